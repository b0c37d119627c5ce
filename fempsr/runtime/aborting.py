"""Ends a whole MPI job when some of its ranks fail, with one message."""

import os
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

from fempsr.runtime.launchers import launched_rank

_PATIENCE, _TURN = 2.0, 0.3
INVALID_REQUEST = 2
"""The command's exit status when its request is invalid."""
_guarded = False
_notices: Any = None
"""A communicator of our own: on the user's, their `recv` would take a notice for data."""


def started_world() -> Any:
    """MPI's world, if it is running; this neither loads nor starts it."""
    mpi = sys.modules.get("mpi4py.MPI")
    # A warning can be raised while the module is only half made.
    ready = mpi is not None and hasattr(mpi, "Is_initialized") and hasattr(mpi, "COMM_WORLD")
    running = mpi is not None and ready and mpi.Is_initialized() and not mpi.Is_finalized()
    return mpi.COMM_WORLD if mpi is not None and running else None


def fail_together(tell: Callable[[], None], status: int) -> None:
    """Call on a rank that has failed. The lowest such rank calls `tell`.

    Returns if every rank has failed. Otherwise the rest are waiting in a collective call that
    will never finish, and the job is aborted with `status`.
    """
    world = started_world()
    if world is None and status == INVALID_REQUEST and launched_rank():
        time.sleep(_PATIENCE)  # Rank 0 has the same request. A launcher may kill it when we end.
        return
    if world is None or world.size == 1:
        tell()
        return
    if _notices is None:  # The ranks cannot agree on who speaks, so they take turns.
        time.sleep(min(2 * _TURN * world.rank, 2 * _PATIENCE))
        failed = {world.rank}
    else:
        failed = _failed_ranks(_notices)
    if world.rank == min(failed):
        tell()
        sys.stdout.flush()
        sys.stderr.flush()
    if len(failed) == world.size:
        return
    # Lets the message out before the launcher kills the job, and hushes MPI's own.
    time.sleep(_TURN if world.rank == min(failed) else 2 * _PATIENCE)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    world.Abort(status)


def _failed_ranks(comm: Any) -> set[int]:
    sent = [comm.isend(comm.rank, rank) for rank in range(comm.size) if rank != comm.rank]
    failed, deadline = {comm.rank}, time.monotonic() + _PATIENCE
    while len(failed) < comm.size and time.monotonic() < deadline:
        if message := comm.improbe():
            failed.add(message.recv())
        else:
            time.sleep(0.002)
    for request in sent * (len(failed) == comm.size):
        request.wait()
    return failed


def guard_script(comm: Any) -> None:
    """Make an exception that nobody catches end the whole job, not hang it. Collective."""
    global _guarded, _notices
    if (world := started_world()) is None or world.size == 1:
        return
    if _notices is None and comm.size == world.size:
        _notices = world.Dup()
    if _guarded:
        return
    _guarded, previous = True, sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail_together(lambda: previous(kind, error, trace), 1)

    sys.excepthook = hook
