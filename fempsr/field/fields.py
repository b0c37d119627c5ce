"""The electromagnetic field, charge and current at any points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempsr.equations.energy import inertia
from fempsr.errors import InputError
from fempsr.field.poloidal import Poloidal, PoloidalField
from fempsr.field.state import State
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array

FIELD_NAMES = ("psi", "B_x", "B_z", "B_phi", "E_x", "E_z", "charge_density", "J_x", "J_z", "J_phi")
_ODD_IN_Z = ("B_x", "E_z")
_ODD_IF_OPEN = ("B_phi", "J_z")
_NEAR_CYLINDER = 0.05


@dataclass(frozen=True, eq=False)
class Fields:
    """Cylindrical components, each shaped as the points; NaN inside the star.

    Gaussian units: `psi` in B_lc r_lc², B and E in B_lc, `charge_density` in B_lc/r_lc and J in
    c B_lc/r_lc. The charge and current on the sheets are not in these densities.

    In curved space they are what an observer with no angular momentum measures.
    """

    psi: Array
    B_x: Array
    B_z: Array
    B_phi: Array
    E_x: Array
    E_z: Array
    charge_density: Array
    J_x: Array
    J_z: Array
    J_phi: Array

    @property
    def current_density(self) -> Array:
        """(3, ...): J_x, J_z and J_phi."""
        return np.stack([self.J_x, self.J_z, self.J_phi])

    @property
    def E_over_B(self) -> Array:
        return np.hypot(self.E_x, self.E_z) / np.sqrt(self.B_x**2 + self.B_z**2 + self.B_phi**2)


def fields_at(field: PoloidalField, x: ArrayLike, z: ArrayLike) -> Fields:
    """x and z are r sin θ and r cos θ, with Schwarzschild's r."""
    points, valid, below = upper_points(field.state, x, z)
    poloidal = field.at(points)
    found = upper_fields(field, points, poloidal)
    below, twisted = below[valid], ~poloidal.is_open
    # The closed lines' current flows through the equator, and so keeps its sense below it.
    for name in _ODD_IN_Z:
        found[name][below] *= -1
    for name in _ODD_IF_OPEN:
        found[name][below & ~twisted] *= -1
    found["J_x"][below & twisted] *= -1
    return Fields(**{name: spread_over(valid, values) for name, values in found.items()})


def upper_points(state: State, x: ArrayLike, z: ArrayLike) -> tuple[Array, Array, Array]:
    """The points outside the star, in the upper half of the solver's plane. Then two masks, shaped
    as x and z: which points those are, and which lie below the equator."""
    x, z = numbers("x", x), numbers("z", z)
    try:
        x, z = np.broadcast_arrays(x, z)
    except ValueError as error:
        raise InputError(f"x and z must be numbers with matching shapes: {error}") from error
    if (x < 0).any():
        raise InputError("x is the distance from the axis, and cannot be negative")
    radius, star = np.hypot(x, z), state.spacetime.radius(np.array(state.flux.mesh.star_radius))
    valid = np.asarray(np.isfinite(radius) & (radius >= star * (1 - 1e-9)))
    return state.spacetime.to_plane(np.c_[x[valid], np.abs(z[valid])]), valid, np.asarray(z < 0)


def spread_over(valid: Array, values: Array) -> Array:
    full = np.full(valid.shape, np.nan)
    full[valid] = values
    return full[()]


def upper_fields(field: PoloidalField, points: Array, poloidal: Poloidal) -> dict[str, Array]:
    """Every field by name, at `points` of the solver's plane."""
    seen, speed = Observed(field.state, points, poloidal), points[:, 0]
    density = _charge(field, points, seen) / (4 * np.pi)
    slope = field.state.zones.strength_slope(poloidal.excess, poloidal.is_open)
    along = -slope / (4 * np.pi * seen.lapse)
    values = (
        *(field.state.open_flux * (1 + poloidal.excess), seen.B_x, seen.B_z, seen.B_phi),
        *(seen.E_x, seen.E_z, density),
        *(along * seen.B_x, along * seen.B_z, density * speed + along * seen.B_phi),
    )
    return dict(zip(FIELD_NAMES, values, strict=True))


class Observed:
    """E and B for an observer with no angular momentum, past whom the lines move at the speed x."""

    def __init__(self, state: State, points: Array, poloidal: Poloidal) -> None:
        self._state, self.poloidal, self._speed = state, poloidal, points[:, 0]
        rho = np.hypot(*points.T)
        sin, cos = self._direction = points.T / rho
        r = self._radius = state.spacetime.radius(rho)
        self.lapse = state.spacetime.lapse(r)
        self._squeeze = self.lapse * state.spacetime.stretch(r) * r / rho
        # Taken as a change to the plane's own field, which keeps the digits of a small component.
        change = (self._squeeze - 1) * (poloidal.b_x * cos - poloidal.b_z * sin)
        self.B_x = (rho / r) ** 2 * (poloidal.b_x + change * cos)
        self.B_z = (rho / r) ** 2 * (poloidal.b_z - change * sin)
        self.E_x, self.E_z = -self._speed * self.B_z, self._speed * self.B_x
        current = state.open_flux * state.zones.strength(poloidal.excess, poloidal.is_open)
        self.B_phi = -current / np.where(sin > 0, self.lapse * r * sin, np.inf)

    def charge(self) -> Array:
        """4πρ = ∇·E, with the field's equation in place of its second derivatives."""
        state, r, (sin, cos) = self._state, self._radius, self._direction
        radial, polar = self.B_x * sin + self.B_z * cos, self.B_x * cos - self.B_z * sin
        source = state.open_flux * state.zones.source(self.poloidal.excess, self.poloidal.is_open)
        irregular = source / self.lapse**2 - 2 * (radial * cos - self._squeeze * polar * sin)
        with np.errstate(divide="ignore", invalid="ignore"):
            turning = (1 - state.spacetime.drag(r)) / self.lapse * irregular / inertia(self._speed)
        return turning + state.spacetime.drag_slope(r) * r * sin * polar


def _charge(field: PoloidalField, points: Array, seen: Observed) -> Array:
    """4πρ, mended where its formula fails."""
    charge, core = seen.charge(), field.sheet.core
    offset = points - [1, 0]
    distance = np.hypot(*offset.T)
    # It may have no limit at x = 1 on the equator. The open lines take it from the core's edge.
    in_core = (distance < core) & seen.poloidal.is_open
    direction = np.arctan2(offset[in_core, 1], offset[in_core, 0].clip(min=0))
    moved = points.copy()
    moved[in_core] = [1, 0] + core * np.c_[np.cos(direction), np.sin(direction)]

    # It is 0/0 on the light cylinder, so bridge a narrow band there.
    gap = min(1 - field.state.flux.mesh.y_point, field.onset or 1)
    band = _NEAR_CYLINDER * moved[:, 1].clip(max(gap, core), 6)
    across = (moved[:, 0] - 1) / band
    bridged = np.abs(across) < 1
    redone = in_core | bridged
    inner, outer = (
        np.c_[np.where(bridged, 1 + side * band, moved[:, 0]), moved[:, 1]][redone]
        for side in (-1, 1)
    )
    both = np.r_[inner, outer]
    inner, outer = np.split(Observed(field.state, both, field.at(both)).charge(), 2)
    charge[redone] = (inner + outer) / 2 + (outer - inner) / 2 * across[redone].clip(-1, 1)
    return charge
