"""The current sheet's height in the solver's plane, out to infinity."""

import numpy as np

from fempsr.equations import energy
from fempsr.meshing.curves import FAINT_GAP, FAR_INSIDE, tilt_at_tip
from fempsr.meshing.tags import Zone
from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline

_TRUSTED, _LEAST_TRUSTED = 1 / 3, 4.5
"""The spline serves for this part of the way to the outer arc, and for this x at least."""
_BENT = 0.15
"""Thirty times shorter intervals moved the Y-point by up to this part of the first one's rise."""
_KINKED = 0.25
"""Or by 0.16 of its length times its change of slope, in every model that was tried."""
_UNSEEN = 0.5
"""Resolving the onset moved the Y-point by up to half this part of the sheet's rise around it."""


class SheetShape:
    """Far away it is a x + b + c/x. Without a spline of its `heights`, it is the equator.

    Inside the Y-point it keeps the Y-point's height.
    """

    def __init__(self, heights: BSpline | None, spacetime: Spacetime) -> None:
        self._spline, self._spacetime = heights, spacetime
        if heights is not None:
            self._first, outer = heights.breaks[[0, -1]]
            tip = self._first, heights(self._first)
            self._y_point = float(energy.speed(spacetime, *tip, Zone.CLOSED))
            x = self._last = max(_TRUSTED * outer, _LEAST_TRUSTED)
            known = x / np.array([1, 2, 4])
            self._far = np.linalg.solve(known[:, None] ** [1, 0, -1], heights(known))

    def height(self, x: Array) -> Array:
        if self._spline is None:
            return np.zeros(np.shape(x))
        (a, b, c), far = self._far, np.maximum(x, self._last)
        near = self._spline(np.clip(x, self._first, self._last))
        return np.where(x > self._last, a * far + b + c / far, near)

    def slope(self, x: Array) -> Array:
        if self._spline is None:
            return np.zeros(np.shape(x))
        (a, _, c), far = self._far, np.maximum(x, self._last)
        near = self._spline(np.clip(x, self._first, self._last), 1)
        return np.where(x > self._last, a - c / far**2, near)

    def start_error(self, x: Array, onset: float) -> Array:
        """How far off its height may be next to the Y-point, which no richer solution shows."""
        if self._spline is None:
            return np.zeros(np.shape(x))
        breaks = self._spline.breaks
        first, second = breaks[:2]
        error = sum(self._slides) * np.exp(-np.maximum(x - first, 0) / (second - first))
        on_cylinder = np.diff(breaks)[np.searchsorted(breaks, 1, side="right") - 1]
        if 0 < onset < 2 * on_cylinder:  # The spline misses the bend within the onset.
            rise = np.ptp(self.height(1 + on_cylinder * np.linspace(-1, 2, 13)))
            error = error + _UNSEEN * rise * np.exp(-np.maximum(x - 1, 0) / on_cylinder)
        return error

    @property
    def tip_shifts(self) -> tuple[float, float]:
        """By what part of its x the closed zone's tip would move, by each of `_slides`.

        A bend moves the whole tip, whose distance from the star changes even if the sheet is level.
        But a faint field cannot move it, and then the Y-point only slides along the tip's own tilt.
        """
        if self._spline is None:
            return 0, 0
        (first, second), (bent, held) = self._spline.breaks[:2], self._slides
        start, slope = self._spline(np.array([first, second]), 1)
        if 1 - self._y_point < FAINT_GAP:
            tilt = tilt_at_tip(abs(start) + _KINKED * abs(slope - start), self._y_point)
        else:
            tilt = np.maximum(abs(slope), abs(self._spline(first)) / first / 2)
        unit = min(first / FAR_INSIDE, 1)
        return float(bent * tilt / unit), float(held * abs(slope) / unit)

    @property
    def _slides(self) -> tuple[float, float]:
        """How far the Y-point may lie along the tip from its true place, for two reasons.

        The sheet bends sharply within the first interval of its spline, so a part of that
        interval's rise is in doubt. All of it is, where `tilt_at_tip` holds the Y-point in place.
        """
        if self._spline is None:
            return 0, 0
        first, second = self._spline.breaks[:2]
        rise, slope = np.ptp(self._spline(np.linspace(first, second, 9))), self._spline(first, 1)
        free = float(tilt_at_tip(slope, self._y_point) / slope) if slope else 1
        bent = (
            rise
            * _BENT
            * min((second - first) / (1 - self._y_point) / min(first / FAR_INSIDE, 1), 1)
        )
        kinked = _KINKED * (second - first) * abs(self._spline(second, 1) - slope)
        return free * max(bent, kinked), rise * (1 - free)

    def points(self, x: Array) -> Array:
        """(..., 2)"""
        return np.stack([x, self.height(x)], axis=-1)

    def on_sphere(self, rho: Array, centre: float = 0) -> Array:
        """The x at which it is `rho` from that height on the axis."""
        x = rho
        for _ in range(8 * (self._spline is not None)):
            x = rho * np.sqrt((1 - ((self.height(x) - centre) / rho) ** 2).clip(min=1e-4))
        return x

    def in_plane(self, x: Array) -> Array:
        """The solver's x for a user's, which is r sin θ."""
        own = self._spacetime.mapped(x)
        for _ in range(4 * (self._spline is not None)):
            own = own * x / self._spacetime.from_plane(self.points(own))[..., 0]
        return own

    @property
    def light_radius(self) -> float:
        """A user's x at which it crosses the light surface."""
        return float(self._spacetime.from_plane(self.points(np.ones(1)))[0, 0])
