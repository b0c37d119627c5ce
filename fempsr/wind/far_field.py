"""The wind, out to infinity.

Far away the lines are radial, and the equation integrates to sin θ ∂Ψ/∂θ = I(Ψ). With
Y(ψ) = ∫ dΨ/I that is Y = ln tan(θ/2). Nearer in, Y = ln tan(θ/2) + w(ρ, θ), and the small w is
fitted to the elements as a series in the powers of `wind_modes`. The gradient is then I times
that of the right side, so B² − E², which is a part in ρ² of B², keeps its sign at any
distance.

Each hemisphere has its own, in coordinates about the mesh's centre that make it the northern one.
A warped sheet only moves the zero of ln tan(θ/2), which is then measured from the sheet. I is over
the rate at which the lines turn.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from fempsr.equations import energy
from fempsr.model.surface import SENSES
from fempsr.numerics.arrays import Array, powers_of, radius_of
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.splines import BSpline, fitted, interpolate
from fempsr.state.state import State
from fempsr.wind.sheet_line import SheetLine

_INNERMOST = 1e-4
"""Nearer the axis than this ψ, I is taken to be 2Ψ, as regularity has it."""
_TABLE_ENDS = 1e4
"""Out to this ρ, the values on the sheet are read from a spline, which is far quicker."""


class FarField:
    """Making one is collective if the field is spread. Using it never is."""

    def __init__(self, state: State, sheet: SheetLine, hemisphere: int = 0) -> None:
        own, rate = state.current.sides[hemisphere], state.spacetime.open_rate
        self._current, self._sheet = own.with_coefficients(own.coefficients / rate**2), sheet
        self._state, self._hemisphere, sense = state, hemisphere, SENSES[hemisphere]
        outer, centre = state.flux.mesh.outer_radius, state.flux.mesh.centre
        self.seam = float(max(np.clip(outer / 8, 3.6, 16), min(4 * sheet.smooth_from, outer / 4)))
        """From here to a quarter as far again, this field takes over from the elements."""
        self._tabulate_lines()
        radii = np.geomspace(self.seam / 2, np.clip(0.4 * outer, 3, 6 * self.seam), 30)
        rho, mu = (each.ravel() for each in np.meshgrid(radii, np.sin(np.linspace(0.01, 1.45, 50))))
        on_equator, _, lean, _, lift, _ = self._on_sheet(rho)
        height = np.arctanh(mu) + lift
        directions = np.c_[1 / np.cosh(height), sense * np.tanh(height)]
        excess = state.flux.at(centre + rho[:, None] * directions)[0][:, 0]
        shift = self._y_of(np.log1p(excess.clip(-1 + _INNERMOST, 0))) + np.arctanh(mu)
        shift -= on_equator + mu * lean
        self._powers = sheet.powers[: 1 + int(np.clip(np.log(outer), 1, state.flux.degree - 1))]
        # As along the sheet, the last term is the outer arc's.
        growing = (rho / outer) ** (sheet.free.powers[0] - 1)
        radial = np.c_[(self.seam / rho[:, None]) ** self._powers, growing]
        degree = 2 * state.flux.degree
        terms = (radial[:, :, None] * _polar(mu, degree)[:, None]).reshape(len(rho), -1)
        # The sheet gives the free mode, which a fit could not tell from the first forced term.
        series, known = np.zeros((radial.shape[1], degree + 1)), 1
        cosines = sheet.free.cosines
        series[known] = np.linalg.lstsq(
            np.c_[cosines, _polar(cosines, degree)], sheet.free.slowest
        )[0][1:]
        series[known] *= sheet.series[known] / self.seam ** self._powers[known]
        shift -= terms @ series.ravel()
        unknown = np.arange(series.size) // series.shape[1] != known
        weights = 1 - mu**2  # ψ is small near the axis, and so has fewer digits.
        series.flat[unknown] = np.linalg.lstsq(
            terms[:, unknown] * weights[:, None], shift * weights
        )[0]
        to_powers = np.linalg.inv(
            [
                np.pad(chebyshev.poly2cheb(row), (0, degree - n))
                for n, row in enumerate(np.eye(degree + 1))
            ]
        )
        own = series[:-1] @ to_powers
        self._series = np.array(
            [own, np.pad(2 * polynomial.polyder(own, axis=1), ((0, 0), (0, 1)))]
        )
        """(2, power of 1/ρ, power of 2 cos θ − 1): w's terms, and their slopes by cos θ."""

    def at(self, points: Array) -> Array:
        """(3, point): the excess, and the B_x and B_z of a unit open flux."""
        rho = radius_of(*points.T)
        true_sin, cos = points.T / rho
        sin = np.maximum(true_sin, 1e-5)
        on_sheet = self._sheet_spline(np.log(np.minimum(rho, _TABLE_ENDS))).T
        if (beyond := rho > _TABLE_ENDS).any():
            on_sheet[:, beyond] = self._on_sheet(rho[beyond])
        shift, by_log_rho, lean, lean_by_log_rho, lift, lift_by_log_rho = on_sheet
        height = np.log((1 + cos) / sin) - lift
        mu, falling = np.tanh(height), np.exp(self._powers[:, None] * np.log(self.seam / rho))
        polar, polar_slope = self._series @ powers_of(2 * mu - 1, self._series.shape[2])
        shift += mu * lean + mu**2 * (polar * falling).sum(axis=0)
        by_mu = lean + mu * ((2 * polar + mu * polar_slope) * falling).sum(axis=0)
        by_y = 1 - (1 - mu**2) * by_mu
        by_log_rho += mu * lean_by_log_rho - mu**2 * (self._powers @ (polar * falling))
        by_log_rho += lift_by_log_rho * by_y

        y = np.minimum(shift - height, 0)
        known = np.maximum(y, self._lowest)
        log_psi = np.minimum(self._log_psi_of(known), 0)
        strength = self._current.strength(np.expm1(log_psi)) * np.exp(2 * (y - known))
        log_psi += 2 * (y - known)
        radial = strength * by_y / (rho * sin) ** 2
        polar_field = -strength * by_log_rho / (rho**2 * sin) * (true_sin / sin)
        excess = np.exp(log_psi) * (true_sin / sin) ** 2 - 1
        return np.array(
            [excess, radial * true_sin + polar_field * cos, radial * cos - polar_field * true_sin]
        )

    @cached_property
    def _sheet_spline(self) -> BSpline:
        breaks = np.log(np.geomspace(self.seam, _TABLE_ENDS, 140))
        return interpolate(lambda log_rho: self._on_sheet(np.exp(log_rho)).T, breaks, 5)

    def _on_sheet(self, rho: Array) -> Array:
        """w, its derivative by cos θ, and the sheet's asinh(z/x): each with its slope by ln ρ."""
        step, state, centre = 1e-3, self._state, self._state.flux.mesh.centre[1]
        x = state.sheet.on_sphere(np.r_[rho, rho * np.exp(step)], centre)
        line, height = self._sheet.at(x), state.sheet.height(x)
        strength = self._current.strength(-line.depth)
        by_y = x * line.beside(self._hemisphere) * energy.sheet_slope(state.spacetime, x, height)
        lean, next_lean = np.split(1 - by_y / strength, 2)
        rise, slope = SENSES[self._hemisphere] * np.array(
            [(height - centre) / x, state.sheet.slope(x)]
        )
        here = np.array(
            [
                self._y_of(np.log1p(-line.depth)),
                -x * line.depth_slope / strength,
                np.arcsinh(rise),
                (slope - rise) * np.hypot(1, rise) / (1 + slope * rise),
            ]
        )[:, : len(rho)]
        return np.array([*here[:2], lean, (next_lean - lean) / step, *here[2:]])

    def _tabulate_lines(self) -> None:
        """Y against ln ψ and back, with Y = 0 on the last open line."""
        breaks = np.log(_INNERMOST) * np.linspace(1, 0, 70) ** 3
        places = np.r_[gauss(breaks, 6)[0], 0]
        points, weights = gauss(places, 4)
        steps = (weights * np.exp(points) / self._current.strength(np.expm1(points))).reshape(-1, 4)
        y = -np.r_[np.cumsum(steps.sum(axis=1)[::-1])[::-1], 0]
        self._y_of = fitted(places, y, breaks, 5)
        self._log_psi_of = fitted(y, places, self._y_of(breaks), 5)
        self._lowest = y[0]


def _polar(mu: Array, degree: int) -> Array:
    """(point, term): polynomials in cos θ that leave the sheet's value and slope alone."""
    return mu[:, None] ** 2 * chebyshev.chebvander(2 * mu - 1, degree)
