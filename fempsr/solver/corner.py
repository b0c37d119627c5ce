"""Narrows the current's spline toward the last open line, where a coarser solution says nothing.

Round a Y-point on the light cylinder the open field is self-similar: 1 − ψ goes as a power of the
distance, and f as a power of 1 − ψ. That gives a guess at any depth. Elsewhere the spline narrows
by steps, or it would be placed and tested by a field that is mere noise.
"""

from collections.abc import Sequence

import numpy as np

from fempsr.equations.current import Current, Spline, choose_breaks
from fempsr.equations.current_pair import joined
from fempsr.meshing.tags import Zone
from fempsr.model.resolution import Resolution
from fempsr.model.surface import SENSES
from fempsr.newton.outer_loop import converge
from fempsr.newton.problem import Problem
from fempsr.solver.levels import IDEAL_POWER
from fempsr.state.flux import Flux
from fempsr.state.state import State

_WITHIN_INTERVAL = 0.03
"""The tolerance that places the lines within an interval of the spline, beside its width."""


def narrow_spline(problem: Problem, start: State, level: Resolution, tolerance: float) -> float:
    """Adopt the intervals of `level`. Returns `tolerance`, or a tighter one if they need that."""
    sides, narrowest = start.current.sides, level.narrowest
    last = max(-side.breaks[-2] for side in sides)
    is_near = 1 - problem.parameters.tip_x < 0.1 * narrowest ** (1 / IDEAL_POWER)
    # With few pairs f lingers on the last open line, or even grows toward it.
    sources = [side.source(np.array([-last, 0])) for side in sides]
    before, on_last = np.mean(sources, axis=0) * (last < 1e-3)
    if is_steep := on_last < before:
        tolerance = min(tolerance, _WITHIN_INTERVAL * narrowest)
    if start.is_sharp and is_near and abs(on_last) < 0.1 and last > 12 * narrowest:
        guesses = [_self_similar(problem, start.flux, 3 * last, n) for n in range(len(sides))]
        place_breaks(problem, level, narrowest, guesses)
        return tolerance
    steps = int(np.ceil(np.log(max(last / narrowest, 1)) / np.log(3.2 if is_steep else 10.01)))
    for width in np.geomspace(last, narrowest, steps + 1)[0 if is_steep else 1 : -1]:
        place_breaks(problem, level, width)
        converge(problem, max(tolerance, _WITHIN_INTERVAL * width))
    place_breaks(problem, level, narrowest)
    return tolerance


def place_breaks(
    problem: Problem, level: Resolution, narrowest: float, guesses: Sequence[Spline] = ()
) -> None:
    """Go on with intervals that suit the field at hand, and the old f unless given `guesses`."""
    sides, on_cylinder = [], problem.on_cylinder()
    for number, old in enumerate(problem.field.current.sides):
        heights, excess = on_cylinder[number]
        breaks = choose_breaks(excess, level, narrowest, heights if len(on_cylinder) > 1 else None)
        is_narrower = old.width == 0 and -1 < old.breaks[-2] < 2 * breaks[-2]
        guess = guesses[number] if guesses else _straightened(old) if is_narrower else old.source
        sides.append(Current.fitted(guess, breaks, old.width))
    problem.adopt(joined(sides))


def _straightened(old: Current) -> Spline:
    """In its last interval only the mean of f can be trusted. This is a line with that mean."""
    edge = old.breaks[-2:-1]
    surplus = (old.pressure(edge) - old.total) / edge - old.source(edge)
    return lambda at: old.source(at.clip(max=edge)) + 2 * surplus * (1 - at / edge).clip(min=0)


def _self_similar(problem: Problem, old: Flux, trusted: float, hemisphere: int) -> Spline:
    """f within about the depth to which `old` is `trusted`. The field there is changed in place."""
    heights, mesh, field = np.geomspace(1e-4, 0.4, 60), problem.mesh, problem.field
    depths = -old.at(old.mesh.corner + np.outer(heights, [0, SENSES[hemisphere]]))[0][:, 0]
    last = np.flatnonzero(np.r_[True, depths < trusted])[-1].clip(max=52)
    power = np.log(abs(depths[last + 2] / depths[last])) / np.log(heights[2] / heights[0])
    power, edge = np.clip(power + 0.2, 1, IDEAL_POWER), -abs(depths[last])
    offset, source = mesh.dof_points - mesh.base.corner, field.current.sides[hemisphere].source
    shrink = np.hypot(*offset.T) / heights[last]
    near = mesh.dofs_in(Zone(1 + hemisphere)) & ~field.fixed & (shrink > 0) & (shrink < 1)
    on_rim = old.at(old.mesh.corner + offset[near] / shrink[near, None])[0][:, 0]
    field.excess[near] = on_rim.clip(max=0) * shrink[near] ** power
    return lambda at: source(at.clip(max=edge)) * (at / edge).clip(max=1) ** (1 - 1 / power)
