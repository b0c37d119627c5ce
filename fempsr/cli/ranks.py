"""Who speaks when the command runs under mpirun. Starts MPI only for a parallel command."""

import ctypes
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps

from fempsr.runtime.aborting import guard_script, started_world
from fempsr.runtime.launchers import launched_rank


def is_first_rank() -> bool:
    world = started_world()
    return not (launched_rank() if world is None else world.rank)


def all_ranks[**P](command: Callable[P, None]) -> Callable[P, None]:
    """For a parallel command: its ranks meet first, so that they can fail together."""

    @wraps(command)
    def joined(*args: P.args, **kwargs: P.kwargs) -> None:
        # A solve says in one line what mpi4py says of another MPI's launcher.
        warnings.filterwarnings("ignore", "suspicious MPI execution")
        if launched_rank() is not None:
            from fempsr.runtime.mpi import MPI

            guard_script(MPI.COMM_WORLD)
        command(*args, **kwargs)

    return joined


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
