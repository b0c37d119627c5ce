"""What one stage of a solve is asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fempsr.model.conditions import (
    ConstantMultiplicity,
    Sheet,
    SheetCondition,
    SurfaceFlux,
    WithPrimaries,
    pairs_of,
)
from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere, onset_for_gap
from fempsr.model.spacetime import Spacetime, spacetime_of
from fempsr.model.twists import StarTwist, Twist
from fempsr.numerics.arrays import Array

_FEW_PAIRS = 0.15
"""With primaries, the solution changes about evenly with 1/(κ + this)."""


@dataclass(frozen=True)
class Parameters:
    """A model without the limits of `Magnetosphere`, since continuation passes outside them.

    The problem has no scale, so the solver sees the surface flux in units of `flux_scale`.
    """

    y_point: float
    star_radius: float
    width: float
    surface_flux: SurfaceFlux
    sheet: Sheet | None
    onset: float
    compactness: float = 0.0
    moment_of_inertia: float = 0.0
    twist: Twist = field(default_factory=Twist)

    @classmethod
    def of(cls, model: Magnetosphere) -> Parameters:
        own, scale = model.flux_pattern, flux_scale(model)
        return cls(
            model.y_point,
            model.star_radius,
            model.separatrix_width,
            dipole if own is dipole else lambda theta: own(theta) / scale,
            model.sheet_condition,
            model.onset,
            model.compactness,
            model.moment_of_inertia,
            model.closed_zone,
        )

    @cached_property
    def spacetime(self) -> Spacetime:
        return spacetime_of(self.star_radius, self.compactness, self.moment_of_inertia)

    @cached_property
    def inner_radius(self) -> float:
        """The star's radius in the solver's plane."""
        return float(self.spacetime.mapped(np.array(self.star_radius)))

    def star_flux(self, theta: Array) -> Array:
        """Ψ on the star."""
        return self._equatorial_dipole * self.surface_flux(theta)

    @cached_property
    def _equatorial_dipole(self) -> float:
        return float(self.spacetime.dipole_gain(np.array(self.star_radius))) / self.star_radius

    @property
    def can_borrow(self) -> bool:
        """A smeared layer slides too freely for a matrix that is borrowed from another mesh."""
        return self.width == 0

    @property
    def scarcity(self) -> float:
        """From 0 to 1, as the primaries take over from the pairs."""
        if not isinstance(self.sheet, WithPrimaries):
            return 0.0
        where = np.array([0.1]), np.array([2.0])
        few = ConstantMultiplicity(_FEW_PAIRS).supply(*where)[0]
        return float(few / (few + self.sheet.pairs.supply(*where)[0]))

    def open_share(self, open_flux: float) -> float:
        """Ψ_open over Ψ on the star's equator."""
        return open_flux / float(self.star_flux(np.array(np.pi / 2)))

    def placed_twist(self, open_flux: float) -> Twist:
        if not isinstance(self.twist, StarTwist):
            return self.twist
        return self.twist.placed(self.open_share(open_flux), self.star_radius)

    def continues(self, other: Parameters) -> bool:
        """Whether `other` has this twist but for its size, or none. Another might lead to the far
        side of a fold."""
        if not any(isinstance(each.twist, StarTwist) for each in (self, other)):
            return True
        return (
            other.twist.amplitude == 0
            or replace(other.twist, amplitude=self.twist.amplitude) == self.twist
        )

    def is_near(self, other: Parameters) -> bool:
        """Whether Newton's method on a fine mesh is worth trying from a solution of `other`."""
        sizes = [(s.width, s.star_radius, 1 - s.y_point, 1 + s.compactness) for s in (self, other)]
        return bool(np.allclose(sizes[0], sizes[1], rtol=0.15, atol=0))

    def has_mesh_of(self, other: Parameters) -> bool:
        fixed = ("y_point", "inner_radius", "spacetime", "width")
        return all(getattr(self, name) == getattr(other, name) for name in fixed)

    def with_gap(self, gap: float) -> Parameters:
        """With the Y-point at least `gap` inside x = 1, whose limit is the model at y_point = 1."""
        if self.y_point <= 1 - gap:
            return self
        return replace(self, y_point=1 - gap, onset=max(self.onset, onset_for_gap(gap)))


def flux_scale(model: Magnetosphere) -> float:
    """The dipole's share of the surface flux."""
    theta = np.linspace(0, np.pi / 2, 201)
    own, unit = (flux(theta) @ np.sin(theta) for flux in (model.flux_pattern, dipole))
    return float(own / unit)


@dataclass(frozen=True)
class _MixedSheet(SheetCondition):
    """Linear in 1/(κ + that of `extra`) between two conditions, of which one may be ideal."""

    shares: tuple[tuple[float, SheetCondition], ...]
    extra: SheetCondition

    def supply(self, depth: Array, x: Array) -> Array:
        extra = self.extra.supply(depth, x)
        parts = [w / (sheet.supply(depth, x) + extra).clip(min=1e-200) for w, sheet in self.shares]
        return 1 / np.sum(parts, axis=0) - extra


def _sheet_between(start: Sheet | None, end: Sheet | None, part: float) -> Sheet | None:
    ends = [(w, sheet) for w, sheet in ((1 - part, start), (part, end)) if sheet is not None]
    if not ends:
        return None
    primaries = sum(w for w, sheet in ends if isinstance(sheet, WithPrimaries))
    extra = ConstantMultiplicity(_FEW_PAIRS if primaries else 0)
    pairs = _MixedSheet(tuple((w, pairs_of(sheet)) for w, sheet in ends), extra)
    return WithPrimaries(pairs, primaries / sum(w for w, _ in ends)) if primaries else pairs


def between(start: Parameters, end: Parameters, part: float, y_gap: float = 1e-4) -> Parameters:
    def geometric(first: float, last: float) -> float:
        return float(first ** (1 - part) * last**part)

    def surface_flux(theta: Array) -> Array:
        return (1 - part) * start.surface_flux(theta) + part * end.surface_flux(theta)

    def mixed(first: float, last: float) -> float:
        return first + part * (last - first)

    # A sharp Y-point changes with the logarithm of its distance from the light cylinder.
    floor = 0.1 if end.width else y_gap
    gap = geometric(1 - start.y_point + floor, 1 - end.y_point + floor) - floor
    sense = end.twist.amplitude
    return Parameters(
        y_point=end.y_point if start.y_point == end.y_point else 1 - gap,
        star_radius=start.star_radius * (end.star_radius / start.star_radius) ** part,
        width=geometric(start.width, end.width),
        surface_flux=surface_flux,
        sheet=_sheet_between(start.sheet, end.sheet, part),
        onset=mixed(start.onset, end.onset),
        compactness=mixed(start.compactness, end.compactness),
        moment_of_inertia=mixed(start.moment_of_inertia, end.moment_of_inertia),
        twist=replace(
            (end if end.twist.amplitude else start).twist,
            amplitude=math.copysign(
                mixed(*(s.twist.amplitude**2 for s in (start, end))) ** 0.5, sense
            ),
        ),
    )
