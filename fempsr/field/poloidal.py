"""The poloidal field at any point of the solver's plane, from whichever source is best there."""

from dataclasses import dataclass

import numpy as np

from fempsr.equations import energy
from fempsr.field.far_field import FarField
from fempsr.field.sheet_line import SheetLine
from fempsr.field.state import State
from fempsr.meshing.tags import Region
from fempsr.model.conditions import Sheet
from fempsr.numerics.arrays import Array

_NEAR_AXIS = 0.04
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
        state, (x, z), rho = self.state, points.T, np.hypot(*points.T)
        share = ((rho / self.far.seam - 1) / 0.25).clip(0, 1)
        on_sheet = (x >= 1) & (z <= _ON_SHEET * (x - 1))
        meshed, far = (share < 1) & ~on_sheet, (share > 0) & ~on_sheet
        by_axis = meshed & (x < _NEAR_AXIS * rho)
        plain = meshed & ~by_axis

        found, is_open = np.zeros((3, len(x))), np.ones(len(x), dtype=bool)
        values, triangles = (
            state.flux.at(points[plain]) if sampled is None else (each[plain] for each in sampled)
        )
        found[:, plain] = values[:, 0], -values[:, 2] / x[plain], values[:, 1] / x[plain]
        is_open[plain] = state.flux.mesh.regions[triangles] != Region.CLOSED
        found[:, by_axis] = self._by_axis(x[by_axis], rho[by_axis], sampled and sampled[1][by_axis])
        found[:, far] += share[far] * (self.far.at(points[far]) - found[:, far])
        found[:, on_sheet] = self._on_sheet(x[on_sheet])
        if state.reach is not None:
            is_open[by_axis] = found[0, by_axis] <= 0
            # Round-off must not carry a point on the sheets over to the other side.
            found[0] = np.where(is_open, found[0].clip(max=0), found[0].clip(min=0))
        b_x, b_z = state.open_flux * found[1:]
        return Poloidal(found[0].clip(min=-1), b_x, b_z, is_open)

    def _on_sheet(self, x: Array) -> Array:
        x = x.clip(min=1 + 1e-15)
        line = self.sheet.at(x)
        d_z = -line.supply * energy.sheet_slope(self.state.spacetime, x)
        return np.array([-line.depth, -d_z / x, -line.depth_slope / x])

    def _by_axis(self, x: Array, rho: Array, triangles: Array | None) -> Array:
        """Dividing by a small x would magnify the elements' error. Ψ/x², B_x/x and B_z are smooth
        in sin²θ, so take them from two points farther out on the same sphere."""
        sines = np.array([[_NEAR_AXIS], [2 * _NEAR_AXIS]])
        at = np.stack([rho * sines, rho * np.sqrt(1 - sines**2)], axis=-1).reshape(-1, 2)
        value, d_x, d_z = self._whole.at(at, None if triangles is None else np.tile(triangles, 2))[
            0
        ].T
        smooth = (np.stack([1 + value, -d_z, d_x * at[:, 0]]) / at[:, 0] ** 2).reshape(3, 2, -1)
        weight = ((x / (_NEAR_AXIS * rho)) ** 2 - 1) / 3
        flux, lean, b_z = smooth[:, 0] + weight * (smooth[:, 1] - smooth[:, 0])
        return np.array([flux * x**2 - 1, lean * x, b_z])
