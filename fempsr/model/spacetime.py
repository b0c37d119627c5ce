"""The space round the star, and the plane in which the equations are solved.

    ds² = −α² dt² + dr²/α² + r² dθ² + r² sin²θ (dφ − ω dt)²

The solver's plane has the same θ, and a radius ρ that far out is r(w − ω)/α, for open lines that
turn at the rate w. There their light surface is the line x = 1 in every spacetime. Everything here
is analytic, so a complex step differentiates it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from fempsr.numerics.arrays import Array, radius_of

type Values = Array | float
type Medium = tuple[Values, Values, Values, Values]
"""A_xx, A_xz, A_zz and c of `equations.energy`."""

_FADING = 25
"""What the plane adds to r(w − ω)/α near the star is about e to minus this on the light surface."""


@dataclass(frozen=True)
class Spacetime(ABC):
    """Lengths are in c/Ω, and ω and the rates are in Ω."""

    open_rate: float = field(default=1.0, kw_only=True)
    """w"""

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
    def speed_slope(self, r: Array, rate: Values) -> Array:
        """The derivative of `speed` by r."""

    @abstractmethod
    def dipole_gain(self, r: Array) -> Array:
        """ξ, where Ψ = ξ sin²θ/r is the dipole in a vacuum."""

    def speed(self, r: Array, rate: Values) -> Array:
        """On the equator, that of a line which turns at `rate`, past an observer with no angular
        momentum."""
        return r * (rate - self.drag(r)) / self.lapse(r)

    def mapped(self, r: Array) -> Array:
        """ρ. Near the star the frames may outrun slow lines, so there it is wr(1 − ω)/α."""
        rate = self.open_rate
        if rate == 1:
            return self.speed(r, 1)
        felt = self._felt(r)
        return felt * self.speed(r, rate / felt)

    def stretch(self, r: Array) -> Array:
        """dρ/dr"""
        rate = self.open_rate
        if rate == 1:
            return self.speed_slope(r, 1)
        felt = self._felt(r)
        rise = 2 * _FADING * rate**2 * r * (1 - felt)
        return felt * self.speed_slope(r, rate / felt) + rise * self.speed(r, 0)

    def _felt(self, r: Array) -> Array:
        """The part of ω that `mapped` takes from w."""
        return 1 - (1 - self.open_rate) * np.exp(-_FADING * (self.open_rate * r) ** 2)

    def radius(self, rho: Array) -> Array:
        """The inverse of `mapped`, by Newton's method."""
        wanted = np.real(rho).ravel()
        r, unsettled = wanted / self.open_rate, np.arange(wanted.size)
        for _ in range(40):
            near = r[unsettled]
            step = (self.mapped(near) - wanted[unsettled]) / self.stretch(near)
            r[unsettled] = near - step
            unsettled = unsettled[np.abs(step) > 1e-8 * np.abs(near)]
            if not len(unsettled):
                break
        r = r.reshape(np.shape(rho))
        return r + (rho - self.mapped(r)) / self.stretch(r)

    def medium(self, x: Array, z: Array, r: Array | None = None) -> Medium:
        """At points of the solver's plane, whose `radius` may be known."""
        rho_squared = x * x + z * z
        r = self.radius(np.sqrt(rho_squared)) if r is None else r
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
        """Where the open lines' light surface meets the equator."""
        return float(self.radius(np.ones(1))[0])


@dataclass(frozen=True)
class Flat(Spacetime):
    def lapse(self, r: Array) -> Array:
        return np.ones_like(r)

    def drag(self, r: Array) -> Array:
        return np.zeros_like(r)

    dipole_gain = lapse
    drag_slope = drag

    def speed_slope(self, r: Array, rate: Values) -> Array:
        return rate * np.ones_like(r)

    def radius(self, rho: Array) -> Array:
        return rho / self.open_rate

    def to_plane(self, points: Array) -> Array:
        return points * self.open_rate

    def medium(self, x: Array, z: Array, r: Array | None = None) -> Medium:
        return self.open_rate, 0.0, self.open_rate, 1 / self.open_rate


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

    def speed_slope(self, r: Array, rate: Values) -> Array:
        lapse, drag = self.lapse(r), self.drag(r)
        return (rate + 2 * drag - (rate - drag) * self.mass / (r - 2 * self.mass)) / lapse

    def dipole_gain(self, r: Array) -> Array:
        u = np.asarray(2 * self.mass / r)
        # Its closed form loses digits at small u, where a short series serves.
        series = np.polynomial.polynomial.polyval(u, 3 / np.arange(3, 16))
        large = np.where(u.real > 0.05, u, 0.5)
        return np.where(
            u.real > 0.05, -3 * (np.log(1 - large) + large + large**2 / 2) / large**3, series
        )


FLAT = Flat()


def spacetime_of(
    star_radius: float, compactness: float, inertia: float, open_rate: float = 1.0
) -> Spacetime:
    """`inertia` is I/Mr_*²."""
    if not (mass := compactness * star_radius):
        return Flat(open_rate=open_rate)
    return SlowRotation(mass, inertia * mass * star_radius**2, open_rate=open_rate)
