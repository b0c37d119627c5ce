"""The error of the fields at a point, from a second solution at another resolution.

The two can agree at a point by chance, so their largest difference nearby is what counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fempsr.field.fields import FIELD_NAMES, Fields, plane_fields, plane_points, spread_over
from fempsr.field.poloidal import PoloidalField
from fempsr.field.sheet import Sheet, sheet_profiles
from fempsr.meshing.curved import determinant
from fempsr.meshing.locate import locate
from fempsr.numerics.arrays import Array
from fempsr.state.state import State

_TURNS = np.exp(2j * np.pi * (np.arange(5) + 0.1) / 5) * [1, 0.5, 0.9, 0.6, 0.75]
_ALONG = np.exp(0.35 * np.linspace(-1, 1, 7))
_OUTWARD = np.geomspace(1, 1e3, 40)
_VECTORS = ("B_x", "B_z"), ("E_x", "E_z"), ("J_x", "J_z")


@dataclass(frozen=True, eq=False)
class Reference:
    """The second solution, and what its difference from the first is worth."""

    state: State
    gain: float
    """The first's error over their difference: below 1 if the reference is the coarser."""
    floor: float
    """The relative error that both may share."""
    is_format_2: bool = False
    """Whether it is one of that format's, which `released_errors` weighs."""


@dataclass(frozen=True, eq=False)
class Comparison:
    own: PoloidalField
    other: PoloidalField
    gain: float
    floor: float

    def of_fields(self, x: ArrayLike, z: ArrayLike) -> Fields:
        state = self.own.state
        points, valid = plane_points(state, x, z)
        points = self._folded(points)
        values, errors, crossed = self._differences(points)
        # Between the two separatrices, neither solution knows which side a point is on.
        errors *= np.where(crossed, 1.5, self.gain)
        reach = self._reach(points)
        for turn in _TURNS:
            beside = self._folded(points + reach[:, None] * [turn.real, turn.imag])
            shrink = np.hypot(*beside.T) / state.flux.mesh.star_radius
            beside /= np.minimum(shrink, 1)[:, None]
            errors = np.maximum(errors, self.gain * self._differences(beside)[1])
        found = dict(zip(FIELD_NAMES, self._in_fields(points, np.abs(values), errors), strict=True))
        # Off the sheet, a vector's error points any way.
        off_sheet = (points[:, 0] < 1) | (points[:, 1] > 0) | state.is_whole
        for pair in _VECTORS:
            least = 0.3 * np.hypot(*(found[name] for name in pair)) * off_sheet
            found |= {name: np.maximum(found[name], least) for name in pair}
        return Fields(**{name: spread_over(valid, each) for name, each in found.items()})

    def of_sheet(self, x: ArrayLike) -> Sheet:
        here = sheet_profiles(self.own, x)
        light = self.own.state.sheet.light_radius
        around = light + (np.asarray(here.x)[..., None] - light).clip(min=0) * _ALONG
        own, *others = (
            vars(sheet_profiles(each, around)) for each in (self.own, *self._along_sheet)
        )
        # Inside the core the profiles are a guess: a power law that goes on from its edge.
        guessed = np.log(self.own.sheet.core / np.maximum(here.x / light - 1, 1e-16)).clip(min=0)
        errors = {}
        for name, value in vars(here).items():
            with np.errstate(invalid="ignore"):  # The charges are infinite at x = 1.
                difference = np.abs([own[name] - other[name] for other in others]).max(axis=(0, -1))
                unsure = np.abs(value) * guessed * (difference > 0) * (name != "B_phi")
            errors[name] = self._on_sheet(name, here.x, np.abs(value), difference) + 0.3 * unsure
        # The sheet's height is known as an angle is, and no better for being small.
        state, moved = self.own.state, np.abs(own["height"] - others[0]["height"]).max(axis=-1)
        tilts = np.abs(state.sheet.height(_OUTWARD) - self.other.state.sheet.height(_OUTWARD))
        tilts = np.interp(here.x / light, _OUTWARD, np.maximum.accumulate(tilts / _OUTWARD))
        moved = np.maximum(moved, here.x * tilts)
        errors["height"] = self._in_profile(here.x * state.is_whole, moved)
        errors["height"] += light * state.sheet.start_error(here.x / light, self.own.onset)
        return Sheet(**errors | {"x": here.x})

    def of_profile(self, own: Array, other: Array) -> Array:
        """The error of a profile that is sampled densely along one axis, given the reference's."""
        difference = np.pad(np.abs(own - other), 6, mode="edge")
        nearby = np.lib.stride_tricks.sliding_window_view(difference, 13).max(axis=1)
        return self._in_profile(np.abs(own), nearby)

    @cached_property
    def _along_sheet(self) -> list[PoloidalField]:
        """The reference's far series has one term more. That may be small, so drop one too."""
        return [
            self.other,
            PoloidalField(self.own.state, self.own.sheet.law, self.own.onset, fewer=1),
        ]

    def _in_fields(self, points: Array, sizes: Array, errors: Array) -> Array:
        return errors + self.floor * sizes

    def _on_sheet(self, name: str, x: Array, size: Array, difference: Array) -> Array:
        return self._in_profile(size, difference)

    def _in_profile(self, size: Array, difference: Array) -> Array:
        return self.gain * difference + self.floor * size

    def _folded(self, points: Array) -> Array:
        """Into the part of the plane that is meshed."""
        return np.where([True, not self.own.state.is_whole], np.abs(points), points)

    def _differences(self, points: Array) -> tuple[Array, Array, Array]:
        """The fields, how far the reference's are from them, and where it sees the other zone."""
        (own, first), (other, second) = (plane_fields(f, points) for f in (self.own, self.other))
        return own, np.abs(own - other), first.zones != second.zones

    def _reach(self, points: Array) -> Array:
        """About a third of the cell at each point; beyond the cells, of the one at their edge."""
        mesh, rho = self.own.state.flux.mesh, np.hypot(*points.T)
        shrink = np.minimum(1, self.own.seam / rho)
        corners = mesh.vertices[mesh.triangles[locate(mesh, points * shrink[:, None])[0]]]
        return 0.4 * np.sqrt(determinant(corners[:, 1:] - corners[:, :1])) / shrink
