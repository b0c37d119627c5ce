"""Starts MPI, whose libraries would otherwise take over some signals. Import it from here."""

from collections.abc import Callable

from fempsr.runtime.hosting import process_kept

with process_kept():
    from mpi4py import MPI

__all__ = ["MPI", "before_finalize"]


def before_finalize(work: Callable[[], None]) -> None:
    """Do `work` if a script calls `MPI.Finalize` itself: the last that was given, first."""
    # The standard frees the attributes of this communicator before all else, in that order.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: work()), True)
