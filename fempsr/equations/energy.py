"""The one statement of the physics. Every solution makes this energy stationary:

    ∫ [∇ψ·K∇ψ/2 − w G(ψ)] dx dz,      K = (1 − v²) A/x,      w = c/x,      G = I²/2Ψ_open²

The spacetime gives A and c, and each zone its G and its lines' speed v. The DOLFINx form, the
forces on the mesh's nodes and their derivatives all take K and w from here, and the output takes
v and the field's sources.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempsr.meshing.tags import Zone
from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import COMPLEX_STEP, Array

type InZones = Array | Zone
"""The `Zone` of each point, or of them all."""

_TENSOR = np.array([[0, 1], [1, 2]])


@dataclass(frozen=True, eq=False)
class Coefficients:
    """K and w at some points, or one of their derivatives."""

    packed: Array
    """(4, ...): K_xx, K_xz, K_zz and w."""

    @property
    def tension(self) -> Array:
        """(2, 2, ...): K"""
        return self.packed[_TENSOR]

    @property
    def weight(self) -> Array:
        return self.packed[3]

    def flux(self, gradient: Array) -> Array:
        """(2, ...): K∇ψ"""
        return self.packed[:2] * gradient[0] + self.packed[1:3] * gradient[1]

    def squared(self, gradient: Array) -> Array:
        """∇ψ·K∇ψ"""
        return (gradient * self.flux(gradient)).sum(axis=0)

    def density(self, gradient: Array, pressure: Array) -> Array:
        """The energy's integrand, given ∇ψ and G."""
        return self.squared(gradient) / 2 - self.weight * pressure


def rate(spacetime: Spacetime, zones: InZones) -> Array:
    """The lines' angular velocity over the star's. The closed ones turn with the star."""
    return np.where(zones == Zone.CLOSED.value, 1.0, spacetime.open_rate)


def turning_as(zones: Array, excess: Array) -> Array:
    """The zone with which each line turns. An arcade's lie among the open ones, but are closed."""
    return np.where(excess < -1, Zone.CLOSED.value, zones)


def speed(
    spacetime: Spacetime, x: Array, z: Array, zones: InZones, r: Array | None = None
) -> Array:
    """v, which is E/B for the poloidal field. For the open lines it is x, but near the star."""
    if spacetime.open_rate == 1:
        return x
    r = spacetime.radius(np.sqrt(x * x + z * z)) if r is None else r
    return x * (spacetime.speed(r, rate(spacetime, zones)) / spacetime.mapped(r))


def inertia(v: Array) -> Array:
    """1 − v², which is (B² − E²)/B² for the poloidal field."""
    return (1 - v) * (1 + v)


def weight(spacetime: Spacetime, x: Array, z: Array) -> Array:
    """w, which is the same in every zone."""
    return spacetime.medium(x, z)[3] / x


def coefficients(spacetime: Spacetime, x: Array, z: Array, zones: InZones) -> Coefficients:
    r = spacetime.radius(np.sqrt(x * x + z * z)) if spacetime.open_rate < 1 else None
    *tensor, c = spacetime.medium(x, z, r)
    factor = inertia(speed(spacetime, x, z, zones, r)) / x
    return Coefficients(np.stack([*(factor * entry for entry in tensor), c / x]))


def slopes(of: Callable[[Array, Array], Coefficients], x: Array, z: Array) -> list[Coefficients]:
    """The derivatives by x and by z."""
    step = 1j * COMPLEX_STEP
    return [
        Coefficients(each.packed.imag / COMPLEX_STEP) for each in (of(x + step, z), of(x, z + step))
    ]


def curvatures(
    of: Callable[[Array, Array], Coefficients], x: Array, z: Array, here: list[Coefficients]
) -> list[list[Coefficients]]:
    """The derivatives of the slopes `here`. Only Newton's matrix uses them: differences serve."""
    step = 1e-7 * x
    moved = slopes(of, x + step, z), slopes(of, x, z + step)
    return [
        [Coefficients((a.packed - b.packed) / step) for a, b in zip(there, here, strict=True)]
        for there in moved
    ]


def side(x: Array) -> Array:
    """The sign with which the equation is taken.

    Unflipped beyond the light cylinder, its two sides cancel there, and the field grows spikes.
    """
    return np.sign(1 - x)


def sheet_frame(spacetime: Spacetime, x: Array, z: Array, tilt: Array) -> tuple[Array, Array]:
    """The breadth √(A_nn/A_θθ) and the skew A_nt/A_nn of a sheet whose dz/dx is `tilt`.

    Gravity's plane does not keep angles, so the sheet's true normal is n + skew · t. They are 1
    and 0 in flat space, and on the equator.
    """
    xx, xz, zz, _ = spacetime.medium(x, z)
    normal, mixed = zz - 2 * tilt * xz + tilt**2 * xx, tilt * (zz - xx) + (1 - tilt**2) * xz
    polar = (xx * z * z - 2 * xz * x * z + zz * x * x) / (x * x + z * z)
    return np.sqrt(normal / (polar * (1 + tilt**2))), mixed / normal


def sheet_slope(spacetime: Spacetime, x: Array, z: Array) -> Array:
    """−breadth · (∂ψ/∂n + skew ∂ψ/∂t) for each unit of supply: 1/(rate − ω)√(x² − 1)"""
    return 1 / (_past_frames(spacetime, np.hypot(x, z)) * np.sqrt(-inertia(x)))


def sheet_weight(spacetime: Spacetime, x: Array, z: Array, tilt: Array) -> Array:
    """|K_θθ| breadth `sheet_slope`/√(x² − 1), without the 0/0 at x = 1. The form has the root."""
    rho = np.hypot(x, z)
    polar = spacetime.medium(rho, 0 * rho)[2] * sheet_frame(spacetime, x, z, tilt)[0]
    return polar / (x * _past_frames(spacetime, rho))


def _past_frames(spacetime: Spacetime, rho: Array) -> Array:
    return rate(spacetime, Zone.NORTH) - spacetime.drag(spacetime.radius(rho))
