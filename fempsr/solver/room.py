"""Refuses a level that the machines cannot hold, before any time is spent on it."""

import numpy as np

from fempsr.runtime.limits import machine_memory, most_indexed, require_room
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm
from fempsr.runtime.stack import PETSc

BYTES_PER_UNKNOWN = 3000
"""A little above what benchmarks/high_resolution.py measures. The error estimate sets the peak."""


def require_room_for(comm: Comm, request: str, unknowns: float, degree: int) -> None:
    """Collective."""
    memory_by_machine = dict(comm.allgather((MPI.Get_processor_name(), machine_memory())))
    require_room(
        request,
        unknowns,
        BYTES_PER_UNKNOWN,
        sum(memory_by_machine.values()),
        most_indexed(degree, comm.size, np.iinfo(PETSc.IntType).max),
    )
