"""Solves again with every triangle divided, on a mesh that may be too large for any one rank.

The border stays that of the undivided mesh, and so that mesh can lend the border's matrix.
"""

import numpy as np

from fempsr.field.state import State
from fempsr.meshing.distributed import DistributedMesh
from fempsr.model.resolution import Resolution
from fempsr.newton.closed_current import closed_zone_equations
from fempsr.newton.linearisation import borrowing
from fempsr.newton.outer_loop import converge
from fempsr.newton.parameters import Parameters
from fempsr.newton.problem import Problem
from fempsr.runtime.parallel import Comm
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solver.mesh_generation import separatrix_on
from fempsr.solver.stage import field_on, state_of

LARGEST_SHARED_FIELD = 500_000
"""Unknowns up to which every rank gets the whole of a field."""


@petsc_errors_explained()
@np.errstate(all="ignore")
def divided_stage(
    comm: Comm, parameters: Parameters, level: Resolution, start: State, tolerance: float
) -> State:
    """Solve with the triangles of `start` divided as `level` asks. Collective."""
    parameters = parameters.with_gap(level.y_gap)
    separatrix = separatrix_on(start.flux.mesh, start.reach, parameters, start, slight=True)
    closed = closed_zone_equations(parameters, level.current_intervals)
    mesh = DistributedMesh(comm, separatrix.mesh, level.degree, level.parts)
    with Problem(mesh, parameters, separatrix, start.current, closed) as problem:
        problem.start_from(field_on(mesh, start))
        converge(problem, tolerance, borrowing(start.border_inverse))
        return state_of(problem, mesh.index_map.size_global <= LARGEST_SHARED_FIELD)
