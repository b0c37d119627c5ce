"""The field along the sheet, from the light cylinder to infinity, as smooth functions of x.

Near by, the elements' values are fitted with splines of logarithms, which end in the Y-point's
power law. Far away, the sheet's own condition turns the series of `sheet_pressure` into the depth.
"""

from dataclasses import dataclass

import numpy as np

from fempsr.equations import energy
from fempsr.equations.sheet import inflow, sheet_depth
from fempsr.meshing.tags import Boundary
from fempsr.model.conditions import Sheet, WithPrimaries
from fempsr.model.spacetime import Flat
from fempsr.model.surface import SENSES
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.splines import BSpline, fitted
from fempsr.state.state import State
from fempsr.wind.sheet_pressure import shortfall_series
from fempsr.wind.wind_modes import falling_powers, free_modes

_NEARLY_IDEAL = 0.008
"""Below this depth, the lines that meet the sheet are too close for the elements to tell apart."""


@dataclass(frozen=True, eq=False)
class OnSheet:
    depth: Array
    depth_slope: Array
    """By x."""
    supply: Array
    """That which B_r implies; where the sheet is dissipative, its condition's. It is the mean
    of the two sides."""
    imbalance: Array
    """The northern side's, less that mean, over that mean."""

    def beside(self, hemisphere: int) -> Array:
        """One side's `supply`."""
        return self.supply * (1 + SENSES[hemisphere] * self.imbalance)


class SheetLine:
    """Making one is collective if the field is spread. Using it never is."""

    def __init__(self, state: State, sheet: Sheet | None, onset: float, fewer: int = 0) -> None:
        self.law, condition = sheet, None if sheet is None else inflow(sheet, state.current)
        self._current, self._condition = state.current, condition
        mesh = state.flux.mesh
        self.far_depth = sheet_depth(state.current, sheet)
        self.resolved = self.far_depth > _NEARLY_IDEAL
        ends = np.sort(mesh.vertices[mesh.tagged_vertices(Boundary.CURRENT_SHEET), 0]) - 1
        self.smooth_from = _smooth_from(state, sheet, ends[1:]) if self.resolved else 1.0
        usual = np.clip(self.resolved * mesh.outer_radius / 16, 1.6, 8)
        self.seam = float(max(usual, min(2 * self.smooth_from, mesh.outer_radius / 4)))
        """From here to half as far again, the series takes over."""
        self.core = 4 * ends[1]
        """Nearer than this to x = 1, the mesh does not resolve the field."""
        ends = np.log(ends[1:])
        log_distance, weights = gauss(ends, 10)
        x = 1 + np.exp(log_distance)
        depth, d_x, sides = _on_elements(state, x)
        supply = sides.mean(axis=0)
        if condition is not None:
            # The field's values have more digits than its slope.
            supply = np.where(x > 1 + 5 * onset, condition.supply(depth.clip(0, 1), x), supply)
        near = (x > 1 + self.core) & (x < 2.5 * self.seam)
        knots = np.sort(np.r_[ends, (ends[1:] + ends[:-1]) / 2]) if onset else ends
        degree = max(state.flux.degree - 1, 3)
        self._supply = _PowerLaw(log_distance[near], supply[near], knots, degree)
        self._depth = condition and _PowerLaw(log_distance[near], depth[near], knots, degree)
        self._imbalance = None
        if self.resolved and state.is_whole:
            ratio = (sides[0] / sides.mean(axis=0) - 1).clip(-1, 1)
            self._imbalance = _spline(log_distance[near], ratio[near], ends, 3)
        self.free = free_modes(state.current, sheet, state.spacetime.open_rate)
        is_curved = not isinstance(state.spacetime, Flat)
        self.powers = falling_powers(self.free.powers, is_curved or self._varies())
        self._powers, self.series = shortfall_series(
            state, x, weights * (x - 1), d_x, self.free.powers, self.powers, self.smooth_from, fewer
        )

    def _varies(self) -> bool:
        if self._condition is None:
            return False
        supply = self._condition.supply(np.full(2, self.far_depth), np.array([5, FAR_AWAY]))
        return bool(np.ptp(supply) > 1e-6 * supply[0])

    def at(self, x: Array) -> OnSheet:
        share = ((x / self.seam - 1) / 0.5).clip(0, 1)
        found, near, far = np.zeros((4, len(x))), share < 1, share > 0
        found[:, near] = (1 - share[near]) * self._near(x[near])
        found[:, far] += share[far] * self._far(x[far])
        return OnSheet(*found)

    def _far(self, x: Array) -> Array:
        """From supply² = (I/Ψ_open)² − the series, which is the same on both sides."""
        terms = x[:, None] ** -self._powers * self.series
        shortfall, easing = terms.sum(axis=1), terms @ self._powers / x
        depth, condition = np.full_like(x, self.far_depth), self._condition
        sides = self._current.sides

        def implied(depth: Array) -> Array:
            """(side, point)"""
            strength = np.array([side.strength(-depth) for side in sides])
            return np.sqrt(np.maximum(strength**2 - shortfall, 0.01 * strength**2))

        depth_slope = depth
        if condition is not None:
            x = np.minimum(x, FAR_AWAY)
            for _ in range(30):
                each = implied(depth)
                rates = np.array([side.source(-depth) for side in sides]) / each
                slope = condition.slope(depth, x) + rates.mean(axis=0)
                step = (each.mean(axis=0) - condition.supply(depth, x)) / slope
                depth = np.clip(depth + step, depth / 4, 0.9)
                if not (np.abs(step) > 1e-13 * depth).any():
                    break
            drift = condition.supply(depth, 1.001 * x) - condition.supply(depth, x / 1.001)
            drift[np.abs(drift) < 2e-13 * each[0]] = 0  # The round-off of a table.
            depth_slope = ((easing / (2 * each)).mean(axis=0) - drift / (0.002 * x)) / slope
        supply = (each := implied(depth)).mean(axis=0)
        return np.array([depth, depth_slope, supply, each[0] / supply - 1])

    def _near(self, x: Array) -> Array:
        depth = self._depth(x - 1) if self._depth else 2 * [np.zeros_like(x)]
        imbalance = np.zeros_like(x)
        if (spline := self._imbalance) is not None:
            imbalance = spline(np.log((x - 1).clip(min=np.exp(spline.t[0]))))
        return np.array([*depth, self._supply(x - 1)[0], imbalance])


def _on_elements(state: State, x: Array) -> tuple[Array, Array, Array]:
    """The depth, ∂ψ/∂x along the sheet, and (side, point) the supply that the field implies."""
    points, slope = state.sheet.points(x), state.sheet.slope(x)
    found = state.flux.at(points)[0].T
    beside = [found]
    if state.is_whole:  # Each side must be read in its own cells.
        beside = [state.flux.at(points + np.outer(x - 1, [0, 1e-6 * s]))[0].T for s in SENSES]
    breadth, skew = energy.sheet_frame(state.spacetime, x, points[:, 1], slope)
    across = [
        sense * ((slope - skew) * d_x - (1 + skew * slope) * d_z)
        for sense, (_, d_x, d_z) in zip(SENSES, beside, strict=False)
    ]
    unit = np.hypot(1, slope) * energy.sheet_slope(state.spacetime, *points.T) / breadth
    return -found[0], found[1] + slope * found[2], np.array(across) / unit


def _spline(places: Array, values: Array, knots: Array, degree: int) -> BSpline:
    inner = knots[(knots > places[5]) & (knots < places[-6])]
    return fitted(places, values, np.r_[places[0], inner, places[-1]], degree)


def _smooth_from(state: State, sheet: Sheet | None, ends: Array) -> float:
    """The x beyond which the supply is smooth. The mesh's edges end at the distances `ends`.

    They are short where a user's supply is rough. The primaries' ∫ |dI| bends where I(Ψ) turns.
    """
    steps = np.diff(np.log(ends))
    rough = steps < 0.55 * steps[-1]
    if isinstance(sheet, WithPrimaries):
        depths = -state.flux.at(state.sheet.points(1 + ends))[0][:, 0]
        for side in state.current.sides:
            rough |= np.diff(np.searchsorted(side.turning_depths[1:], depths)) > 0
    return float(1 + 1.3 * ends[1:][rough & (ends[1:] < ends[-1] / 12)].max(initial=0))


class _PowerLaw:
    """A positive function of the distance, which ends in a power law where its samples do."""

    def __init__(self, log_distance: Array, values: Array, knots: Array, degree: int) -> None:
        # A sample of the wrong sign is not resolved, and nor are those just beyond it.
        wrong = log_distance[values <= 0]
        kept = log_distance > min(wrong.max(initial=-np.inf) + 1, np.log(0.2))
        places, values = log_distance[kept], np.abs(values[kept])
        self._first, self._spline = places[0], _spline(places, np.log(values), knots, degree)
        rise = self._spline(np.array([0, 0.5]) + self._first)
        self._power = max(2 * (rise[1] - rise[0]), 0.5)

    def __call__(self, distance: Array) -> tuple[Array, Array]:
        """The value and its slope."""
        distance = distance.clip(min=1e-16)
        place = np.log(distance)
        known = place.clip(min=self._first)
        value = np.exp(self._spline(known) + self._power * (place - known))
        # A slope that would grow without bound is held at its last resolved value.
        easing = np.exp(max(self._power - 1, 0) * (place - known))
        return value, np.exp(self._spline(known) - known) * self._spline(known, 1) * easing
