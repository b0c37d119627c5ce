"""The field along the sheet, from the light cylinder to infinity, as smooth functions of x.

Near by, the elements' values are fitted with splines of logarithms, which end in the Y-point's
power law. Far away, the sheet's own condition turns the series of `sheet_pressure` into the depth.
"""

from dataclasses import dataclass

import numpy as np

from fempsr.equations import energy
from fempsr.equations.sheet import inflow, sheet_depth
from fempsr.field.sheet_pressure import shortfall_series
from fempsr.field.state import State
from fempsr.field.wind_modes import falling_powers, free_modes
from fempsr.meshing.tags import Boundary
from fempsr.model.conditions import Sheet, WithPrimaries
from fempsr.model.spacetime import FLAT
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.splines import fitted

_NEARLY_IDEAL = 0.008
"""Below this depth, the lines that meet the sheet are too close for the elements to tell apart."""


@dataclass(frozen=True, eq=False)
class OnSheet:
    depth: Array
    depth_slope: Array
    """By x."""
    supply: Array
    """That which B_r implies; where the sheet is dissipative, its condition's."""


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
        excess, d_x, d_z = state.flux.at(np.c_[x, 0 * x])[0].T
        depth, supply = -excess, -d_z / energy.sheet_slope(state.spacetime, x)
        if condition is not None:
            # The field's values have more digits than its slope.
            supply = np.where(x > 1 + 5 * onset, condition.supply(depth.clip(0, 1), x), supply)
        near = (x > 1 + self.core) & (x < 2.5 * self.seam)
        knots = np.sort(np.r_[ends, (ends[1:] + ends[:-1]) / 2]) if onset else ends
        degree = max(state.flux.degree - 1, 3)
        self._supply = _PowerLaw(log_distance[near], supply[near], knots, degree)
        self._depth = condition and _PowerLaw(log_distance[near], depth[near], knots, degree)
        self.free = free_modes(state.current, sheet)
        self.powers = falling_powers(self.free.powers, state.spacetime != FLAT or self._varies())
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
        found, near, far = np.zeros((3, len(x))), share < 1, share > 0
        found[:, near] = (1 - share[near]) * self._near(x[near])
        found[:, far] += share[far] * self._far(x[far])
        return OnSheet(*found)

    def _far(self, x: Array) -> Array:
        """From supply² = (I/Ψ_open)² − the series."""
        terms = x[:, None] ** -self._powers * self.series
        shortfall, easing = terms.sum(axis=1), terms @ self._powers / x
        depth, condition, current = np.full_like(x, self.far_depth), self._condition, self._current

        def implied(depth: Array) -> Array:
            strength = current.strength(-depth)
            return np.sqrt(np.maximum(strength**2 - shortfall, 0.01 * strength**2))

        if condition is None:
            return np.array([depth, depth, implied(depth)])
        x = np.minimum(x, FAR_AWAY)
        for _ in range(30):
            supply = implied(depth)
            slope = condition.slope(depth, x) + current.source(-depth) / supply
            step = (supply - condition.supply(depth, x)) / slope
            depth = np.clip(depth + step, depth / 4, 0.9)
            if not (np.abs(step) > 1e-13 * depth).any():
                break
        drift = (condition.supply(depth, 1.001 * x) - condition.supply(depth, x / 1.001)) / 0.002
        drift[np.abs(drift) < 1e-10 * supply] = 0  # The round-off of a table.
        return np.array([depth, (easing / (2 * supply) - drift / x) / slope, implied(depth)])

    def _near(self, x: Array) -> Array:
        depth = self._depth(x - 1) if self._depth else 2 * [np.zeros_like(x)]
        return np.array([*depth, self._supply(x - 1)[0]])


def _smooth_from(state: State, sheet: Sheet | None, ends: Array) -> float:
    """The x beyond which the supply is smooth. The mesh's edges end at the distances `ends`.

    They are short where a user's supply is rough. The primaries' ∫ |dI| bends where I(Ψ) turns.
    """
    steps = np.diff(np.log(ends))
    rough = steps < 0.55 * steps[-1]
    if isinstance(sheet, WithPrimaries):
        depths = -state.flux.at(np.c_[1 + ends, 0 * ends])[0][:, 0]
        rough |= np.diff(np.searchsorted(state.current.turning_depths[1:], depths)) > 0
    return float(1 + 1.3 * ends[1:][rough & (ends[1:] < ends[-1] / 12)].max(initial=0))


class _PowerLaw:
    """A positive function of the distance, which ends in a power law where its samples do."""

    def __init__(self, log_distance: Array, values: Array, knots: Array, degree: int) -> None:
        # A sample of the wrong sign is not resolved, and nor are those just beyond it.
        wrong = log_distance[values <= 0]
        kept = log_distance > min(wrong.max(initial=-np.inf) + 1, np.log(0.2))
        places, values = log_distance[kept], np.abs(values[kept])
        inner = knots[(knots > places[5]) & (knots < places[-6])]
        self._first = places[0]
        self._spline = fitted(places, np.log(values), np.r_[places[0], inner, places[-1]], degree)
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
