"""The space round the star, and the plane in which the equations are solved.

    ds² = −α² dt² + dr²/α² + r² dθ² + r² sin²θ (dφ − ω dt)²

The solver's plane has the radius ρ = r(1 − ω)/α and the same θ. There the light surface is the
line x = 1 in every spacetime. Everything here is analytic, so a complex step differentiates it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array, radius_of

type Values = Array | float


class Spacetime(ABC):
    """Lengths are in c/Ω, and ω is in Ω."""

    @abstractmethod
    def lapse(self, r: Array) -> Array:
        """α"""

    @abstractmethod
    def drag(self, r: Array) -> Array:
        """ω"""

    @abstractmethod
    def drag_slope(self, r: Array) -> Array:
        """dω/dr"""

    @abstractmethod
    def stretch(self, r: Array) -> Array:
        """dρ/dr"""

    @abstractmethod
    def dipole_gain(self, r: Array) -> Array:
        """ξ, where Ψ = ξ sin²θ/r is the dipole in a vacuum."""

    def mapped(self, r: Array) -> Array:
        """ρ"""
        return r * (1 - self.drag(r)) / self.lapse(r)

    def radius(self, rho: Array) -> Array:
        """The inverse of `mapped`, by Newton's method."""
        wanted = np.real(rho).ravel()
        r, unsettled = wanted + 0.0, np.arange(wanted.size)
        for _ in range(40):
            near = r[unsettled]
            step = (self.mapped(near) - wanted[unsettled]) / self.stretch(near)
            r[unsettled] = near - step
            unsettled = unsettled[np.abs(step) > 1e-8 * np.abs(near)]
            if not len(unsettled):
                break
        r = r.reshape(np.shape(rho))
        return r + (rho - self.mapped(r)) / self.stretch(r)

    def medium(self, x: Array, z: Array) -> tuple[Values, Values, Values, Values]:
        """A_xx, A_xz, A_zz and c of `equations.energy`, at points of the solver's plane."""
        rho_squared = x * x + z * z
        r = self.radius(np.sqrt(rho_squared))
        stretch = self.stretch(r)
        radial, polar = self.lapse(r) ** 2 * stretch, rho_squared / (r * r * stretch)
        surplus = (radial - polar) / rho_squared
        return polar + surplus * x * x, surplus * x * z, polar + surplus * z * z, 1 / radial

    def to_plane(self, points: Array) -> Array:
        """Points (..., 2), from r sin θ and r cos θ to the solver's x and z."""
        r = radius_of(points[..., :1], points[..., 1:])
        return points * (self.mapped(r) / r)

    def from_plane(self, points: Array) -> Array:
        rho = radius_of(points[..., :1], points[..., 1:])
        return points * (self.radius(rho) / rho)

    @property
    def light_radius(self) -> float:
        """Where the light surface meets the equator."""
        return float(self.radius(np.ones(1))[0])


@dataclass(frozen=True)
class Flat(Spacetime):
    def lapse(self, r: Array) -> Array:
        return np.ones_like(r)

    def drag(self, r: Array) -> Array:
        return np.zeros_like(r)

    stretch = dipole_gain = lapse
    drag_slope = drag

    def radius(self, rho: Array) -> Array:
        return rho

    def to_plane(self, points: Array) -> Array:
        return points

    def medium(self, x: Array, z: Array) -> tuple[Values, Values, Values, Values]:
        return 1.0, 0.0, 1.0, 1.0


@dataclass(frozen=True)
class SlowRotation(Spacetime):
    """α² = 1 − 2M/r and ω = 2J/r³, outside a star of `mass` GM/c² and `spin` GI/c²."""

    mass: float
    spin: float

    def lapse(self, r: Array) -> Array:
        return np.sqrt(1 - 2 * self.mass / r)

    def drag(self, r: Array) -> Array:
        return 2 * self.spin / (r * r * r)

    def drag_slope(self, r: Array) -> Array:
        return -3 * self.drag(r) / r

    def stretch(self, r: Array) -> Array:
        lapse, drag = self.lapse(r), self.drag(r)
        return (1 + 2 * drag - (1 - drag) * self.mass / (r - 2 * self.mass)) / lapse

    def dipole_gain(self, r: Array) -> Array:
        u = np.asarray(2 * self.mass / r)
        # Its closed form loses digits at small u, where a short series serves.
        series = np.polynomial.polynomial.polyval(u, 3 / np.arange(3, 16))
        large = np.where(u.real > 0.05, u, 0.5)
        return np.where(
            u.real > 0.05, -3 * (np.log(1 - large) + large + large**2 / 2) / large**3, series
        )


FLAT = Flat()


def spacetime_of(star_radius: float, compactness: float, inertia: float) -> Spacetime:
    """`inertia` is I/Mr_*²."""
    mass = compactness * star_radius
    return SlowRotation(mass, inertia * mass * star_radius**2) if mass else FLAT
