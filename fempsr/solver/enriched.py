"""Takes one Newton step from a solution toward each thing that its discretisation leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from fempsr.equations import energy
from fempsr.equations.form import compiled_form
from fempsr.field.state import State
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.element import lagrange, quadrature, tabulate
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary
from fempsr.model.resolution import Resolution
from fempsr.newton.closed_current import closed_zone_equations
from fempsr.newton.linearisation import (
    BorrowedLinearisation,
    Linearisation,
    Step,
    Stepper,
    can_lend,
)
from fempsr.newton.parameters import Parameters
from fempsr.newton.problem import Problem
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import interpolate
from fempsr.runtime.parallel import Comm, on_root, total
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solver.mesh_generation import separatrix_on
from fempsr.solver.outer_arc import missing_load
from fempsr.solver.stage import field_on, state_of

NUDGE = 0.003
"""The part of the Y-point's gap that is closed."""


@dataclass(frozen=True, eq=False)
class EnrichedSteps:
    richer: State
    """With one degree more in the elements and the separatrix, and more intervals of the current.
    The step to it also finishes the iteration."""
    reference: State
    """That, with the flux through the outer arc."""
    parts: Array
    """(triangle,): the size of each one's part in the error of ln Ψ_open."""
    undivided: State
    """As `richer`, but on the undivided mesh, where the next two cost less."""
    with_arc: State
    """That, with the flux through the outer arc."""
    nearer: State | None
    """That, with the Y-point nudged toward its place, if it is held back from there."""
    gap: float
    """How far it is held back."""


@petsc_errors_explained()
@np.errstate(all="ignore")
def enriched_steps(
    comm: Comm, wanted: Parameters, state: State, level: Resolution, lender: State | None = None
) -> EnrichedSteps:
    """`lender` is the richer state of a close neighbour on the same mesh. Collective."""
    undivided = replace(state, flux=state.flux.whole())
    found, arc = _on_undivided_cells(comm, wanted, undivided, level, lender)
    if level.parts == 1:
        return found
    with _enriched(comm, wanted.with_gap(level.y_gap), state, level, level.parts) as problem:
        stepper, adjoint = _linearised(problem, found.reference)
        start, mesh = (problem.field.excess.copy(), problem.border), problem.mesh
        parts, step = _parts(problem, adjoint), stepper.step()
        by_arc = field_on(mesh, found.with_arc) - field_on(mesh, found.undivided)
        steps = step, replace(step, excess=step.excess + by_arc, border=step.border + arc)
        richer, reference = (_after(problem, start, s, state.flux.comm is None) for s in steps)
    # The separatrix's spline has one interval for each undivided cell, and so keeps their error.
    parts = np.hypot(parts, state.flux.mesh.touching(Boundary.SEPARATRIX) * found.parts)
    return replace(found, richer=richer, reference=reference, parts=parts)


def _on_undivided_cells(
    comm: Comm, wanted: Parameters, state: State, level: Resolution, lender: State | None
) -> tuple[EnrichedSteps, Array]:
    """Also how far the flux through the arc moves the border."""
    parameters, nearer = wanted.with_gap(level.y_gap), None
    gap = wanted.y_point - parameters.y_point
    with _enriched(comm, parameters, state, level, 1) as problem:
        stepper, adjoint = _linearised(problem, lender)
        start, parts = (problem.field.excess.copy(), problem.border), _parts(problem, adjoint)
        steps = stepper.step(), stepper.step(missing_load(problem, state))
        richer, with_arc = (_after(problem, start, step) for step in steps)
        if gap > 0:
            closer = wanted.with_gap(level.y_gap - NUDGE * gap)
            problem.separatrix.move_tip(closer.y_point)
            problem.field.set_onset(closer.onset)
            problem.update(*start)
            nearer = _after(problem, start, stepper.step())
    adjoint = problem.mesh.in_saved_order(adjoint)
    reference = replace(with_arc, border_inverse=stepper.inverse, adjoint=adjoint)
    found = EnrichedSteps(richer, reference, parts, richer, with_arc, nearer, gap)
    return found, steps[1].border - steps[0].border


def _after(problem: Problem, start: tuple[Array, Array], step: Step, whole: bool = True) -> State:
    # The diagnostics are linear in so short a step, even if it folds a cell at the very tip.
    problem.update(start[0] + step.excess, start[1] + step.border)
    return state_of(problem, whole)


def _enriched(
    comm: Comm, parameters: Parameters, state: State, level: Resolution, parts: int
) -> Problem:
    """The equations at one degree more, starting from `state`."""
    reach, degree = state.reach, level.degree + 1
    if reach is not None:
        reach = interpolate(reach, np.unique(reach.t), reach.k + 1)
    separatrix = separatrix_on(state.flux.mesh, reach, parameters, state, slight=True)
    on_root(comm, lambda: compiled_form(degree) and None)
    mesh = DistributedMesh(comm, separatrix.mesh, degree, parts)
    closed = closed_zone_equations(parameters, 1.5 * level.current_intervals)
    problem = Problem(mesh, parameters, separatrix, state.current, closed)
    problem.start_from(field_on(mesh, state))
    return problem


def _linearised(problem: Problem, lender: State | None) -> tuple[Stepper, Array]:
    """With the current's finer intervals. Also the adjoint on ln Ψ_open, as (cell, node)."""
    mesh, current = problem.mesh, problem.field.current
    shape = len(mesh.base.triangles), mesh.dofs.shape[1]
    if lender is not None and lender.adjoint is not None and lender.adjoint.shape == shape:
        problem.adopt(current.on_breaks(lender.current.breaks))
        if problem.parameters.can_borrow and can_lend(lender.border_inverse, problem):
            adjoint = mesh.interpolated(lender.adjoint, Subdivision(1), mesh.degree)
            borrowed = BorrowedLinearisation(problem, lender.border_inverse, follow=True)
            return borrowed, adjoint[mesh.dofs]
    else:
        problem.adopt(current.on_breaks(current.finer_breaks(problem.cylinder_excess())))
    own = Linearisation(problem)
    return own, own.adjoint(-problem.star_scale_slope())[mesh.dofs]


def _parts(problem: Problem, adjoint: Array) -> Array:
    """Each cell's residual, weighted by the part of `adjoint` that the solve's elements lack;
    and what the solve's quadrature missed of the current there. Summed in each triangle."""
    mesh, field, degree = problem.mesh, problem.field, problem.mesh.degree
    down, up = (
        tabulate(a, lagrange(b).points)[0] for a, b in ((degree, degree - 1), (degree - 1, degree))
    )
    sharing = np.bincount(mesh.dofs.ravel(), minlength=mesh.size) * 1.0
    residual = mesh.with_ghosts(field.residual() / mesh.add_to_owners(sharing))
    of_elements = (adjoint - adjoint @ (up @ down).T) * residual[mesh.dofs]

    def current_force(rule_degree: int) -> Array:
        rule = quadrature(rule_degree)
        values, by_xi, by_eta = tabulate(degree, rule.points).swapaxes(1, 2)
        x, z = np.moveaxis(mesh.nodes, -1, 0)
        across, up = x - x[:, :1], z - z[:, :1]
        area = (across @ by_xi) * (up @ by_eta) - (across @ by_eta) * (up @ by_xi)
        x, z = x[:, :1] + across @ values, z @ values
        weight = energy.side(x) * energy.coefficients(problem.parameters.spacetime, x, z).weight
        source = field.sampled_source(rule_degree)
        return (weight * source * (adjoint @ values) * area) @ rule.weights

    of_quadrature = current_force(degree) - current_force(degree - 1)
    count = len(mesh.base.triangles)
    summed = [
        np.bincount(mesh.parents, each, count) for each in (of_elements.sum(1), of_quadrature)
    ]
    return np.hypot(*total(mesh.comm, np.array(summed)))
