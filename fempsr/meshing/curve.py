"""The shape of a separatrix that the mesh fits.

In the conformal coordinates a = ln(r/r_*), b = asinh(z/x), the equator and the star are the two
axes, and the closed zone is star-shaped about their corner. The separatrix is then one function,
its distance `reach` from that corner at each `angle`: 0 at the Y-point, π/2 at the footpoint.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, greville

FOOTPOINT = np.pi / 2
_FUNNEL = 0.1
"""The sine of the colatitude within which the open lines count as a narrow funnel."""


def log_polar(star_radius: float, angle: Array, reach: Array) -> tuple[Array, Array]:
    """ln r and the latitude."""
    return np.log(star_radius) + reach * np.cos(angle), np.arctan(np.sinh(reach * np.sin(angle)))


def cartesian(log_radius: Array, latitude: Array) -> Array:
    return np.exp(log_radius)[..., None] * np.stack([np.cos(latitude), np.sin(latitude)], axis=-1)


class Branch(Protocol):
    """The separatrix in one hemisphere."""

    def points(self, angle: Array) -> Array:
        """(..., 2): x and z, from the Y-point at an `angle` of 0 to the foot at FOOTPOINT."""


class Curves(Protocol):
    """The lines that a mesh must fit."""

    @property
    def branches(self) -> Sequence[Branch]:
        """The north's, and unless that is mirrored the south's."""

    def sheet(self, x: Array) -> Array:
        """The current sheet's height."""


@dataclass(frozen=True, eq=False)
class SeparatrixCurve:
    """A mirrored separatrix."""

    star_radius: float
    reach: Callable[[Array], Array]

    def points(self, angle: Array) -> Array:
        """(..., 2): x and z."""
        return cartesian(*log_polar(self.star_radius, angle, self.reach(angle)))

    @property
    def branches(self) -> tuple[SeparatrixCurve]:
        return (self,)

    def sheet(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    @property
    def y_point(self) -> float:
        return float(self.points(np.zeros(1))[0, 0])

    def moved_to(
        self, star_radius: float, y_point: float, before: Spacetime, after: Spacetime
    ) -> SeparatrixCurve:
        """A guess for other parameters: this curve, plus the change in the first guess."""
        if before == after and np.isclose(star_radius, self.star_radius, atol=0):
            if np.isclose(1 - y_point, 1 - self.y_point, atol=0):
                reach_to_y = np.log(y_point / star_radius) - self.reach(np.zeros(1))
                return SeparatrixCurve(star_radius, lambda angle: self.reach(angle) + reach_to_y)
            if 1 - min(y_point, self.y_point) < 2e-4:
                return self._with_scaled_tip(np.log(y_point) / np.log(self.y_point))
        old = first_guess(self.star_radius, self.y_point, before)
        new = first_guess(star_radius, y_point, after)
        if np.log(y_point / star_radius) < 0.25:  # A zone so small that a sum could leave none.
            return SeparatrixCurve(
                star_radius, lambda a: self.reach(a) * new.reach(a) / old.reach(a)
            )
        return SeparatrixCurve(
            star_radius, lambda angle: self.reach(angle) + new.reach(angle) - old.reach(angle)
        )

    def _with_scaled_tip(self, factor: float) -> SeparatrixCurve:
        """Next to the light cylinder the tip keeps its shape, and only its size changes."""
        cylinder, gap = -np.log(self.star_radius), 1 - self.y_point
        seam = 0.3 * np.sqrt(gap * factor) / cylinder

        def reach(angle: Array) -> Array:
            scaled = cylinder - factor * (cylinder - self.reach((angle / factor).clip(max=1)))
            return self.reach(angle) + (scaled - self.reach(angle)) / (1 + (angle / seam) ** 4)

        return SeparatrixCurve(self.star_radius, reach)


def without_ripples(reach: BSpline) -> BSpline:
    """Smoothed where it runs close beside the axis, in the narrow funnel above a small star."""
    angles = greville(reach)
    is_narrow = in_funnel(reach.c * np.sin(angles))[1:-1]
    return BSpline(reach.t, evened(angles, reach.c, is_narrow), reach.k)


def in_funnel(b: Array) -> Array:
    return np.cosh(b) > 1 / _FUNNEL


def evened(places: Array, values: Array, is_rippled: Array) -> Array:
    """The inner `values` that are rippled, drawn toward the line between their neighbours."""
    spans = np.where(is_rippled, places[2:] - places[:-2], 1)
    values, share = values.copy(), np.diff(places)[:-1] / spans
    for _ in range(4):
        between = values[:-2] + share * (values[2:] - values[:-2])
        values[1:-1] += is_rippled * (between - values[1:-1]) / 2
    return values


def drawn_out(b: Array, y_point: float) -> tuple[Array, Array]:
    """About how far the vacuum's ln Ψ rises along the separatrix, and the slope of that by b."""
    wedge_slope, stretch, tip = 0.225, 0.2, 1.5 * (1 - y_point)
    rounded = np.hypot(b, tip)
    decay = np.exp(-wedge_slope * (rounded - tip) / stretch)
    return stretch * (1 - decay), wedge_slope * decay * b / rounded


def first_guess(star_radius: float, y_point: float, spacetime: Spacetime) -> SeparatrixCurve:
    """A dipole line, drawn out toward the Y-point into a wedge with a rounded tip."""
    span = np.log(y_point / star_radius)
    # How far the dipole's ln Ψ has fallen along the equator, against ln r.
    outward = np.linspace(0, 1.4, 600) ** 2 * (span + 1)
    radii = spacetime.radius(star_radius * np.exp(outward))
    fall = np.log(radii / spacetime.dipole_gain(radii))
    fall, steepness = fall - np.interp(span, outward, fall), np.gradient(fall, outward)

    def reach(angle: Array) -> Array:
        cos, sin = np.cos(angle), np.sin(angle)
        value = np.full(np.shape(angle), span + 1)
        for _ in range(60):
            b = value * sin
            gained, gaining = drawn_out(b, y_point)
            fallen, rate = (np.interp(value * cos, outward, each) for each in (fall, steepness))
            excess = fallen + 2 * np.log(np.cosh(b)) + gained
            step = excess / (rate * cos + sin * (2 * np.tanh(b) + gaining))
            value = value - step
            if np.abs(step).max() < 1e-12:
                break
        return value

    return SeparatrixCurve(star_radius, reach)
