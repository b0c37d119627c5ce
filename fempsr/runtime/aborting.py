"""Ends a whole MPI job when some of its ranks fail, with one message."""

import os
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

_FAILED_TAG = 32_001
_PATIENCE = 2.0
_guarded = False


def started_world() -> Any:
    """MPI's world, if it has been loaded and started; this does neither."""
    mpi = sys.modules.get("mpi4py.MPI")
    # A warning can be raised while the module is only half made.
    ready = mpi is not None and hasattr(mpi, "Is_initialized") and hasattr(mpi, "COMM_WORLD")
    return mpi.COMM_WORLD if mpi is not None and ready and mpi.Is_initialized() else None


def fail_together(tell: Callable[[], None], status: int) -> None:
    """Call on a rank that has failed. The lowest such rank calls `tell`.

    Returns if every rank has failed. Otherwise the rest are waiting in a collective call that
    will never finish, and the job is aborted with `status`.
    """
    world = started_world()
    if world is None or world.size == 1:
        tell()
        return
    others = [rank for rank in range(world.size) if rank != world.rank]
    sent = [world.isend(world.rank, rank, _FAILED_TAG) for rank in others]
    failed, deadline = {world.rank}, time.monotonic() + _PATIENCE
    while len(failed) < world.size and time.monotonic() < deadline:
        if message := world.improbe(tag=_FAILED_TAG):
            failed.add(message.recv())
        else:
            time.sleep(0.002)
    if world.rank == min(failed):
        tell()
        sys.stdout.flush()
        sys.stderr.flush()
    if len(failed) == world.size:
        for request in sent:
            request.wait()
        return
    # Lets the message out before the launcher kills the job, and hushes MPI's own.
    time.sleep(0.3 if world.rank == min(failed) else 2 * _PATIENCE)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    world.Abort(status)


def guard_script() -> None:
    """Make an exception that nobody catches end the whole job, not hang it."""
    global _guarded
    if _guarded:
        return
    _guarded, previous = True, sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        fail_together(lambda: previous(kind, error, trace), 1)

    sys.excepthook = hook
