"""Convergence orders against solutions known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import fempsr
from fempsr.conditions import ConstantMultiplicity, dipole
from fempsr.equations.cells import areas_of, geometry_of
from fempsr.equations.current import Current
from fempsr.meshing import recipe
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.element import quadrature
from fempsr.meshing.generate import triangulate
from fempsr.meshing.outline import draw_outline
from fempsr.meshing.sizes import SizeField
from fempsr.meshing.tags import Boundary
from fempsr.resolution import levels_for
from fempsr.solver.field import FieldSolver
from fempsr.solver.outer_loop import converge
from fempsr.solver.problem import Problem
from fempsr.solver.separatrix import Rows, Separatrix
from fempsr.solver.setting import Setting
from fempsr.stack import dolfinx

STAR, PARTS = 0.3, (2, 4, 8)


def open_mesh():
    """No closed zone: the Y-point is on the star."""
    coarse = replace(levels_for(fempsr.Magnetosphere())[0], outer_radius=6, corner_size=0.5)
    features = recipe.common_features(coarse)
    return triangulate(draw_outline(SizeField(features), STAR, STAR, 6), features)


def l2_error(mesh, excess, exact):
    rule = quadrature(mesh.degree)
    points = rule.basis[0] @ mesh.nodes
    miss = excess[mesh.dofs] @ rule.basis[0].T - exact(points[..., 0], points[..., 1])
    return np.sqrt((rule.weights * areas_of(geometry_of(mesh.degree, mesh.nodes)) * miss**2).sum())


def order(errors):
    return -np.polyfit(np.log(PARTS), np.log(errors), 1)[0]


class AllOpen(Separatrix):
    """Every line is open, so Ψ_open is the star's whole flux, 1/r_*."""

    def __init__(self, mesh):
        self.mesh, self.guess, self.scales = mesh, np.log([STAR]), np.ones(1)

    def star_scale(self, unknowns):
        return np.exp(unknowns[0])

    def star_scale_slope(self, unknowns):
        return np.ones(1)

    def equations(self, problem):
        return problem.separatrix_unknowns - self.guess

    def linearise(self, problem, modes):
        nothing = np.zeros((0, problem.mesh.dofs.shape[1], 1))
        return Rows(np.zeros(0, dtype=int), nothing, np.eye(len(problem.border))[-1:])


@pytest.mark.parametrize("degree", [2, 3])
def test_michel_split_monopole_from_a_wrong_current(degree):
    base = open_mesh()
    setting = Setting(STAR, STAR, 0, lambda theta: 1 - np.cos(theta), None, 0)
    wrong = Current.fitted(lambda u: 0.4 * np.sin(-np.pi * u), np.linspace(-1, 0, 4), 0)
    psi = np.linspace(0, 1, 50)
    assert np.abs(wrong.strength(psi - 1) - psi * (2 - psi)).max() > 0.25

    field_errors, current_errors = [], []
    for parts in PARTS:
        mesh = DistributedMesh(MPI.COMM_SELF, base, degree, parts)
        with Problem(mesh, setting, AllOpen(base), wrong) as problem:
            x, z = mesh.dof_points.T
            problem.start_from(-((z / np.hypot(x, z)) ** 1.3))
            converge(problem, 1e-11)
            excess, current = problem.field.excess, problem.field.current
            field_errors.append(l2_error(mesh, excess, lambda x, z: -z / np.hypot(x, z)))
            current_errors.append(np.abs(current.strength(psi - 1) - psi * (2 - psi)).max())

    assert order(field_errors) == pytest.approx(degree + 1, abs=0.3)
    assert order(current_errors) > degree + 1
    assert current_errors[-1] < 1e-5
    assert current.power() == pytest.approx(2 / 3, abs=1e-6)


@pytest.mark.parametrize(("degree", "kappa"), [(2, 1.0), (3, 5.0)])
def test_manufactured_solution_of_the_sheet_condition(degree, kappa):
    import ufl

    def exact(x, z, sin=np.sin, maximum=np.maximum):
        """Meets −∂ψ/∂z = 4κ(1 − ψ)/√(x² − 1) on the equator, with neither side zero."""
        beyond = maximum(x - 1, 0)
        sheet = (beyond**4.5 * (x + 1) ** 0.5 / (4 * kappa) + beyond**4 * sin(z)) / (
            1 + beyond
        ) ** 5
        return 0.01 * x**2 * sin(z) ** 2 - sheet

    class Forced(FieldSolver):
        def residual(self):
            return super().residual() - np.where(self.fixed, 0, self.load)

    base, errors = open_mesh(), []
    setting = Setting(STAR, STAR, 0, dipole, ConstantMultiplicity(kappa), 0)
    no_current = Current.fitted(np.zeros_like, np.array([-1.0, 0.0]), 0)
    for parts in PARTS:
        mesh = DistributedMesh(MPI.COMM_SELF, base, degree, parts)
        fixed = mesh.dofs_on(
            Boundary.AXIS, Boundary.STAR, Boundary.OUTER_ARC, Boundary.OPEN_EQUATOR
        )
        solver = Forced(mesh, fixed, no_current, setting)
        x, z = ufl.SpatialCoordinate(mesh.mesh)
        flux = abs(1 - x**2) / x * ufl.grad(exact(x, z, ufl.sin, ufl.max_value))
        load = -ufl.div(flux) * ufl.TestFunction(mesh.space) * ufl.dx(degree=2 * degree + 2)
        solver.load = dolfinx.fem.assemble_vector(dolfinx.fem.form(load)).array
        solver.excess[fixed] = exact(*mesh.dof_points[fixed].T)
        assert solver.solve(1e-11)
        errors.append(l2_error(mesh, solver.excess, exact))
        solver.close()
    assert order(errors) == pytest.approx(degree + 1, abs=0.3)
