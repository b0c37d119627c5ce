"""The poloidal field at any point of the solver's plane, from whichever source is best there."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fempsr.equations import energy
from fempsr.meshing.tags import Zone
from fempsr.model.conditions import Sheet
from fempsr.model.surface import SENSES
from fempsr.numerics.arrays import Array, batches, radius_of
from fempsr.state.state import State
from fempsr.wind.far_field import FarField
from fempsr.wind.sheet_line import SheetLine

_NEAR_AXIS = 0.04
AXIS_SINES = _NEAR_AXIS * np.array([1, 2])
"""Nearer to the axis than the first, the field is continued from these two sin θ."""
_BESIDE_AXIS = np.array([AXIS_SINES, np.sqrt(1 - AXIS_SINES**2)])[..., None]
_ON_SHEET = 1e-7
"""Points this near the sheet, for each unit of their distance along it, count as on it."""
_ROUND_OFF = 1e-13
"""A point so little below a warped sheet counts as above it."""
_ON_SEPARATRIX = 1e-3
"""The closed zone's excess is negative by no more than this, but in an arcade."""


@dataclass(frozen=True, eq=False)
class Poloidal:
    excess: Array
    b_x: Array
    """−Ψ_z/x"""
    b_z: Array
    """Ψ_x/x"""
    zones: Array
    """A `Zone`."""

    @property
    def is_open(self) -> Array:
        """False in a fitted closed zone."""
        return self.zones != Zone.CLOSED.value

    @property
    def senses(self) -> Array:
        """−1 on the southern open lines, where B_φ and the current are reversed, and else 1."""
        return 1 - 2 * (self.zones == Zone.SOUTH.value)


class PoloidalField:
    """Making one and using it are collective if the field is spread."""

    def __init__(self, state: State, condition: Sheet | None, onset: float, fewer: int = 0) -> None:
        self.state, self.onset = state, onset
        self.sheet = SheetLine(state, condition, onset, fewer)
        self._far = [FarField(state, self.sheet, each) for each in state.hemispheres]
        self.seam = self._far[0].seam
        """The far field takes over from this far from the mesh's centre, to a quarter farther."""
        self._whole = state.flux.whole()

    def at(self, points: Array, sampled: tuple[Array, Array] | None = None) -> Poloidal:
        """At `points` (point, 2). On the sheet, it is the field just above.

        Given the elements' values there, as `sampled` by `Flux.at`, this is not collective.
        """
        state, mesh, (x, z) = self.state, self.state.flux.mesh, points.T
        if not state.is_whole and (below := z < 0).any():
            above = self.at(np.array([x, np.abs(z)]).T)
            b_x, zones = above.b_x * (1 - 2 * below), above.zones * (1 + below)
            return replace(above, b_x=b_x, zones=zones)
        over, up = (z - state.sheet.height(x), z - mesh.centre[1]) if state.is_whole else (z, z)
        southern, rho = over < -_ROUND_OFF * x, radius_of(x, z)
        if sampled is not None:  # Far out, the mesh's sheet is not quite the series'.
            southern = mesh.zones[sampled[1]] == Zone.SOUTH.value
        elif state.is_whole:  # The cells on both sides hold a point that is on the sheet.
            points = np.array([x, z + 2 * _ROUND_OFF * (np.abs(over) <= _ROUND_OFF * x)]).T
        share = (radius_of(x, up) / self.seam - 1) / 0.25
        on_sheet = (x >= 1) & (np.abs(over) <= _ON_SHEET * (x - 1) + _ROUND_OFF * state.is_whole)
        meshed = (share < 1) & ~on_sheet
        by_axis = meshed & (x < _NEAR_AXIS * rho)
        plain = (meshed ^ by_axis).nonzero()[0]

        found, zones = np.zeros((3, len(x))), Zone.NORTH.value + southern
        if len(plain) or state.flux.comm is not None:
            at = points.T.take(plain, axis=1)
            values, triangles = (
                state.flux.at(at.T) if sampled is None else (each[plain] for each in sampled)
            )
            excess, d_x, d_z = values.T
            found[0, plain], found[1, plain], found[2, plain] = excess, -d_z / at[0], d_x / at[0]
            zones[plain] = mesh.zones[triangles]
        if len(near := by_axis.nonzero()[0]):
            found[:, near] = self._by_axis(x[near], z[near], sampled and sampled[1][near])
            zones[near] = (1 + (z[near] < 0)) * ((found[0, near] <= 0) | (not state.is_sharp))
        for hemisphere, far in enumerate(self._far):
            sense, own = SENSES[hemisphere], southern == hemisphere
            if len(out := (own & (share > 0) & ~on_sheet).nonzero()[0]):
                wind = far.at(np.array([x[out], sense * up[out]]).T) * [[1], [sense], [1]]
                found[:, out] += np.minimum(share[out], 1) * (wind - found[:, out])
            if (beside := own & on_sheet).any():
                found[:, beside] = self._on_sheet(x[beside], hemisphere)
        excess = found[0] if state.is_whole else np.maximum(found[0], -1)
        if state.is_sharp:
            # Round-off must not carry a point on the sheets over to the other side.
            closed = np.where(excess > -_ON_SEPARATRIX, np.maximum(excess, 0), excess)
            excess = np.where(zones == Zone.CLOSED.value, closed, np.minimum(excess, 0))
        return Poloidal(excess, state.open_flux * found[1], state.open_flux * found[2], zones)

    @cached_property
    def gathered(self) -> PoloidalField:
        """This field, or if it is spread, one of `Flux.whole`. Using that is never collective."""
        gathered = copy(self)
        gathered.state = replace(self.state, flux=self._whole)
        return gathered

    def slopes(self, points: Array) -> Array:
        """(point, 3): the excess, and its derivatives by x and z."""
        found, scale = self.at(points), points[:, 0] / self.state.open_flux
        return np.array([found.excess, found.b_z * scale, -found.b_x * scale]).T

    def batches(self, count: int) -> list[slice]:
        """The runs in which to take many points. Ranks that share a field must have as many."""
        return batches(count) if self.state.flux.comm is None else [slice(None)]

    def _on_sheet(self, x: Array, hemisphere: int) -> Array:
        x, shape = x.clip(min=1 + 1e-15), self.state.sheet
        line, z, slope = self.sheet.at(x), shape.height(x), shape.slope(x)
        secant = np.hypot(1, slope)
        breadth, skew = energy.sheet_frame(self.state.spacetime, x, z, slope)
        along = line.beside(hemisphere) * energy.sheet_slope(self.state.spacetime, x, z) / breadth
        through = -line.depth_slope / secant**2
        along = SENSES[hemisphere] * along / secant + skew * through
        return np.array([-line.depth, (along - slope * through) / x, (through + slope * along) / x])

    def _by_axis(self, x: Array, z: Array, triangles: Array | None) -> Array:
        """Dividing by a small x would magnify the elements' error. Ψ/x², B_x/x and B_z are smooth
        in sin²θ, so take them from two points farther out on the same sphere."""
        rho = radius_of(x, z)
        at = (_BESIDE_AXIS * np.array([[rho], [np.copysign(rho, z)]])).reshape(2, -1)
        near = None if triangles is None else np.tile(triangles, 2)
        value, d_x, d_z = self._whole.at(at.T, near)[0].T
        smooth = (np.array([1 + value, -d_z, d_x * at[0]]) / at[0] ** 2).reshape(3, 2, -1)
        weight = ((x / (_NEAR_AXIS * rho)) ** 2 - 1) / 3
        flux, lean, b_z = smooth[:, 0] + weight * (smooth[:, 1] - smooth[:, 0])
        # Even on the axis, an arcade must be told from the open lines.
        return np.array([flux * x**2 - 1 - 1e-15 * (flux < 0), lean * x, b_z])
