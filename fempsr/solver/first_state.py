"""The first solution of a model, on a coarse mesh.

Where a gap's voltage sets the open lines' rate, a guess of that is held until it nearly suits.
"""

import math
from contextlib import suppress
from dataclasses import replace

from fempsr.errors import Attempt, ConvergenceError, InputError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.polar_gap import SLOWEST
from fempsr.model.record import with_polar_field
from fempsr.newton.parameters import Parameters
from fempsr.readers.solution_data import SolutionData
from fempsr.solver.continuation import TOLERANCE, solve_alone
from fempsr.solver.levels import USUAL, levels_for
from fempsr.solver.progress import Progress, stay_silent
from fempsr.solver.starting import coarse_solution, follow, in_solver_units
from fempsr.state.state import State

_SUITS = 0.1
"""Newton's method may change the logarithms of the rate and of 1 less it by this much."""
_ROUGHLY = 0.02
"""How far the coarsest mesh may misplace a rate."""
_ROUND_OFF = 1e-4


def first_state(
    model: Magnetosphere, start: SolutionData | None, progress: Progress, lowest: int = 0
) -> State:
    """The solution on the coarsest level, from the one numbered `lowest`, that can reach it."""
    target = Parameters.of(model)
    if target.polar_gap is None:
        return coarse_solution(model, target, start, progress, lowest)
    rate = model.rate
    if start is not None and start.model.is_twisted == model.is_twisted:
        rate = target.rate_beside(in_solver_units(start.state, start.model))
    held = target.at_rate(max(rate, SLOWEST))
    state = coarse_solution(model, held, start, progress, lowest)
    for _ in range(10):
        levels = [own for own in levels_for(model)[: USUAL + 1] if own.degree >= state.flux.degree]
        rate, is_coarsest = target.rate_beside(state), len(levels) > USUAL
        if rate < SLOWEST + _ROUGHLY and is_coarsest:
            state = solve_alone(held, levels[1], state, TOLERANCE / 100)
        elif rate < SLOWEST - _ROUND_OFF and held.open_rate == SLOWEST:
            raise _at_death_line(model, rate, state)
        elif _suits(held.open_rate, rate) and rate >= SLOWEST - _ROUND_OFF:
            return solve_alone(target, levels[0], state, TOLERANCE)
        else:
            before, held = held, target.at_rate(max(rate, SLOWEST))
            state = follow(before, held, state, levels, progress)
    raise ConvergenceError("no open_rate was found that suits gap_voltage")


def _suits(held: float, rate: float) -> bool:
    return abs(rate - held) <= _SUITS * min(rate, 1 - rate) + 1e-12


def _at_death_line(model: Magnetosphere, rate: float, state: State) -> InputError:
    spin_down = (model.flux_scale * state.open_flux) ** 2 * float(state.current.power())
    field = replace(model.star, spin_down=spin_down * max(rate, 1e-9) / SLOWEST).polar_field
    period = _death_period(with_polar_field(model, field), state)
    if rate > 0:
        return InputError(
            f"this star is at its death line, which it reaches at a period of {period:.4g} s: its "
            f"open_rate would be about {rate:.2g}, and fempsr solves for {SLOWEST:g} or more"
        )
    return InputError(
        f"this star is past its death line: it died at a period of {period:.4g} s. At "
        f"{model.period:.4g} s its polar cap has {model.gap_voltage / (1 - rate):.3g} V, and "
        f"gap_voltage is {model.gap_voltage:.3g} V"
    )


def _death_period(model: Magnetosphere, state: State) -> float:
    """That at which the cap's voltage is the gap's. `state` solves the model at the least rate."""

    def scaled_from(model: Magnetosphere, state: State) -> float:
        share = 1 - Parameters.of(model).rate_beside(state)
        return model.period * math.pow(share, -1 if model.y_point_x else -0.5)

    period = scaled_from(model, state)
    # The star was larger then, beside its light cylinder. It may be no model at all.
    with suppress(InputError), Attempt():
        then = replace(model, period=period)
        held = Parameters.of(then).at_rate(SLOWEST)
        coarse = coarse_solution(then, held, None, stay_silent)
        period = scaled_from(then, solve_alone(held, levels_for(then)[1], coarse, TOLERANCE / 100))
    return period
