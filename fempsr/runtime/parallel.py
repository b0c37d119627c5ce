"""Small collective helpers. Every rank must call them together."""

from collections.abc import Callable

import numpy as np

from fempsr.numerics.arrays import Array
from fempsr.runtime.mpi import MPI

Comm = MPI.Intracomm


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0. Every rank gets its result, or its exception."""
    if comm.size == 1:
        return work()
    return on_every_rank(comm, lambda: work() if comm.rank == 0 else None)[0]  # type: ignore[return-value]


def on_every_rank[T](comm: Comm, work: Callable[[], T]) -> list[T]:
    """Do `work`, which must not communicate. All get every result, or the first exception."""
    outcome: tuple[T | None, Exception | None]
    try:
        outcome = work(), None
    except Exception as error:
        if comm.size == 1:
            raise
        outcome = None, error
    outcomes = comm.allgather(outcome)
    for rank, (_, failure) in enumerate(outcomes):
        if failure is not None:
            raise outcome[1] if rank == comm.rank and outcome[1] else failure
    return [result for result, _ in outcomes]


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
