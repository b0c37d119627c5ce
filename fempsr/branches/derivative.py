"""The derivatives of the diagnostics by an input, from the tangent to the solution's branch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fempsr.errors import Attempt, InputError
from fempsr.model.inputs import FIELD_INPUTS, INPUTS
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import in_json, value_of, varied
from fempsr.solution.formatting import with_error
from fempsr.solution.quantities import QUANTITIES, diagnose
from fempsr.solution.solution import Solution
from fempsr.solution.twist_budget import most_from_rotation
from fempsr.solver.driver import running, solve

if TYPE_CHECKING:
    from fempsr.field.state import State
    from fempsr.newton.problem import Problem, Step
    from fempsr.numerics.arrays import Array
    from fempsr.runtime.parallel import Comm
    from fempsr.solver.paths import InputPath

_SPAN = 0.1
"""The path for a derivative changes its input by up to this part."""
_CENTRAL, _ONE_SIDED = 3e-3, 3e-4
"""The parts of that path over which a difference is taken."""
_SHARED = 0.1
"""The part of a diagnostic's own error that may change as the input does by its own size. Where
that is the error of a quadrature or an extrapolation, all of it may."""
_AGREED = 1e-3
"""Two values may agree this well by chance."""
_HELD = "y_point", "onset"
"""The parameters that the solver keeps a little way from their limits."""
_TWISTS = "twist", "shear", "bundle_strength"
_FAINT_TWIST, _FAINT_TURN = 1e-2, 1e-2
"""The second is in radians."""
_NEAR_ZERO, _ROUND_OFF = 1e-2, 1e-12
_UNITS = {"s": ", per second", "cm": ", per cm", "solMass": ", per sun", "angle": ", per degree"}
_UNITS |= {"G": ", per gauss", "g cm2": ", per g cm²"}


@dataclass(frozen=True, eq=False, repr=False)
class Derivative(Mapping[str, float]):
    """The derivative of each diagnostic by one input, which `Solution.derivative` returns.

    It is read like a dictionary, as `d["spin_down"]`. Its unit is the diagnostic's over that of a
    bare number for the input, so it is per degree of shear and per centimetre of radius.
    """

    input: str
    """The input's name."""
    error: dict[str, float]
    """An estimate of the absolute error of each derivative, by the diagnostic's name."""
    _values: dict[str, float]

    def __getitem__(self, name: str) -> float:
        if name not in self._values:
            raise KeyError(f"there is no derivative of {name!r}: choose from {', '.join(self)}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        rows = (f"  {name:<20} {with_error(self[name], self.error[name])}" for name in self)
        unit = _UNITS.get(INPUTS[self.input].unit or INPUTS[self.input].kind, "")
        return "\n".join([f"derivatives by {self.input}{unit}:", *rows])

    def summary(self) -> dict[str, Any]:
        """What `fempsr derivative --json` prints."""
        values, errors = ({n: in_json(v) for n, v in each.items()} for each in (self, self.error))
        return {"input": self.input, **values, "error": errors}


def derivative(solution: Solution, name: str) -> Derivative:
    """Collective."""
    model, value = solution.model, value_of(solution.model, name)
    if math.isinf(value):
        raise InputError(
            f"there is no derivative by {name} at infinity. The results are smooth in 1/{name} "
            f"there, so solve for a large one, and multiply its derivative by -{name}²"
        )
    if solution.at_fold:
        raise InputError("there is no derivative at a fold, for there it is infinite")
    if solution.reference is None or solution.reference.is_format_2:
        return derivative(_solved_beside(solution, model), name)
    with running(solution.comm) as (comm, _):
        from fempsr.solver.adaptive import untwisted

        if name in _TWISTS and abs(value) < _ROUND_OFF and varied(model, name, 1e-9).is_twisted:
            return _at_no_twist(solution, name, math.copysign(1, value + 0.0))
        path = _short_path(solution, name, value)
        best, errors = _gross_derivative(comm, solution, path)
        if name in FIELD_INPUTS:  # It only scales the solution.
            exact = dict.fromkeys(best.keys() - {*FIELD_INPUTS, "torque"}, 0.0)
            return Derivative(name, errors | exact, best | exact)
        if "free_energy" not in best:
            return Derivative(name, errors, best)
        most = most_from_rotation(model, solution.open_flux)
        if not model.is_twisted:
            best["free_energy"] = errors["free_energy"] = 0.0
        elif most > solution.error["free_energy"] and path.model(1).untwisted != model.untwisted:
            plain = untwisted(comm, model, solution.tolerance)
            slopes, doubts = _gross_derivative(comm, plain, replace(path, base=plain.model))
            best["free_energy"] -= slopes["free_energy"]
            errors["free_energy"] += doubts["free_energy"]
    return Derivative(name, errors, best)


def _gross_derivative(
    comm: Comm, solution: Solution, path: InputPath
) -> tuple[dict[str, float], dict[str, float]]:
    """The values and their errors. That of `free_energy` still holds rotation's part."""
    from fempsr.solver import safety
    from fempsr.solver.enriched import RICHER_INTERVALS

    assert solution.reference is not None
    intervals = solution.resolution.current_intervals
    # The steps differ too, so that the error of the differences shows with that of the mesh.
    own = _slopes(comm, solution, solution.state, intervals, path, width=2)
    richer = solution.reference.state, RICHER_INTERVALS * intervals
    best = _slopes(comm, solution, *richer, path, width=1)
    best = {each: slope for each, slope in best.items() if each in own and each in solution.error}
    size, floor = abs(path.last - path.first) / _SPAN, _floor(solution)
    return best, {
        each: max(safety.RICHER * abs(best[each] - own[each]), floor * abs(best[each]))
        + (1 if QUANTITIES[each].reading_error else _SHARED) * solution.error[each] / size
        for each in best
    }


def _floor(solution: Solution) -> float:
    """The least relative error of its derivatives."""
    return min(_AGREED, 5 * solution.tolerance)


def _short_path(solution: Solution, name: str, value: float) -> InputPath:
    """From the model to a close one, on whichever side there is one."""
    from fempsr.newton.parameters import Parameters
    from fempsr.solver.paths import InputPath

    model, gap, refusal = solution.model, solution.resolution.y_gap, ""
    own = Parameters.of(model)
    held = own.with_gap(gap)
    unit, size = min(INPUTS[name].high, 1), abs(value)
    with suppress(InputError):  # Next to an ordinary 0, the input's own size is no scale.
        if name not in _TWISTS and varied(model, name, 0).is_sharp == model.is_sharp:
            size = max(size, _NEAR_ZERO * unit)
    for span in _SPAN * (size if value else unit) / 4.0 ** np.arange(16):
        for last in (value + span, value - span):
            try:
                other = Parameters.of(varied(model, name, last))
            except InputError as error:
                refusal = str(error)
                continue
            if (other.width == 0) != (own.width == 0):
                continue
            if any(getattr(held, n) != getattr(own, n) != getattr(other, n) for n in _HELD):
                raise InputError(
                    f"there is no derivative by {name} at {value:.12g}: this model is the limit of "
                    "ones whose Y-point is just inside the light cylinder, and their derivatives "
                    f"do not settle as they near it. Take the derivative at another {name}"
                )
            if other.with_gap(gap).is_near(held):
                return InputPath(model, name, value, float(last), is_even=True)
    raise InputError(
        f"there is no derivative by {name} at {value:g}, since no model lies next to this one: "
        f"{refusal}"
    )


def _slopes(
    comm: Comm, solution: Solution, state: State, intervals: float, path: InputPath, width: float
) -> dict[str, float]:
    """The diagnostics are read a short way along the tangent at `state`, if it can be both ways."""
    from fempsr.newton.parameters import flux_scale
    from fempsr.runtime.guarding import guarded
    from fempsr.solver.paths import start_of
    from fempsr.solver.stage import problem_of, state_of
    from fempsr.solver.starting import in_solver_units

    try:
        ends = -width * _CENTRAL, width * _CENTRAL
        path.model(-2 * _CENTRAL)
    except InputError:
        ends = 0, width * _ONE_SIDED
    parameters = start_of(path).with_gap(solution.resolution.y_gap)
    state, found = in_solver_units(state, path.base), []
    with guarded(comm), problem_of(comm, parameters, state, intervals) as problem:
        start = problem.iterate
        along = _tangent(problem, state.border_inverse, ends, _floor(solution))
        for end in _shortened(ends, along):
            problem.move(start, along, end)
            moved = state_of(problem, share_field=True).scaled(flux_scale(path.base))
            found.append((path.value(moved.position), diagnose(moved, path.model(moved.position))))
    (low, one), (high, other) = found
    finite = [name for name in one if math.isfinite(one[name] + other[name])]
    return {name: (other[name] - one[name]) / (high - low) for name in finite}


def _tangent(
    problem: Problem, inverse: Array | None, ends: tuple[float, float], floor: float
) -> Step:
    """With the solve's own `inverse` for the border, if further passes show that it serves.

    Their changes shrink by a steady factor, which gives the error that is left beside `floor`.
    """
    from fempsr.newton.arclength import tangent
    from fempsr.newton.linearisation import Linearisation, borrowed
    from fempsr.newton.problem import Step

    if lent := borrowed(problem, inverse, follow=True):
        # The open flux may change far less than the field does, as the star moves under its foot.
        here, open_flux = problem.iterate, problem.open_flux
        problem.update(here.excess, here.border, here.parameters.at(ends[1]))
        direct = math.log(problem.open_flux / open_flux) / ends[1]
        problem.update(*here)
        along, before, by_border = tangent(problem, lent, ends), 1.0, -problem.star_scale_slope()
        for _ in range(2):
            rough, along = along, tangent(problem, lent, _shortened(ends, along), along)
            change = Step.of(problem, along.excess - rough.excess, along.border - rough.border)
            sizes = np.r_[along.size, direct + by_border @ along.border]
            share = np.abs(np.r_[change.size, by_border @ change.border] / sizes).max()
            if share**2 < before * floor / 2:
                return along
            before = min(share, 1)
    return tangent(problem, Linearisation(problem), ends)


def _shortened(ends: tuple[float, float], along: Step) -> tuple[float, float]:
    """Where the solution changes faster than the input."""
    speed = max(along.size / _SPAN, 1) if math.isfinite(along.size) else 1
    return ends[0] / speed, ends[1] / speed


def _at_no_twist(solution: Solution, name: str, sense: float) -> Derivative:
    """The poloidal field is even in the twist. What vanishes with it is read from a faint one.

    How faint that must be shows in its turn, by whose square the reading is off.
    """
    strength, turn = sense * _FAINT_TWIST, math.inf
    while turn > _FAINT_TURN:
        with Attempt() as tried:
            faint = _solved_beside(solution, varied(solution.model, name, strength))
            turn = abs(math.radians(faint.largest_twist_angle))
        if tried.error and abs(strength) < 1e-9:
            raise tried.error
        if not tried.error and math.isinf(turn):  # It is so at any strength, through a null.
            turn = 0
        elif turn > _FAINT_TURN:
            strength *= 1e-2 if tried.error else _FAINT_TURN / turn / 2
    finite = {each: value for each, value in faint.figures.items() if math.isfinite(value)}
    share = {each: (QUANTITIES[each].otherwise == 0) / strength for each in finite}
    values = {each: finite[each] * share[each] + 0.0 for each in share}
    bend = strength**2 + turn**2
    errors = {n: faint.error[n] * abs(share[n]) + bend * abs(values[n]) for n in share}
    return Derivative(name, errors, values)


def _solved_beside(solution: Solution, model: Magnetosphere) -> Solution:
    return solve(model, solution.tolerance, start=solution, comm=solution.comm)
