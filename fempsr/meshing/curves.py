"""The lines that a mesh fits: the separatrix, and the whole star's current sheet.

Each branch of the separatrix is a parametric curve in the places of `coordinates`, since a ring's
leaves the star toward the pole before it turns outward. Its parameter, the angle, runs from 0 at
the Y-point to FOOTPOINT, about evenly in length.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fempsr.meshing.coordinates import foot_at, place_at, point_at
from fempsr.model.surface import HEMISPHERES
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, interpolate

type Function = Callable[[Array], Array]
FOOTPOINT = np.pi / 2
FAINT_GAP = 0.002
"""At a tip this near the light cylinder, the field is too faint to hold the sheet in place."""
FAR_INSIDE = 0.4
"""Nearer to the axis than this, the Y-point's own x is the scale of all that lies round it."""
_STEEPEST_GAP = 0.02
"""A tip that is this far inside the light cylinder may tilt by a slope of 1."""
_FUNNEL = 0.1
"""The sine of the colatitude within which the open lines count as a narrow funnel."""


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
class Branch:
    star_radius: float
    places: Function
    """(..., 2): a and b."""

    def points(self, angle: Array) -> Array:
        return point_at(self.star_radius, self.places(angle))


@dataclass(frozen=True, eq=False)
class Curves[Curve: Function]:
    """A solution's are splines."""

    star_radius: float
    places: tuple[Curve, ...]
    """Of the northern branch, and for the whole star of the southern."""
    heights: Curve | None = None
    """The whole star's sheet: z against x, from the Y-point to the outer arc."""

    @property
    def branches(self) -> list[Branch]:
        return [Branch(self.star_radius, each) for each in self.places]

    @property
    def tip(self) -> Array:
        """The Y-point's x and z."""
        return self.branches[0].points(np.zeros(()))

    def sheet(self, x: Array) -> Array:
        return np.zeros(np.shape(x)) if self.heights is None else self.heights(x)

    def anchored(self, tip: Array, feet: Sequence[float]) -> Curves[Function]:
        """Bent gently, so that the Y-point is at `tip` and the feet at these colatitudes."""

        def bent(places: Function, foot: float) -> Function:
            ends = np.array([place_at(self.star_radius, *tip), foot_at(foot)])
            misses = ends - places(np.array([0, FOOTPOINT]))
            return lambda angle: places(angle) + end_weights(angle) @ misses

        lift = tip[1] - self.sheet(tip[0])
        heights = None if self.heights is None else lambda x: self.sheet(x) + lift
        return Curves(self.star_radius, tuple(map(bent, self.places, feet)), heights)

    def changed_as(self, old: Curves, new: Curves) -> Curves[Function]:
        """These curves, plus the change from `old` to `new`."""

        def changed(own: Function, before: Function, after: Function) -> Function:
            return lambda angle: own(angle) + after(angle) - before(angle)

        places = tuple(map(changed, self.places, old.places, new.places))
        return Curves(new.star_radius, places, self.heights)

    def with_scaled_gap(self, gap: float, factor: float) -> Curves[Function]:
        """Next to its light cylinder the tip keeps its shape, and only its size changes."""
        corner = place_at(self.star_radius, self.tip[0] / (1 - gap), self.tip[1])
        seam = 0.3 * np.sqrt(gap * factor) / corner[0]

        def scaled(places: Function) -> Function:
            def near_tip(angle: Array) -> Array:
                own = corner + factor * (places((angle / factor).clip(max=1)) - corner)
                return places(angle) + (own - places(angle)) / (1 + (angle[..., None] / seam) ** 4)

            return near_tip

        return Curves(self.star_radius, tuple(map(scaled, self.places)), self.heights)

    def fitted(self, angles: Sequence[Array], x: Array | None, degree: int) -> Curves[BSpline]:
        """As splines that break at these `angles`, and for the whole star at these `x`."""
        pairs = zip(self.places, angles, strict=True)
        places = tuple(interpolate(each, breaks, degree) for each, breaks in pairs)
        heights = None if x is None else interpolate(self.sheet, x, degree)
        return Curves(self.star_radius, places, heights)


def richer(curves: Curves[BSpline]) -> Curves[BSpline]:
    """With one degree more."""
    angles = [each.breaks for each in curves.places]
    x = curves.heights.breaks if curves.heights else None
    return curves.fitted(angles, x, curves.places[0].k + 1)


def loosened(curves: Curves[BSpline]) -> Curves[Function]:
    """For a new mesh: each branch's parameter is even again, and the sheet goes on as a cone."""
    heights = None if curves.heights is None else _as_cone(curves.heights)
    return Curves(curves.star_radius, tuple(map(_by_length, curves.places)), heights)


def _as_cone(heights: BSpline) -> Function:
    first, last = heights.breaks[[0, -1]]
    start = heights(first)
    return lambda x: start + (heights(np.clip(x, first, last)) - start) * np.maximum(x / last, 1)


def _by_length(places: BSpline) -> Function:
    speed = interpolate(lambda at: np.hypot(*places(at, 1).T), places.breaks, places.k)
    known = speed.integral(places.breaks)

    def own_angle(angle: Array) -> Array:
        wanted = angle / FOOTPOINT * known[-1]
        own = np.interp(wanted, known, places.breaks)
        for _ in range(4):
            own = own - (speed.integral(own) - wanted) / speed(own)
        return own

    # Solved once, since a new mesh asks for the curve's points dozens of times.
    own = interpolate(own_angle, known / known[-1] * FOOTPOINT, places.k)
    return lambda angle: places(own(angle))


def without_ripples(curves: Curves[BSpline]) -> Curves[BSpline]:
    """Smoothed where a branch runs along the axis, in the narrow funnel above a small star."""

    def smoothed(places: BSpline) -> BSpline:
        a, b = places.c.T
        narrowness = np.maximum(np.cosh(b[1:]), np.cosh(b[:-1]))
        is_radial = narrowness * -np.diff(a) > 3 * np.abs(np.diff(b))
        is_narrow = (np.cosh(b[1:-1]) > 1 / _FUNNEL) & is_radial[1:] & is_radial[:-1]
        return replace(places, c=np.c_[a, _evened(a, b, is_narrow)])

    return replace(curves, places=tuple(map(smoothed, curves.places)))


def _evened(places: Array, values: Array, is_rippled: Array) -> Array:
    """The inner `values` that are rippled, drawn toward the line between their neighbours."""
    spans = np.where(is_rippled, places[2:] - places[:-2], 1)
    values, share = values.copy(), np.diff(places)[:-1] / spans
    for _ in range(4):
        between = values[:-2] + share * (values[2:] - values[:-2])
        values[1:-1] += is_rippled * (between - values[1:-1]) / 2
    return values


def curve_arrays(curves: Curves[BSpline]) -> dict[str, Array]:
    splines = dict(zip(HEMISPHERES, curves.places, strict=False), sheet=curves.heights)
    return {
        key: value
        for name, each in splines.items()
        if each is not None
        for key, value in each.arrays(f"{name}_curve").items()
    }


def curves_from(arrays: Mapping[str, Array], star_radius: float) -> Curves[BSpline] | None:
    """None for a smeared separatrix."""
    if "reach_knots" in arrays:
        return Curves(star_radius, (_from_graph(BSpline.from_arrays(arrays, "reach")),))
    splines = [
        BSpline.from_arrays(arrays, f"{name}_curve")
        for name in (*HEMISPHERES, "sheet")
        if f"{name}_curve_knots" in arrays
    ]
    return Curves(star_radius, tuple(splines[:2]), *splines[2:]) if splines else None


def _from_graph(reach: BSpline) -> BSpline:
    """Up to format 4, a mirrored branch was saved as its distance from a = b = 0 at each angle."""
    return interpolate(
        lambda at: reach(at)[:, None] * np.c_[np.cos(at), np.sin(at)], reach.breaks, reach.k
    )
