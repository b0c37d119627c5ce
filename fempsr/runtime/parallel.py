"""Small collective helpers. Every rank must call them together."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from fempsr.errors import OutOfMemoryError
from fempsr.numerics.arrays import Array
from fempsr.runtime.mpi import MPI

Comm = MPI.Intracomm
_PLAIN_ERRORS = ("fempsr.errors", "builtins")


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0. Every rank gets its result, or its exception."""
    if comm.size == 1:
        return work()
    return on_every_rank(comm, lambda: work() if comm.rank == 0 else None)[0]  # type: ignore[return-value]


def on_every_rank[T](comm: Comm, work: Callable[[], T]) -> list[T]:
    """Do `work`, which must not communicate. All get every result, or the first exception."""
    outcome: tuple[T | None, Exception | None]
    try:
        with memory_errors_named(MPI.COMM_SELF):  # Every rank will hear of it.
            outcome = work(), None
    except Exception as error:
        if comm.size == 1:
            raise
        outcome = None, error
    outcomes = comm.allgather((outcome[0], outcome[1] and _portable(outcome[1])))
    for rank, (_, failure) in enumerate(outcomes):
        if failure is not None:
            raise outcome[1] if rank == comm.rank and outcome[1] else failure
    return [result for result, _ in outcomes]


def _portable(error: Exception) -> Exception:
    """`error` if another rank can rebuild it, or else its message in the nearest class that can."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    kinds = (each for each in type(error).__mro__ if each.__module__ in _PLAIN_ERRORS)
    for kind in kinds:
        with suppress(TypeError):
            return kind(str(error))
    raise AssertionError("every error is an Exception")


@contextmanager
def memory_errors_named(comm: Comm) -> Iterator[None]:
    """A rank that is alone may try something smaller. One among others must end the job, for they
    are waiting in a collective call: its error stays one that nothing in fempsr catches."""
    try:
        yield
    except MemoryError as error:
        if comm.size == 1:
            raise OutOfMemoryError(f"the solve ran out of memory: {error}") from error
        if "ran out of memory" in str(error):
            raise
        raise MemoryError(f"rank {comm.rank} ran out of memory: {error}") from error


def total(comm: Comm, local: Array) -> Array:
    """The sum over ranks."""
    summed = np.array(local, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, summed)
    return summed


def largest(comm: Comm, local: Array) -> float:
    """The largest magnitude on any rank; infinite if any value is not a number."""
    own = float(np.abs(local).max(initial=0))
    return float(comm.allreduce(np.inf if np.isnan(own) else own, op=MPI.MAX))


def share(comm: Comm, count: int) -> range:
    """This rank's run of `count` items."""
    return range(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)
