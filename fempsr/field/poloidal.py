"""The poloidal field at any point of the solver's plane, from whichever source is best there."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fempsr.equations import energy
from fempsr.field.far_field import FarField
from fempsr.field.sheet_line import SheetLine
from fempsr.field.state import State
from fempsr.meshing.tags import Region
from fempsr.model.conditions import Sheet
from fempsr.numerics.arrays import Array, batches, radius_of

_NEAR_AXIS = 0.04
AXIS_SINES = _NEAR_AXIS * np.array([1, 2])
"""Nearer to the axis than the first, the field is continued from these two sin θ."""
_BESIDE_AXIS = np.array([AXIS_SINES, np.sqrt(1 - AXIS_SINES**2)])[..., None]
_ON_SHEET = 1e-7
"""Points this near the sheet, for each unit of their distance along it, count as on it."""


@dataclass(frozen=True, eq=False)
class Poloidal:
    excess: Array
    b_x: Array
    """−Ψ_z/x"""
    b_z: Array
    """Ψ_x/x"""
    is_open: Array
    """False in a fitted closed zone."""


class PoloidalField:
    """Making one and using it are collective if the field is spread."""

    def __init__(self, state: State, condition: Sheet | None, onset: float, fewer: int = 0) -> None:
        self.state, self.onset = state, onset
        self.sheet = SheetLine(state, condition, onset, fewer)
        self.far = FarField(state, self.sheet)
        self._whole = state.flux.whole()

    def at(self, points: Array, sampled: tuple[Array, Array] | None = None) -> Poloidal:
        """At `points` (point, 2) of the upper half.

        Given the elements' values there, as `sampled` by `Flux.at`, this is not collective.
        """
        state, (x, z) = self.state, points.T
        rho = radius_of(x, z)
        share = (rho / self.far.seam - 1) / 0.25
        on_sheet = (x >= 1) & (z <= _ON_SHEET * (x - 1))
        meshed = (share < 1) & ~on_sheet
        by_axis = meshed & (x < _NEAR_AXIS * rho)
        plain = (meshed ^ by_axis).nonzero()[0]

        found, is_open = np.zeros((3, len(x))), np.ones(len(x), dtype=bool)
        if len(plain) or state.flux.comm is not None:
            at = points.T.take(plain, axis=1)
            values, triangles = (
                state.flux.at(at.T) if sampled is None else (each[plain] for each in sampled)
            )
            excess, d_x, d_z = values.T
            found[0, plain], found[1, plain], found[2, plain] = excess, -d_z / at[0], d_x / at[0]
            is_open[plain] = state.flux.mesh.regions[triangles] != Region.CLOSED.value
        if len(near := by_axis.nonzero()[0]):
            found[:, near] = self._by_axis(x[near], rho[near], sampled and sampled[1][near])
            is_open[near] = (found[0, near] <= 0) | (state.reach is None)
        if len(far := ((share > 0) & ~on_sheet).nonzero()[0]):
            found[:, far] += np.minimum(share[far], 1) * (self.far.at(points[far]) - found[:, far])
        if on_sheet.any():
            found[:, on_sheet] = self._on_sheet(x[on_sheet])
        excess = np.maximum(found[0], -1)
        if state.reach is not None:
            # Round-off must not carry a point on the sheets over to the other side.
            excess = np.where(is_open, np.minimum(excess, 0), np.maximum(excess, 0))
        return Poloidal(excess, state.open_flux * found[1], state.open_flux * found[2], is_open)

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

    def _on_sheet(self, x: Array) -> Array:
        x = x.clip(min=1 + 1e-15)
        line = self.sheet.at(x)
        d_z = -line.supply * energy.sheet_slope(self.state.spacetime, x)
        return np.array([-line.depth, -d_z / x, -line.depth_slope / x])

    def _by_axis(self, x: Array, rho: Array, triangles: Array | None) -> Array:
        """Dividing by a small x would magnify the elements' error. Ψ/x², B_x/x and B_z are smooth
        in sin²θ, so take them from two points farther out on the same sphere."""
        at = (_BESIDE_AXIS * rho).reshape(2, -1)
        near = None if triangles is None else np.tile(triangles, 2)
        value, d_x, d_z = self._whole.at(at.T, near)[0].T
        smooth = (np.array([1 + value, -d_z, d_x * at[0]]) / at[0] ** 2).reshape(3, 2, -1)
        weight = ((x / (_NEAR_AXIS * rho)) ** 2 - 1) / 3
        flux, lean, b_z = smooth[:, 0] + weight * (smooth[:, 1] - smooth[:, 0])
        return np.array([flux * x**2 - 1, lean * x, b_z])
