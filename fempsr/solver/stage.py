"""One stage of a solve: carry the last solution to a new mesh, and converge there."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from fempsr.equations.current import Current, choose_breaks
from fempsr.equations.form import compiled_form
from fempsr.errors import UnphysicalError
from fempsr.field.flux import Flux
from fempsr.field.nulls import nulls_of
from fempsr.field.state import State
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.locate import nearest_triangles
from fempsr.meshing.sizes import Feature
from fempsr.meshing.tags import Region
from fempsr.model.resolution import Resolution
from fempsr.model.spacetime import Spacetime
from fempsr.model.twists import StarTwist
from fempsr.newton.closed_current import closed_zone_equations
from fempsr.newton.linearisation import Stepper, borrowed
from fempsr.newton.outer_loop import converge, reach_goal
from fempsr.newton.parameters import Parameters
from fempsr.newton.problem import Problem
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import interpolate
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solver.corner import Corner
from fempsr.solver.mesh_generation import DEEP, generate_mesh, separatrix_on

LARGEST_SHARED_FIELD = 500_000
"""Unknowns of a divided mesh up to which every rank gets the whole of a field."""
_ROUGH = 1e-2
_WITHIN_INTERVAL = 0.03
"""The tolerance that places the lines within an interval of the spline, beside its width."""


@petsc_errors_explained()
@np.errstate(all="ignore")  # A wild iterate is caught by its correction, and thrown away.
def solve_stage(
    comm: Comm,
    parameters: Parameters,
    resolution: Resolution,
    start: State | None,
    tolerance: float,
    marks: Sequence[Feature] = (),
    patient: bool = True,
) -> State:
    """Solve on a new mesh with these `marks`, from `start` or from a rough guess. Collective."""
    parameters = parameters.with_gap(resolution.y_gap)
    base, reach = on_root(comm, lambda: generate_mesh(parameters, resolution, start, marks))
    separatrix = separatrix_on(base, reach, parameters, start)
    on_root(comm, lambda: compiled_form(resolution.degree) and None)  # One rank fills the cache.
    mesh = DistributedMesh(comm, separatrix.mesh, resolution.degree)
    width, spacetime = parameters.width, parameters.spacetime
    current = replace(start.current, width=width) if start else Current.michel(width)
    closed = closed_zone_equations(parameters, resolution.current_intervals)
    with Problem(mesh, parameters, separatrix, current, closed) as problem:
        if start is None:
            problem.start_from(_rough_field(mesh.dof_points, problem.open_flux, spacetime))
            problem.field.solve(_ROUGH)
        else:
            problem.start_from(carried_over(mesh, start.flux))
            if start.reach is not None:
                with _holding_star_twist(problem, start):
                    _meet_moved_separatrix(problem, start)
        *on_the_way, last = _narrowing(current if start else None, resolution)
        if _is_steep(current):  # A looser one cannot tell whether the last intervals converge.
            tolerance = min(tolerance, _WITHIN_INTERVAL * last)
        if start is not None and _is_self_similar(parameters, start, last):
            _guess_corner(problem, Corner(start), resolution)
        else:
            for narrowest in on_the_way:
                _place_breaks(problem, resolution, narrowest)
                converge(problem, max(tolerance, _WITHIN_INTERVAL * narrowest))
            _place_breaks(problem, resolution, last)
        return _finished(problem, converge(problem, tolerance, patient=patient), tolerance)


@petsc_errors_explained()
@np.errstate(all="ignore")
def solve_on_mesh(
    comm: Comm,
    parameters: Parameters,
    level: Resolution,
    start: State,
    tolerance: float,
    patient: bool = True,
) -> State:
    """Solve on the mesh of `start`, divided as `level` asks, and with its matrix for the border
    if that serves. Collective."""
    parameters = parameters.with_gap(level.y_gap)
    with problem_of(comm, parameters, start, level.current_intervals, level.parts) as problem:
        stepper = converge(problem, tolerance, borrowed(problem, start.border_inverse), patient)
        return _finished(problem, stepper, tolerance)


@contextmanager
def problem_of(
    comm: Comm,
    parameters: Parameters,
    state: State,
    intervals: float,
    parts: int = 1,
    richer: int = 0,
) -> Iterator[Problem]:
    """The equations on the mesh of `state`, at that solution.

    Given a `richer` degree for the elements, the separatrix gains one too.
    """
    reach, base, degree = state.reach, state.flux.mesh, richer or state.flux.degree
    if reach is not None and richer:
        reach = interpolate(reach, np.unique(reach.t), reach.k + 1)
    separatrix = separatrix_on(base, reach, parameters, state, slight=parts > 1 or richer > 0)
    ends = parameters.inner_radius, parameters.y_point
    if not np.allclose([base.star_radius, base.y_point], ends, rtol=1e-13, atol=0):
        separatrix.set_parameters(parameters)
    on_root(comm, lambda: compiled_form(degree) and None)
    mesh = DistributedMesh(comm, separatrix.mesh, degree, parts)
    closed = closed_zone_equations(parameters, intervals)
    with Problem(mesh, parameters, separatrix, state.current, closed) as problem:
        problem.start_from(field_on(mesh, state))
        yield problem


def _finished(problem: Problem, stepper: Stepper, tolerance: float) -> State:
    """The solution, unless its twist has cut lines off from the star, or has opened its own."""
    mesh, stepper = problem.mesh, reach_goal(problem, tolerance, stepper)
    is_large = mesh.subdivision.parts > 1 and mesh.index_map.size_global > LARGEST_SHARED_FIELD
    state = state_of(problem, share_field=not is_large)
    if isinstance(state.twist, StarTwist) and state.twist.open_share >= state.twist.outermost:
        raise UnphysicalError("the open lines take in the outermost twisted ones")
    # Without a twist the closed zone is a vacuum, in which Ψ has no extremum.
    if state.twist.amplitude and any(null.kind != "saddle" for null in nulls_of(state)):
        raise UnphysicalError("the closed zone has lines that are cut off from the star")
    return replace(state, border_inverse=stepper.inverse)


def _narrowing(old: Current | None, resolution: Resolution) -> list[float]:
    """The widths through which the spline's last interval shrinks to that of `resolution`.

    The field that places new breaks is only right down to the old ones, so they go by decades.
    Where f grows toward the last open line, as for low κ, they wait for the mesh and go slower.
    """
    width, last = 0.1 if old is None else -old.breaks[-2], resolution.narrowest
    if width <= last:
        return [last]
    steep = old is not None and _is_steep(old)
    steps = int(np.ceil(np.log(width / last) / np.log(3.2 if steep else 10.01)))
    return list(np.geomspace(width, last, steps + 1)[0 if steep else 1 :])


def _is_steep(current: Current) -> bool:
    """Whether f grows in size toward the last open line, in an interval that is already narrow."""
    ends = current.breaks[-2:]
    return bool(ends[0] > -1e-3 and np.diff(current.source(ends))[0] < 0)


def _is_self_similar(parameters: Parameters, start: State, narrowest: float) -> bool:
    """Whether the spline narrows by over a decade, toward a Y-point on the light cylinder."""
    at_cylinder = parameters.width == 0 and 1 - parameters.y_point < 0.1 * narrowest ** (1 / 2.4)
    width = -start.current.breaks[-2]
    # The guess has f die away on the last open line. With few pairs it does not.
    lingers = width < 1e-3 and abs(start.current.source(np.zeros(1))[0]) > 0.1
    return at_cylinder and not lingers and width > 12 * narrowest


def _guess_corner(problem: Problem, corner: Corner, resolution: Resolution) -> None:
    mesh, excess = problem.mesh, problem.field.excess
    free = ~mesh.dofs_in(Region.CLOSED) & ~problem.field.fixed
    excess[free] = corner.field(mesh.dof_points[free], excess[free])
    breaks = choose_breaks(problem.cylinder_excess(), resolution, resolution.narrowest)
    problem.adopt(corner.current(breaks))


def _place_breaks(problem: Problem, resolution: Resolution, narrowest: float) -> None:
    breaks = choose_breaks(problem.cylinder_excess(), resolution, narrowest)
    problem.adopt(problem.field.current.on_breaks(breaks))


@contextmanager
def _holding_star_twist(problem: Problem, start: State) -> Iterator[None]:
    """With its current given, such a twist is singular at its fold. So hold `start`'s source."""
    field, own = problem.field, problem.field.twist
    if isinstance(own, StarTwist):
        field.twist, field.holds_closed_source = start.twist, True
    yield
    field.twist, field.holds_closed_source = own, False


def _meet_moved_separatrix(problem: Problem, start: State) -> None:
    """Solve for the field with the old current, since the carried one misses the new curve."""
    mesh, field = problem.mesh, problem.field
    old_gap, new_gap = (1 - each.y_point for each in (start.flux.mesh, mesh.base))
    if abs(new_gap - old_gap) > 1e-3 or not np.isclose(
        start.flux.mesh.star_radius, mesh.base.star_radius, atol=0
    ):
        field.solve(_ROUGH)
        return
    # After a slight move only the closed zone, which is linear, needs it. The open lines near the
    # Y-point are so finely balanced that a solve with the old current would spoil them.
    carried = field.excess.clip(max=0)
    field.solve(np.inf)
    on_open_lines = ~mesh.dofs_in(Region.CLOSED) & (np.hypot(*mesh.dof_points.T) > DEEP)
    field.excess[on_open_lines] = carried[on_open_lines]


def _rough_field(points: Array, open_flux: float, spacetime: Spacetime) -> Array:
    """A dipole near the star, and a split monopole far from it."""
    x, z = points.T
    radius = np.hypot(x, z)
    r = spacetime.radius(radius)
    dipole, monopole = (x / radius) ** 2 * spacetime.dipole_gain(r) / r / open_flux, 1 - z / radius
    return dipole + (1 - dipole).clip(min=0) * monopole * radius.clip(max=1) ** 2 - 1


def carried_over(mesh: DistributedMesh, flux: Flux) -> Array:
    radius = np.hypot(*mesh.dof_points.T)
    nearest = radius.clip(flux.mesh.star_radius, flux.mesh.outer_radius)
    points, near = mesh.dof_points * (nearest / radius)[:, None], np.empty(mesh.size, dtype=int)
    near[mesh.dofs] = nearest_triangles(flux.mesh, points[mesh.dofs].mean(axis=1))[:, None]
    return flux.at(points, near)[0][:, 0]


def field_on(mesh: DistributedMesh, state: State) -> Array:
    """The field of `state` on another subdivision of its own mesh, or at another degree.

    One that is spread over the ranks must have the cells of `mesh`.
    """
    flux = state.flux
    return mesh.interpolated(flux.excess, flux.subdivision, flux.degree, flux.first_cell)


def state_of(problem: Problem, share_field: bool) -> State:
    mesh, parameters = problem.mesh, problem.parameters
    excess = mesh.in_saved_order(problem.field.excess[mesh.dofs], share_field)
    flux = Flux(mesh.base, mesh.degree, mesh.subdivision, excess)
    if mesh.comm.size > 1 and not share_field:
        flux = replace(flux, first_cell=mesh.owned_cells.start, comm=mesh.comm)
    reach = problem.separatrix.reach(problem.separatrix_unknowns)
    solved = flux, problem.field.current, problem.open_flux, reach
    return State(*solved, parameters.spacetime, problem.field.twist, position=parameters.position)
