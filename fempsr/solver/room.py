"""Refuses a level that the machines cannot hold, before any time is spent on it."""

import numpy as np

from fempsr.model.magnetosphere import Magnetosphere
from fempsr.runtime.limits import machine_memory, most_indexed, require_room
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm
from fempsr.runtime.stack import PETSc

_SHARP_BYTES, _SMEARED_BYTES = 3000, 8000
"""For each unknown, a little above what is measured. The error estimate sets the peak. A smeared
layer returns the whole current, so each of its cells depends on every coefficient of the spline."""


def require_room_for(comm: Comm, model: Magnetosphere, request: str, unknowns: float) -> None:
    """Collective."""
    memory_by_machine = dict(comm.allgather((MPI.Get_processor_name(), machine_memory())))
    require_room(
        request,
        unknowns,
        _SHARP_BYTES if model.is_sharp else _SMEARED_BYTES,
        sum(memory_by_machine.values()),
        most_indexed(comm.size, np.iinfo(PETSc.IntType).max),
    )
