"""The border's derivatives, against differences of the DOLFINx form and of its own equations."""

import numpy as np
import pytest
from mpi4py import MPI
from support import solved

from fempsr.meshing.distributed import DistributedMesh
from fempsr.newton.problem import Problem
from fempsr.newton.setting import Setting
from fempsr.solver.design import separatrix_on


@pytest.mark.parametrize(
    "inputs",
    [
        {},
        {"separatrix_width": 0.3},
        {"star_radius": 0.2, "compactness": 0.25, "twist": 2},
        {"primaries": True},
    ],
    ids=str,
)
def test_linearisation_matches_finite_differences(inputs):
    solution = solved(3, y_point=0.8, tolerance=0.1, **inputs)
    state, setting = solution.state, Setting.of(solution.model)
    separatrix = separatrix_on(state.flux.mesh, state.reach, setting, state)
    mesh = DistributedMesh(MPI.COMM_SELF, separatrix.mesh, state.flux.degree)
    random = np.random.default_rng(0)
    with Problem(mesh, setting, separatrix, state.current) as problem:
        problem.start_from(state.flux.at(mesh.dof_points)[0][:, 0])
        excess, border = problem.field.excess.copy(), problem.border
        d_border = random.normal(size=len(border))
        d_excess = random.normal(size=len(excess)) * np.abs(excess) * ~problem.field.fixed
        columns, lifting, rows = problem.linearise()

        def slope(equations, d_excess):
            values = []
            for step in (1e-7, -1e-7):
                assert problem.update(excess + step * d_excess, border + step * d_border)
                values.append(equations())
            return (values[0] - values[1]) / 2e-7

        expected = slope(problem.field.residual, 0 * d_excess)
        assert columns @ d_border == pytest.approx(expected, rel=1e-4, abs=1e-5)
        moved = (d_excess + lifting @ d_border)[mesh.dofs]
        found = [np.tensordot(moved[r.cells], r.by_field, 2) + r.by_border @ d_border for r in rows]
        expected = slope(problem.border_residual, d_excess)
        assert np.concatenate(found) == pytest.approx(expected, rel=1e-4, abs=1e-5)
