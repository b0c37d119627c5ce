"""A star's spin against its age, from a few solutions at different periods and their slopes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicHermiteSpline

from fempsr.model.units import YEAR
from fempsr.numerics.arrays import Array
from fempsr.numerics.kriging import kriged
from fempsr.solution.solution import Solution
from fempsr.solver.derivative import Derivative

_SAFETY = 4.0
"""On the interpolation's standard deviation."""
_POINTS = 400
"""From each solution to the next."""
_DENSITY = 0.47
"""The factor on the number of solutions."""


class Slowing:
    """Ṗ goes as w Ψ_open² s/P, where w is the open lines' rate and s is nearly constant.

    The logarithms of Ψ_open and s are interpolated. The rate, which vanishes on the death line,
    follows from Ψ_open. `field_error` is the relative error of a field that was found.
    """

    def __init__(
        self, solutions: Sequence[Solution], slopes: Sequence[Derivative], field_error: float
    ) -> None:
        first = solutions[0]
        knots = np.log([each.model.period / first.model.period for each in solutions])
        x = np.r_[np.linspace(knots[:-1], knots[1:], _POINTS, endpoint=False).T.ravel(), knots[-1]]
        known = np.stack([*map(_logarithms, solutions, slopes)], axis=-1)
        # In the code's units, a disc's open flux grows as P. Only the rest is interpolated.
        trend = (2 - first.model.share_power) * np.array([x, np.ones_like(x)])
        known[0, :2] -= trend[:, ::_POINTS]
        found = np.stack([_interpolated(first, x, each) for each in known], axis=1)
        found[:2, 0] += trend
        (log_flux, log_rest), slope, error, slope_error = found

        growth, flux = np.exp(x), np.exp(log_flux - log_flux[0])
        # V_gap/V_cap, which is 0 without a gap's voltage, and how strongly the torque feels it.
        share = first.gap_share * bool(first.model.gap_voltage) * growth**2 / flux
        rate = first.open_rate - (share - share[0])
        pull, of_voltage = share / rate, error[0] + field_error
        torque = rate / rate[0] * flux**2 * np.exp(log_rest - log_rest[0]) / growth**3
        of_torque = (2 + pull) * of_voltage + error[1]
        of_index = (2 + pull) * slope_error[0] + slope_error[1]

        self.values = {
            "period": first.model.period * growth,
            "period_derivative": first.period_derivative * torque * growth**2,
            "braking_index": 3 + 2 * pull - (2 + pull) * slope[0] - slope[1],
            "power": first.star.power * torque / growth,
            "open_rate": rate,
        }
        self._errors = {
            "period": np.zeros_like(x),
            "period_derivative": self.values["period_derivative"] * of_torque,
            "braking_index": of_index + np.abs(2 - slope[0]) * pull / rate * of_voltage,
            "power": self.values["power"] * of_torque,
            "open_rate": share * of_voltage,
        }
        years = self.values["period"] / self.values["period_derivative"] / YEAR
        self.age, of_age = cumulative_simpson([years, years * of_torque], x=x, initial=0)
        self._x, self._years, self._shift = x, years, of_age / years

    def at(self, ages: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The values and their errors at these ages, at which the period is in doubt too."""
        x = CubicHermiteSpline(self.age, self._x, 1 / self._years)(ages)
        shift, values, errors = np.interp(x, self._x, self._shift), {}, {}
        for name, own in self.values.items():
            # All but the index are positive, and the power may fall by twenty decades.
            is_linear = name == "braking_index"
            change = own - own[0] if is_linear else np.log(own / own[0])
            curve = CubicHermiteSpline(self._x, change, np.gradient(change, self._x, edge_order=2))
            values[name] = own[0] + curve(x) if is_linear else own[0] * np.exp(curve(x))
            slope = np.abs(curve(x, 1)) * (1 if is_linear else values[name])
            errors[name] = np.interp(x, self._x, self._errors[name]) + slope * shift
        errors["period"] += 4 * np.spacing(values["period"]) * (ages > 0)  # In a very short life.
        return values, errors

    def even_ages(self, last: float, count: int) -> Array:
        """From 0 to `last`, evenly spread along the track in the logarithms of P and Ṗ."""
        track = np.log([self.values["period"], self.values["period_derivative"]])
        length = np.r_[0, np.cumsum(np.hypot(*np.diff(track)))]
        ages = np.interp(np.linspace(0, np.interp(last, self.age, length), count), length, self.age)
        return np.r_[ages[:-1], last]


def periods_between(first: Solution, last: float) -> list[float]:
    """Those at which to solve before the `last`. They are closest where the solution changes."""
    x = np.linspace(0, np.log(last / first.model.period), 400)
    speed = np.linalg.norm(_causes(first, x)[1], axis=1)
    steps = np.r_[0, np.cumsum(speed[1:] ** 0.6 * np.diff(x))]
    count = max(math.ceil(_DENSITY * steps[-1] / first.tolerance**0.25), 2)
    even = np.linspace(0, steps[-1], count + 1)[1:-1]
    return (first.model.period * np.exp(np.interp(even, steps, x))).tolist()


def _causes(first: Solution, x: Array) -> Array:
    """(2, point, cause): roughly what changes the solution as ln P grows by `x`, and the slopes.

    They are the gap's share, the star's size, and the nearness of a disc to the light cylinder.
    """
    model, power = first.model, first.model.share_power
    share = first.gap_share * bool(model.gap_voltage) * np.exp(power * x)
    size, disc = np.outer(
        [3 * model.star_radius, model.y_point * bool(model.y_point_x)], np.exp(-x)
    )
    nearness = -np.log(1.02 - disc) / 2, -disc / (1.02 - disc) / 2
    return np.transpose([[share, power * share], [size, -size], nearness], (1, 2, 0))


def _logarithms(solution: Solution, slopes: Derivative) -> Array:
    """(2, 4): those of Ψ_open and of s, each with its slope by ln P and the errors of both."""
    names, period = ("open_flux", "spin_down", "open_rate"), solution.model.period
    own = np.array([solution.diagnostic(name) for name in names])
    rises, errors, of_rises = (
        np.array([each.get(name, 0) for name in names]) / own
        for each in (slopes, solution.error, slopes.error)
    )
    powers = np.array([[1, 0, 0], [-2, 1, -1]])
    found = np.log(own), period * rises
    return np.c_[powers @ np.transpose(found), abs(powers) @ np.c_[errors, period * of_rises]]


def _interpolated(first: Solution, x: Array, known: Array) -> Array:
    """(4, point), from (4, solution) as `_logarithms` gives them."""
    knots = np.arange(0, len(x), _POINTS)
    # The solutions' errors are mostly alike, and so little of them is noise.
    found, spread = kriged(_causes(first, x), knots, known[:2], known[2:] / 30)
    errors = np.array([np.interp(x, x[knots], each) for each in known[2:]])
    return np.r_[found, errors + _SAFETY * spread]
