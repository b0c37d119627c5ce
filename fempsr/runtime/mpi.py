"""Starts MPI, whose libraries would otherwise take over some signals. Import it from here."""

from collections.abc import Callable

import mpi4py

from fempsr.errors import InputError
from fempsr.runtime.environment import loaded_libraries, require_one_build_installed
from fempsr.runtime.hosting import process_kept
from fempsr.runtime.launchers import launcher_cure, offers_only_pmix

__all__ = ["MPI", "VENDOR", "before_finalize"]

require_one_build_installed()
with process_kept():
    # An MPICH without PMIx would abort as it starts, so look at the library first.
    if _is_deferred := offers_only_pmix() and mpi4py.rc.initialize:
        mpi4py.rc(initialize=False, finalize=mpi4py.rc.finalize is not False)
    from mpi4py import MPI

    VENDOR = MPI.get_vendor()[0]
    if offers_only_pmix() and not MPI.Is_initialized():
        if VENDOR == "MPICH" and not loaded_libraries("libpmix"):
            raise InputError(
                f"the launcher offers only PMIx, which this MPICH lacks: {launcher_cure(VENDOR)}"
            )
        if _is_deferred:
            MPI.Init_thread()


def before_finalize(work: Callable[[], None]) -> None:
    """Do `work` if a script calls `MPI.Finalize` itself: the last that was given, first."""
    # The standard frees the attributes of this communicator before all else, in that order.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: work()), True)
