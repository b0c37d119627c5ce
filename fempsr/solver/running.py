"""Starts the libraries for numerical work, which importing fempsr does not."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from fempsr.errors import InputError, ModelWarning
from fempsr.runtime.aborting import guard_script
from fempsr.runtime.environment import may_have_own_blas
from fempsr.runtime.hosting import TURN
from fempsr.runtime.launchers import launcher_caution
from fempsr.runtime.mpi import MPI, VENDOR
from fempsr.runtime.parallel import Comm, memory_errors_named
from fempsr.runtime.petsc_start import start_petsc_among
from fempsr.runtime.petsc_words import PetscOptions, parsed_options


@contextmanager
def running(
    comm: Comm | None,
    petsc_options: PetscOptions = None,
    progress: Callable[[str], None] | None = None,
) -> Iterator[tuple[Comm, Callable[[str], None]]]:
    """Starts the libraries for a solve. It gives the ranks, and a `progress` for the first."""
    options, world = parsed_options(petsc_options), _joined(comm)
    with TURN:
        start_petsc_among(world)  # Here, and not on import.
        importlib.import_module("fempsr.solver.finishing")  # Only loaded libraries can be limited.
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1" and may_have_own_blas("scipy"):
            importlib.import_module("scipy.linalg")
        from fempsr.runtime.petsc_options import petsc_options_set
        from fempsr.solver.progress import stay_silent

        # The dense algebra is too small to gain from threads, and they would fight other ranks.
        with threadpool_limits(1), memory_errors_named(world), petsc_options_set(options):
            yield world, progress if progress is not None and world.rank == 0 else stay_silent


def warn(comm: Comm, cautions: list[str]) -> None:
    for caution in cautions * (comm.rank == 0):
        warnings.warn(caution, ModelWarning, stacklevel=3)


def _joined(comm: Comm | None) -> Comm:
    if comm is not None and not (isinstance(comm, MPI.Intracomm) and comm):
        raise InputError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    guard_script(MPI.COMM_WORLD if comm is None else comm)
    if comm is None and (caution := launcher_caution(MPI.COMM_WORLD.size, VENDOR)):
        warnings.warn(caution, stacklevel=5)
    return MPI.COMM_WORLD if comm is None else comm
