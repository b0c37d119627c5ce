"""Who speaks when the command runs under mpirun. Loads MPI only if it does."""

import ctypes
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps

from fempsr.runtime.aborting import guard_script, started_world

_SET_BY_LAUNCHERS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")


def join_job() -> None:
    # A solve says in one line what mpi4py says of another MPI's launcher.
    warnings.filterwarnings("ignore", "suspicious MPI execution")
    if any(name in os.environ for name in _SET_BY_LAUNCHERS):
        from fempsr.runtime.mpi import MPI

        guard_script(MPI.COMM_WORLD)


def is_first_rank() -> bool:
    world = started_world()
    return world is None or world.rank == 0


def first_rank_only[**P](command: Callable[P, None]) -> Callable[P, None]:
    """For a serial command: the other ranks have nothing to do."""

    @wraps(command)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        if is_first_rank():
            command(*args, **kwargs)

    return guarded


@contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send whatever PETSc's monitors print to stderr, so that stdout holds the result alone."""
    sys.stdout.flush()
    real = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(real, 1)
        os.close(real)
