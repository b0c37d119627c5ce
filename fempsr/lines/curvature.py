"""The curvature of field lines in three dimensions.

The elements' second derivatives are rough, but their Ψ is accurate, and a true line is smooth along
its length. So each line is fitted with a spline, whose intervals are halved until all that it
misses is the elements' own ripple. The richer solution behind the error bars shows that ripple.
"""

import numpy as np

from fempsr.lines.course import Course, winding
from fempsr.lines.tracing import FLOOR, Tracer, rho_of
from fempsr.meshing.tags import Zone
from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import Array
from fempsr.numerics.smoothing import Smoothed, smoothed

_LONGEST, _ROUNDS = 0.3, 3
_SHORTEST, _FEWEST_POINTS = 0.05, 12
"""An interval that is shorter, or has fewer points, is not halved."""
_LEAST_ERROR = 1e-3
"""Both solutions take the far wind and the axis from one kind of fit, and share its error."""
_RIPPLE = 0.3
"""The richer solution's ripple is at most about this part of the solution's own."""
_USUAL_RIPPLE = 3e-6
"""That of a default solve, for a result that has no richer solution."""
_MIRROR = np.array([1, -1, 1] * 2)


class Curvatures:
    """Those of the lines of a `course`, in the geometry of space at one instant."""

    def __init__(self, course: Course, own: Tracer, richer: Tracer | None) -> None:
        self._spacetime, paths, self._has_errors = own.state.spacetime, course.paths, bool(richer)
        lines = course.levels - 1, course.zones
        strength = own.state.zones.strength(*lines)
        first = second = self._coordinates(course.places, course.winding * strength)
        if richer is not None:
            # Where a line grazes the star, its steps are shorter than the way to the richer's line.
            least = 0.01 * own.smooth_within(course.places)
            reach = course.normals * np.maximum(abs(paths.chords[course.steps]), least)
            places, gradient = richer.onto(course.levels, course.zones, course.places, reach)
            turning = winding(richer.state, places, gradient)
            second = self._coordinates(places, turning * richer.state.zones.strength(*lines))
        every = np.arange(len(paths.lines))
        arcs = course.run_to(course.steps, course.shares)[0]
        ends = course.run_to(every, np.ones(len(every)))[0]
        # The first knots are closer together where the line passes a null or the Y-point.
        counts = abs(paths.chords) / np.minimum(own.smooth_within(paths.starts) / 2, _LONGEST)
        samples = np.c_[
            arcs, course.weights, course.normals.real, course.normals.imag, first, second
        ]
        by_line = np.split(samples, np.searchsorted(course.steps, paths.firsts[1:-1]))
        is_closed = (paths.zones == Zone.CLOSED) | (paths.levels > 1)
        self._fits = [
            self._fitted(rows, ends[low:high], counts[low:high], ending == FLOOR and closed)
            for rows, low, high, ending, closed in zip(
                by_line, paths.firsts, paths.firsts[1:], paths.endings, is_closed, strict=False
            )
        ]

    def radii(self, line: int, arcs: Array) -> tuple[Array, Array]:
        """The radius of curvature at these arcs from the line's foot, and its error."""
        best, other = self._fits[line]
        # Another quadrature's arcs may pass the end, and by the Y-point the last interval is tiny.
        arcs = arcs.clip(max=best.breaks[-1])
        terms = np.concatenate([each.with_derivatives(arcs) for each in (best, other)], axis=1)
        own, richer, refitted = curvature(
            self._spacetime, terms.reshape(3, 3, 3, -1).swapaxes(1, 2)
        )
        if not self._has_errors:
            return 1 / own, np.full_like(own, np.nan)
        # Either difference passes through 0 along the line, so its largest value nearby counts.
        knots = best.breaks
        intervals, largest = np.searchsorted(knots[1:-1], arcs), np.zeros(len(knots) + 1)
        np.maximum.at(
            largest, 1 + intervals, (abs(own - richer) + 2 * abs(refitted - richer)) / richer
        )
        nearby = np.max([largest[:-2], largest[1:-1], largest[2:]], axis=0)
        errors = np.interp(arcs, (knots[1:] + knots[:-1]) / 2, nearby) + _LEAST_ERROR
        return 1 / richer, errors / richer

    def _coordinates(self, places: Array, turning: Array) -> Array:
        """(point, 3), as `curvature` takes them."""
        log_r = np.log(self._spacetime.radius(rho_of(places)))
        return np.c_[log_r, places.imag, np.log(np.abs(turning) + 1e-100)]

    def _fitted(
        self, rows: Array, ends: Array, counts: Array, is_mirrored: bool
    ) -> tuple[Smoothed, Smoothed]:
        """Both solutions' line; and the richer's again, on other knots."""
        if is_mirrored:  # Then the equator is no end, at which a fit would be at its worst.
            image = rows[::-1] * np.r_[-1, 1, 1, -1, _MIRROR]
            image[:, 0] += 2 * ends[-1]
            rows, counts = np.r_[rows, image], np.r_[counts, counts[::-1]]
            ends = np.r_[ends, 2 * ends[-1] - ends[-2::-1], 2 * ends[-1]]
        (arcs, weights, outward, upward), values = rows.T[:4], rows[:, 4:]
        counted, ends = np.r_[0, counts.cumsum()], np.r_[0, ends]
        knots = np.interp(np.linspace(0, counted[-1], 2 + int(counted[-1])), counted, ends)
        for round_ in range(_ROUNDS + 1):
            spline, misses = smoothed(arcs, weights, values, knots)
            intervals = np.searchsorted(knots[1:-1], arcs)
            own, richer = misses.T[::3] * outward / 2 + misses.T[1::3] * upward
            ripple = _RIPPLE * (own - richer) if self._has_errors else _USUAL_RIPPLE
            is_coarse = (
                np.bincount(intervals, weights * (richer**2 - ripple**2), len(knots) - 1) > 0
            )
            is_coarse &= np.bincount(intervals, minlength=len(knots) - 1) >= _FEWEST_POINTS
            is_coarse &= np.diff(knots) > _SHORTEST
            middles = (knots[1:] + knots[:-1]) / 2
            if round_ == _ROUNDS or not is_coarse.any():
                break
            knots = np.sort(np.concatenate([knots, middles[is_coarse]]))
        return spline, smoothed(arcs, weights, values[:, 3:], np.r_[0, middles, knots[-1]])[0]


def curvature(spacetime: Spacetime, line: Array) -> Array:
    """|Dt/ds| for the unit tangent t, in the metric dr²/α² + r² dθ² + r² sin²θ dφ².

    `line` is (derivative, coordinate, ...). The coordinates are ln r, asinh(z/x) and the logarithm
    of φ's rate, and the derivatives are the 0th to the 2nd, by any parameter.
    """
    (log_r, height, log_rate), first, second = line
    r, sin, cos, rate = np.exp(log_r), 1 / np.cosh(height), np.tanh(height), np.exp(log_rate)
    lapse = spacetime.lapse(r)
    # The velocity over r: outward, southward and round the axis. Then its covariant derivative.
    up, south, east = first[0] / lapse, -sin * first[1], sin * rate
    d_up = (second[0] - first[0] ** 2 * (1 - lapse**2) / (2 * lapse**2)) / lapse
    d_up -= lapse * (south**2 + east**2)
    d_south = sin * (cos * first[1] ** 2 - second[1]) + lapse * up * south - east * rate * cos
    d_east = east * (first[2] + lapse * up) + 2 * south * rate * cos
    across = up * d_south - south * d_up, south * d_east - east * d_south, east * d_up - up * d_east
    return np.linalg.norm(across, axis=0) / (r * (up**2 + south**2 + east**2) ** 1.5)
