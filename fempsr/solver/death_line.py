"""The period at which a gap's voltage stops a star's open lines. All is on one rank."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from fempsr.errors import Attempt, InputError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.polar_gap import SLOWEST
from fempsr.model.record import with_polar_field
from fempsr.newton.parameters import Parameters
from fempsr.solver.continuation import TOLERANCE, solve_alone
from fempsr.solver.levels import levels_for
from fempsr.solver.progress import stay_silent
from fempsr.solver.starting import coarse_solution
from fempsr.state.state import State

_ALIKE = 1e-3
"""Two models are alike if their stars' sizes and their Y-points differ by less than this."""


def periods_at(model: Magnetosphere, share: float, rates: Sequence[float]) -> list[float]:
    """Those at which the open lines have these `rates`, which are about the least one or less.

    The model's field is given, and its gap has about that `share` of the cap's voltage.
    """
    then = model
    # Where the star would be out of range, the last estimate must serve.
    with suppress(InputError):
        for attempt in range(5):
            if then.y_point_x and (1 - SLOWEST) / share < then.y_point:
                # A disc beyond the light cylinder opens no line.
                touching = replace(then, period=then.period * then.y_point, y_point=1)
                then, share = touching, share * then.y_point
            ahead = replace(then, period=_period_at(then, share, SLOWEST))
            moves = ahead.star_radius - then.star_radius, ahead.y_point - then.y_point
            if attempt and max(map(abs, moves)) < _ALIKE:
                break
            held = (own := Parameters.of(ahead)).at_rate(SLOWEST)
            state = coarse_solution(ahead, held, None, stay_silent)
            with Attempt():
                state = solve_alone(held, levels_for(ahead)[1], state, TOLERANCE / 10)
            then, share = ahead, 1 - own.rate_beside(state)
    return [_period_at(then, share, rate) for rate in rates]


def _period_at(model: Magnetosphere, share: float, rate: float) -> float:
    return float(model.period * ((1 - rate) / share) ** (1 / model.share_power))


def at_death_line(model: Magnetosphere, rate: float, state: State) -> InputError:
    """For a star whose `rate` would be too low. `state` solves it at the least one."""
    spin_down = (model.flux_scale * state.open_flux) ** 2 * float(state.current.power())
    field = replace(model.star, spin_down=spin_down * abs(rate) / SLOWEST).polar_field
    (period,) = periods_at(with_polar_field(model, field), 1 - rate, [0])
    if rate > 0:
        return InputError(
            f"this star is at its death line, which it reaches at a period of {period:.3g} s: its "
            f"open_rate would be about {rate:.2g}, and fempsr solves for {SLOWEST:g} or more"
        )
    return InputError(
        f"this star is past its death line: it died at a period of {period:.3g} s. At "
        f"{model.period:.3g} s its polar cap has {model.gap_voltage / (1 - rate):.3g} V, and "
        f"gap_voltage is {model.gap_voltage:.3g} V"
    )
