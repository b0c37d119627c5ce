"""Solves again on a uniformly refined mesh, which may be too large for any one rank."""

import numpy as np

from fempsr.field.state import State
from fempsr.meshing.distributed import DistributedMesh
from fempsr.model.resolution import Resolution
from fempsr.newton.closed_current import closed_current_of
from fempsr.newton.linearisation import BorrowedLinearisation
from fempsr.newton.outer_loop import converge
from fempsr.newton.problem import Problem
from fempsr.newton.setting import Setting
from fempsr.runtime.limits import machine_memory, most_indexed, require_room
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm
from fempsr.runtime.stack import PETSc
from fempsr.solver.design import separatrix_on
from fempsr.solver.stage import field_on, state_of

LARGEST_SHARED_FIELD = 500_000
"""Unknowns up to which every rank gets the whole of a refined field."""
LARGEST_EXACT_NEWTON = 30_000
"""Unknowns above which the border's matrix is borrowed from a coarser refinement."""


def bytes_per_unknown(setting: Setting) -> int:
    """A little above what benchmarks/speed.py measures; the larger figure is an estimate."""
    return 2500 if setting.can_borrow else 5000


def require_room_to_refine(
    comm: Comm, setting: Setting, unknowns: int, degree: int, times: int
) -> None:
    """Collective."""
    memory_by_machine = dict(comm.allgather((MPI.Get_processor_name(), machine_memory())))
    require_room(
        f"refine = {times}",
        unknowns * 4.0 ** min(times, 400),
        bytes_per_unknown(setting),
        sum(memory_by_machine.values()),
        most_indexed(degree, comm.size, np.iinfo(PETSc.IntType).max),
    )


def refine_stage(
    comm: Comm, setting: Setting, level: Resolution, start: State, times: int, tolerance: float
) -> State:
    """Solve with every cell of `start` halved `times` times. Collective."""
    setting = setting.with_gap(level.y_gap)
    unknowns = [start.flux.unknowns * 4**count for count in range(times + 1)]
    exact = max(0, sum(count <= LARGEST_EXACT_NEWTON for count in unknowns) - 1)
    # One separatrix for both meshes, so that both have the same equations for it.
    separatrix = separatrix_on(start.flux.mesh, start.reach, setting, start)
    closed = closed_current_of(setting, level.current_intervals)

    mesh = DistributedMesh(comm, separatrix.mesh, start.flux.degree, 2**exact)
    with Problem(mesh, setting, separatrix, start.current, closed) as problem:
        problem.start_from(field_on(mesh, start))
        stepper = converge(problem, tolerance)
        start, border = state_of(problem, share_field=True), problem.border
    if exact == times:
        return start

    mesh = DistributedMesh(comm, separatrix.mesh, start.flux.degree, 2**times)
    with Problem(mesh, setting, separatrix, start.current, closed) as problem:
        problem.border = border
        problem.start_from(field_on(mesh, start))
        if setting.can_borrow:
            borrowed = BorrowedLinearisation(problem, stepper.inverse)
            converge(problem, tolerance, lambda _: borrowed)
        else:
            converge(problem, tolerance)
        return state_of(problem, mesh.index_map.size_global <= LARGEST_SHARED_FIELD)
