"""Starts PETSc, which by default waits for every rank of the job to do the same."""

import atexit
import sys
from contextlib import suppress
from functools import cache

from fempsr.runtime.environment import require_one_mpi_loaded
from fempsr.runtime.hosting import process_kept
from fempsr.runtime.mpi import MPI, before_finalize
from fempsr.runtime.parallel import Comm


def _is_started() -> bool:
    loaded = sys.modules.get("petsc4py.PETSc")
    return loaded is not None and bool(loaded.COMM_WORLD)


def start_petsc(alone: bool = False) -> None:
    if not _is_started():
        _initialise(alone)
    _end_petsc_with_mpi()


def _initialise(alone: bool) -> None:
    import petsc4py.lib

    petsc4py.lib.ImportPETSc()  # On another MPI, it would crash as it starts.
    require_one_mpi_loaded()
    # PETSc's handler would turn SIGTERM and a closed pipe into a page of crash advice.
    petsc4py.init(["fempsr", "-no_signal_handler"], comm=MPI.COMM_SELF if alone else None)
    if alone:  # The script's own PETSc objects should still span the job.
        from petsc4py import PETSc

        # At exit petsc4py waits for all of its world, where some ranks may never start it.
        atexit.register(vars(PETSc).update, COMM_WORLD=PETSc.COMM_WORLD)
        vars(PETSc)["COMM_WORLD"] = PETSc.Comm(MPI.COMM_WORLD)
        PETSc.Sys.setDefaultComm(PETSc.COMM_WORLD)


@cache
def _end_petsc_with_mpi() -> None:
    """If a script calls `MPI.Finalize` itself, PETSc must end first: at exit is too late."""
    from petsc4py import PETSc

    before_finalize(PETSc._finalize)


def start_petsc_among(comm: Comm) -> None:
    """Collective over `comm` alone: the other ranks may never solve, or may have already."""
    if MPI.COMM_WORLD.size == 1:
        return
    waiting = comm.allreduce(int(not _is_started()))
    with process_kept(), suppress(ImportError):  # `fempsr.runtime.stack` will say what is missing.
        start_petsc(alone=waiting < MPI.COMM_WORLD.size)
