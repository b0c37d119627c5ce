"""What one stage of a solve is asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fempsr.model.conditions import Sheet, SurfaceFlux, pairs_of
from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere, onset_for_gap, rim_multiplicity
from fempsr.model.spacetime import Spacetime, spacetime_of
from fempsr.model.surface import dipole_share
from fempsr.model.twists import StarTwist, Twist
from fempsr.model.vacuum import Vacuum
from fempsr.numerics.arrays import Array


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
    is_whole: bool = False
    """Whether both hemispheres must be meshed."""
    gap: float = 0.0
    """The Y-point is held this far inside x = 1, whose limit is the model at y_point = 1."""
    path: Callable[[float], Parameters] | None = None
    """A family to which these belong, at `position`. It runs from 0 to 1."""
    position: float = 0.0
    goal: Callable[..., float] | None = None
    """With one the position is an unknown, as in `arclength`."""

    @classmethod
    def of(cls, model: Magnetosphere) -> Parameters:
        own, scale = model.flux_pattern, flux_scale(model)
        return cls(
            model.y_point,
            model.star_radius,
            model.separatrix_width,
            own if model.surface_flux is dipole else lambda theta: own(theta) / scale,
            model.sheet_condition,
            model.onset,
            model.compactness,
            model.moment_of_inertia,
            model.closed_zone,
            model.is_whole,
        )

    def at(self, position: float) -> Parameters:
        """Those at another position on the path."""
        if position == self.position or self.path is None:
            return self
        found = replace(self.path(position), path=self.path, position=position, goal=self.goal)
        return replace(found, is_whole=found.is_whole or self.is_whole).with_gap(self.gap)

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

    @cached_property
    def vacuum(self) -> Vacuum:
        return Vacuum(self.star_flux, self.star_radius, self.spacetime)

    @property
    def rim_kappa(self) -> float:
        """The multiplicity on the polar cap's rim, which a user's own sheet condition has too."""
        return np.inf if self.sheet is None else rim_multiplicity(pairs_of(self.sheet))

    def open_share(self, open_flux: float) -> float:
        """Ψ_open over Ψ on the star's equator."""
        return open_flux / float(self.star_flux(np.array(np.pi / 2)))

    def placed_twist(self, open_flux: float) -> Twist:
        if not isinstance(self.twist, StarTwist):
            return self.twist
        return self.twist.placed(self.open_share(open_flux), self.star_radius)

    def is_near(self, other: Parameters) -> bool:
        """Whether Newton's method on a fine mesh is worth trying from a solution of `other`."""
        sizes = [(s.width, s.star_radius, 1 - s.y_point, 1 + s.compactness) for s in (self, other)]
        return bool(np.allclose(sizes[0], sizes[1], rtol=0.15, atol=0))

    def with_gap(self, gap: float) -> Parameters:
        if self.y_point <= 1 - gap:
            return replace(self, gap=gap)
        return replace(self, y_point=1 - gap, onset=max(self.onset, onset_for_gap(gap)), gap=gap)


def flux_scale(model: Magnetosphere) -> float:
    """The dipole's share of the surface flux."""
    return 1.0 if model.surface_flux is dipole else dipole_share(model.flux_pattern)
