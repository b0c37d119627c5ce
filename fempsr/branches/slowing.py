"""A star's spin against its age, from a few solutions at different periods and their slopes."""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicHermiteSpline, KroghInterpolator

from fempsr.model.units import YEAR
from fempsr.numerics.arrays import Array
from fempsr.solution.solution import Solution
from fempsr.solver.derivative import Derivative

_SAFETY = 3.0
"""On the change from a cubic to the quintics through one more solution, on either side."""
_POINTS = 200
"""In each interval."""


class Slowing:
    """Ṗ goes as w Ψ_open² s/P, where w is the open lines' rate and s is nearly constant.

    The logarithms of Ψ_open and s are interpolated in ln P. The rate, which vanishes on the death
    line, follows from Ψ_open. `field_error` is the relative error of a field that was found.
    """

    def __init__(
        self, solutions: Sequence[Solution], slopes: Sequence[Derivative], field_error: float
    ) -> None:
        first, knots = solutions[0], np.log([each.model.period for each in solutions])
        x = np.r_[np.linspace(knots[:-1], knots[1:], _POINTS, endpoint=False).T.ravel(), knots[-1]]
        known = np.array([_logarithms(*each) for each in zip(solutions, slopes, strict=True)])
        (log_flux, log_rest), slope, error, slope_error = _interpolated(knots, known, x).swapaxes(
            1, 2
        )

        period, flux = np.exp(x), np.exp(log_flux)
        period[0], growth = first.model.period, period / first.model.period
        # V_gap/V_cap, which is 0 without a gap's voltage, and how strongly the torque feels it.
        share = first.gap_share * bool(first.model.gap_voltage) * growth**2 * flux[0] / flux
        rate = first.open_rate + share[0] - share
        pull, of_voltage = share / rate, error[0] + field_error

        slowing = rate * flux**2 * np.exp(log_rest) / period
        slowing *= first.period_derivative / slowing[0]
        self.unsure = (2 + pull) * of_voltage + error[1]
        """The relative error of Ṗ at a given period."""
        years = period / slowing / YEAR
        self.age, self._age_error = cumulative_simpson([years, years * self.unsure], x=x, initial=0)
        self.values = {
            "period": period,
            "period_derivative": slowing,
            "braking_index": 3 + 2 * pull - (2 + pull) * slope[0] - slope[1],
            "power": first.star.power * slowing / slowing[0] / growth**3,
            "open_rate": rate,
        }
        self._errors = {
            "period": np.zeros_like(x),
            "period_derivative": slowing * self.unsure,
            "braking_index": (2 + pull) * slope_error[0]
            + slope_error[1]
            + np.abs(2 - slope[0]) * pull / rate * of_voltage,
            "power": self.values["power"] * self.unsure,
            "open_rate": share * of_voltage,
        }
        self._x, self._years = x, years

    def at(self, ages: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The values and their errors at these ages, at which the period is in doubt too."""
        x = CubicHermiteSpline(self.age, self._x, 1 / self._years)(ages)
        shift = np.interp(x, self._x, self._age_error / self._years)
        values, errors = {}, {}
        for name, own in self.values.items():
            slope = np.gradient(own, self._x, edge_order=2)
            curve = CubicHermiteSpline(self._x, own, slope)
            values[name] = np.where(ages == 0, own[0], curve(x))
            errors[name] = np.interp(x, self._x, self._errors[name]) + np.abs(curve(x, 1)) * shift
        return values, errors

    def even_ages(self, last: float, count: int) -> Array:
        """From 0 to `last`, evenly spread along the track in the logarithms of P and Ṗ."""
        track = np.log([self.values["period"], self.values["period_derivative"]])
        length = np.r_[0, np.cumsum(np.hypot(*np.diff(track)))]
        ages = np.interp(np.linspace(0, np.interp(last, self.age, length), count), length, self.age)
        return np.r_[ages[:-1], last]


def _logarithms(solution: Solution, slopes: Derivative) -> Array:
    """(4, 2): those of Ψ_open and of s; their slopes by ln P; and the errors of both."""
    names, period = ("open_flux", "spin_down", "open_rate"), solution.model.period
    own = np.array([solution.diagnostic(name) for name in names])
    rises, errors, of_rises = (
        np.array([each.get(name, 0) for name in names]) / own
        for each in (slopes, solution.error, slopes.error)
    )
    powers = np.array([[1, 0, 0], [-2, 1, -1]])
    found = powers @ np.log(own), period * powers @ rises
    return np.array([*found, abs(powers) @ errors, period * abs(powers) @ of_rises])


def _interpolated(knots: Array, known: Array, x: Array) -> Array:
    """(4, point, function), from what is `known` at the knots, as `_logarithms` gives it."""
    found = np.empty((4, len(x), known.shape[2]))
    for left in range(len(knots) - 1):
        own = slice(left * _POINTS, (left + 1) * _POINTS + 1)

        def through(first: int, last: int, at: Array = x[own]) -> Array:
            data = known[first : last + 1, :2].reshape(-1, known.shape[2])
            return KroghInterpolator(knots[first : last + 1].repeat(2), data).derivatives(at, 2)

        cubic, width = through(left, left + 1), knots[left + 1] - knots[left]
        others = [through(n, n + 2) for n in (left - 1, left) if 0 <= n < len(knots) - 2]
        found[:2, own] = np.mean(others or [cubic], axis=0)
        if others:
            change = np.abs(np.array(others) - cubic).max(axis=(0, 2))
        else:  # Only the chord is left to compare with.
            change = np.ptp(cubic[1], axis=0) * np.array([[width], [1]])
        of_value, of_slope = known[left : left + 2, 2:].max(axis=0)
        inside = np.sin(np.linspace(0, np.pi, _POINTS + 1))[:, None].clip(min=0)
        found[2, own] = of_value + inside * (_SAFETY * change[0] + width / 4 * of_slope)
        found[3, own] = of_slope + inside**0.5 * (_SAFETY * change[1] + 3 * of_value / width)
    return found
