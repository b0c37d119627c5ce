"""The whole star's separatrix and current sheet, when neither is mirrored.

A ring's branch leaves the star toward the pole before it turns outward, so it is no function of any
angle. Each branch is a parametric curve in the coordinates a = ln(r/r_*) and b = asinh(z/x) of
`meshing.curve`. Its parameter runs from 0 at the Y-point to FOOTPOINT, about evenly in length.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fempsr.meshing.curve import FOOTPOINT, evened, in_funnel
from fempsr.model.surface import HEMISPHERES
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, interpolate

type Function = Callable[[Array], Array]
_NAMES = (*HEMISPHERES, "sheet")
FAINT_GAP = 0.002
"""At a tip this near the light cylinder, the field is too faint to hold the sheet in place."""
_STEEPEST_GAP = 0.02
"""A tip that is this far inside the light cylinder may tilt by a slope of 1."""


def point_at(star_radius: float, places: Array) -> Array:
    """From (..., 2) a and b to x and z."""
    a, b = np.moveaxis(places, -1, 0)
    x = star_radius * np.exp(a) / np.cosh(b)
    return np.stack([x, x * np.sinh(b)], axis=-1)


def place_at(star_radius: float, x: Array | float, z: Array | float) -> Array:
    """The reverse. Both are analytic, so that a complex step can differentiate them."""
    return np.stack([np.log((x * x + z * z) / star_radius**2) / 2, np.arcsinh(z / x)], axis=-1)


def foot_at(theta: float) -> Array:
    """The place on the star at this colatitude."""
    return np.array([0, -np.log(np.tan(theta / 2))])


def end_weights(angle: Array) -> Array:
    """(..., 2): how far each point of a branch follows its Y-point, and its foot."""
    share = angle / FOOTPOINT
    return np.stack([(1 - share) ** 2, share**2], axis=-1)


def tilt_at_tip(slope: Array, y_point: float) -> Array:
    """The slope of the separatrix's normal at the Y-point, where the sheet starts with `slope`.

    The two are equal. But as the closed zone nears the light cylinder the sheet starts ever more
    steeply, from the tip's flank, where the field is far too faint to place it. So there the
    Y-point is held at the tip's farthest point, and y_point = 1 means that this touches x = 1.
    """
    most = (1 - y_point) / _STEEPEST_GAP
    return most * np.tanh(slope / most)


@dataclass(frozen=True, eq=False)
class FreeBranch:
    star_radius: float
    places: Function
    """(..., 2): a and b."""

    def points(self, angle: Array) -> Array:
        return point_at(self.star_radius, self.places(angle))


@dataclass(frozen=True, eq=False)
class FreeCurves[Curve: Function]:
    """A solution's are splines."""

    star_radius: float
    places: tuple[Curve, ...]
    """Of the northern branch and of the southern."""
    heights: Curve
    """The sheet's z against x, from the Y-point to the outer arc."""

    @property
    def branches(self) -> list[FreeBranch]:
        return [FreeBranch(self.star_radius, each) for each in self.places]

    @property
    def tip(self) -> Array:
        """The Y-point's x and z."""
        return self.branches[0].points(np.zeros(()))

    def sheet(self, x: Array) -> Array:
        return self.heights(x)

    def anchored(self, tip: Array, feet: Sequence[float]) -> FreeCurves[Function]:
        """Bent gently, so that the Y-point is at `tip` and the feet at these colatitudes."""

        def bent(places: Function, foot: float) -> Function:
            ends = np.array([place_at(self.star_radius, *tip), foot_at(foot)])
            misses = ends - places(np.array([0, FOOTPOINT]))
            return lambda angle: places(angle) + end_weights(angle) @ misses

        lift = tip[1] - self.heights(tip[0])
        places = tuple(map(bent, self.places, feet))
        return FreeCurves(self.star_radius, places, lambda x: self.heights(x) + lift)

    def changed_as(self, old: FreeCurves, new: FreeCurves) -> FreeCurves[Function]:
        """These curves, plus the change from `old` to `new`."""

        def changed(own: Function, before: Function, after: Function) -> Function:
            return lambda angle: own(angle) + after(angle) - before(angle)

        places = tuple(map(changed, self.places, old.places, new.places))
        return FreeCurves(new.star_radius, places, self.heights)

    def with_scaled_tip(self, factor: float) -> FreeCurves[Function]:
        """Next to the light cylinder the tip keeps its shape, and only its size changes."""
        corner = place_at(self.star_radius, 1.0, self.tip[1])
        seam = 0.3 * np.sqrt((1 - self.tip[0]) * factor) / corner[0]

        def scaled(places: Function) -> Function:
            def near_tip(angle: Array) -> Array:
                own = corner + factor * (places((angle / factor).clip(max=1)) - corner)
                return places(angle) + (own - places(angle)) / (1 + (angle[..., None] / seam) ** 4)

            return near_tip

        return FreeCurves(self.star_radius, tuple(map(scaled, self.places)), self.heights)

    def fitted(self, angles: Sequence[Array], x: Array, degree: int) -> FreeCurves[BSpline]:
        """As splines that break at these `angles` and `x`."""
        pairs = zip(self.places, angles, strict=True)
        places = tuple(interpolate(each, breaks, degree) for each, breaks in pairs)
        return FreeCurves(self.star_radius, places, interpolate(self.heights, x, degree))


def richer(curves: FreeCurves[BSpline]) -> FreeCurves[BSpline]:
    """With one degree more."""
    angles = [each.breaks for each in curves.places]
    return curves.fitted(angles, curves.heights.breaks, curves.heights.k + 1)


def loosened(curves: FreeCurves[BSpline]) -> FreeCurves[Function]:
    """For a new mesh: each branch's parameter is even again, and the sheet goes on as a cone."""
    first, last = curves.heights.breaks[[0, -1]]
    height = curves.heights(first)

    def heights(x: Array) -> Array:
        return height + (curves.heights(np.clip(x, first, last)) - height) * np.maximum(x / last, 1)

    return FreeCurves(curves.star_radius, tuple(map(_by_length, curves.places)), heights)


def _by_length(places: BSpline) -> Function:
    speed = interpolate(lambda at: np.hypot(*places(at, 1).T), places.breaks, places.k)
    known = speed.integral(places.breaks)

    def even(angle: Array) -> Array:
        wanted = angle / FOOTPOINT * known[-1]
        own = np.interp(wanted, known, places.breaks)
        for _ in range(4):
            own = own - (speed.integral(own) - wanted) / speed(own)
        return places(own)

    return even


def without_ripples(curves: FreeCurves[BSpline]) -> FreeCurves[BSpline]:
    """Smoothed where a branch runs along the axis, in the narrow funnel above a small star."""

    def smoothed(places: BSpline) -> BSpline:
        a, b = places.c.T
        narrowness = np.maximum(np.cosh(b[1:]), np.cosh(b[:-1]))
        is_radial = narrowness * -np.diff(a) > 3 * np.abs(np.diff(b))
        is_narrow = in_funnel(b[1:-1]) & is_radial[1:] & is_radial[:-1]
        return replace(places, c=np.c_[a, evened(a, b, is_narrow)])

    return replace(curves, places=tuple(map(smoothed, curves.places)))


def curve_arrays(curves: FreeCurves[BSpline]) -> dict[str, Array]:
    splines = dict(zip(_NAMES, (*curves.places, curves.heights), strict=True))
    return {
        key: value
        for name, each in splines.items()
        for key, value in each.arrays(f"{name}_curve").items()
    }


def curves_from(arrays: Mapping[str, Array], star_radius: float) -> FreeCurves[BSpline]:
    *places, heights = (BSpline.from_arrays(arrays, f"{name}_curve") for name in _NAMES)
    return FreeCurves(star_radius, tuple(places), heights)
