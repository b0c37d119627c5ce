"""Starts MPI, whose libraries would otherwise take over some signals. Import it from here."""

from fempsr.runtime.hosting import process_kept

with process_kept():
    from mpi4py import MPI

__all__ = ["MPI"]
