"""Takes one Newton step from a solution toward each thing that its discretisation leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from fempsr.equations import energy
from fempsr.equations.form import compiled_form
from fempsr.field.state import State
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.element import lagrange, quadrature, tabulate
from fempsr.model.resolution import Resolution
from fempsr.newton.closed_current import closed_current_of
from fempsr.newton.linearisation import BorrowedLinearisation, Linearisation, Step, Stepper
from fempsr.newton.problem import Problem
from fempsr.newton.setting import Setting
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import interpolate
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solver.design import separatrix_on
from fempsr.solver.outer_arc import missing_load
from fempsr.solver.stage import field_on, state_of

NUDGE = 0.003
"""The part of the Y-point's gap that is closed."""


@dataclass(frozen=True, eq=False)
class Probe:
    richer: State
    """With one degree more in the elements and the separatrix, and more intervals of the current.
    The step to it also finishes the iteration."""
    with_arc: State
    """That, with the flux through the outer arc."""
    nearer: State | None
    """That, with the Y-point nudged toward its place, if it is held back from there."""
    gap: float
    """How far it is held back."""
    parts: Array
    """(triangle,): the size of each one's part in the error of ln Ψ_open."""


@petsc_errors_explained()
@np.errstate(all="ignore")
def probe(
    comm: Comm, wanted: Setting, state: State, level: Resolution, lender: State | None = None
) -> Probe:
    """`lender` is the richer state of a close neighbour on the same mesh. Collective."""
    gap, reach = level.y_gap, state.reach
    setting = wanted.with_gap(gap)
    closed = closed_current_of(setting, 1.5 * level.current_intervals)
    if reach is not None:
        reach = interpolate(reach, np.unique(reach.t), reach.k + 1)
    separatrix = separatrix_on(state.flux.mesh, reach, setting, state, slight=True)
    on_root(comm, lambda: compiled_form(state.flux.degree + 1) and None)
    mesh = DistributedMesh(comm, separatrix.mesh, state.flux.degree + 1)
    with Problem(mesh, setting, separatrix, state.current, closed) as problem:
        problem.start_from(field_on(mesh, state))
        stepper, influence = _linearised(problem, lender)
        excess, border = problem.field.excess.copy(), problem.border
        parts = mesh.in_saved_order(_parts(problem, influence))

        def after(step: Step) -> State:
            # The figures are linear in so short a step, even if it folds a cell at the very tip.
            problem.update(excess + step.excess, border + step.border)
            return state_of(problem, share_field=True)

        steps = stepper.step(), stepper.step(missing_load(problem, state))
        richer, with_arc = map(after, steps)
        nearer = None
        if setting.y_point < wanted.y_point:
            closer = wanted.with_gap(gap - NUDGE * (wanted.y_point - setting.y_point))
            separatrix.move_tip(closer.y_point)
            problem.field.set_onset(closer.onset)
            problem.update(excess, border)
            nearer = after(stepper.step())
    kept = {"border_inverse": stepper.inverse, "influence": mesh.in_saved_order(influence)}
    return Probe(richer, replace(with_arc, **kept), nearer, wanted.y_point - setting.y_point, parts)  # type: ignore[arg-type]


def _linearised(problem: Problem, lender: State | None) -> tuple[Stepper, Array]:
    """With the current's finer intervals. Also the influence on ln Ψ_open, as (cell, node)."""
    mesh, current = problem.mesh, problem.field.current
    if lender is not None and lender.border_inverse is not None and lender.influence is not None:
        problem.adopt(current.on_breaks(lender.current.breaks))
        borrowed = BorrowedLinearisation(problem, lender.border_inverse, follow=True)
        return borrowed, lender.influence[mesh.cell_numbers]
    problem.adopt(current.on_breaks(current.finer_breaks(problem.cylinder_excess())))
    own = Linearisation(problem)
    return own, own.influence(-problem.star_scale_slope())[mesh.dofs]


def _parts(problem: Problem, influence: Array) -> Array:
    """Each cell's residual, weighted by the part of `influence` that the solve's elements lack;
    and what the solve's quadrature missed of the current there."""
    mesh, field, degree = problem.mesh, problem.field, problem.mesh.degree
    down, up = (
        tabulate(a, lagrange(b).points)[0] for a, b in ((degree, degree - 1), (degree - 1, degree))
    )
    sharing = np.bincount(mesh.dofs.ravel(), minlength=mesh.size)[:, None] * 1.0
    residual = mesh.with_ghosts(field.residual()[:, None] / mesh.add_to_owners(sharing))[:, 0]
    of_elements = (influence - influence @ (up @ down).T) * residual[mesh.dofs]

    def current_force(rule_degree: int) -> Array:
        rule = quadrature(rule_degree)
        values, by_xi, by_eta = tabulate(degree, rule.points).swapaxes(1, 2)
        x, z = np.moveaxis(mesh.nodes, -1, 0)
        across, up = x - x[:, :1], z - z[:, :1]
        area = (across @ by_xi) * (up @ by_eta) - (across @ by_eta) * (up @ by_xi)
        x, z = x[:, :1] + across @ values, z @ values
        weight = energy.side(x) * energy.coefficients(problem.setting.spacetime, x, z).weight
        source = field.sampled_source(rule_degree)
        return (weight * source * (influence @ values) * area) @ rule.weights

    of_quadrature = current_force(degree) - current_force(degree - 1)
    return np.hypot(of_elements.sum(axis=1), of_quadrature)
