"""The electromagnetic field, charge and current at any points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fempsr.equations import energy
from fempsr.errors import InputError
from fempsr.field.poloidal import Poloidal, PoloidalField
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array, radius_of
from fempsr.state.state import State

FIELD_NAMES = ("psi", "B_x", "B_z", "B_phi", "E_x", "E_z", "charge_density", "J_x", "J_z", "J_phi")
_NEAR_CYLINDER = 0.05


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields in cylindrical components, from `Solution.fields`, in Gaussian units.

    Each is shaped as the points, and is NaN inside the star. The densities leave out the charge
    and the current that lie on the separatrix and on the equatorial sheet. With gravity, all are
    what an observer with no angular momentum measures.

    Attributes:
        psi: The flux function Ψ, which is constant along a field line, in B_lc r_lc².
        B_x: The magnetic field away from the axis, in B_lc.
        B_z: The magnetic field along the spin axis, in B_lc.
        B_phi: The magnetic field in the sense of rotation, in B_lc.
        E_x: The electric field away from the axis, in B_lc. There is no azimuthal electric field.
        E_z: The electric field along the spin axis, in B_lc.
        charge_density: The charge per unit volume, in B_lc/r_lc.
        J_x: The current density away from the axis, in c B_lc/r_lc.
        J_z: The current density along the spin axis, in c B_lc/r_lc.
        J_phi: The current density in the sense of rotation, in c B_lc/r_lc.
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
        """J_x, J_z and J_phi, stacked along a new first axis."""
        return np.stack([self.J_x, self.J_z, self.J_phi])

    @property
    def E_over_B(self) -> Array:
        """The ratio of the fields' strengths. A force-free plasma needs it to be below 1."""
        return np.hypot(self.E_x, self.E_z) / np.sqrt(self.B_x**2 + self.B_z**2 + self.B_phi**2)


def fields_at(field: PoloidalField, x: ArrayLike, z: ArrayLike) -> Fields:
    """x and z are r sin θ and r cos θ, with Schwarzschild's r."""
    points, valid = plane_points(field.state, x, z)
    found = np.empty((len(FIELD_NAMES), len(points)))
    for part in field.batches(len(points)):
        found[:, part] = plane_fields(field, points[part])[0]
    return Fields(*spread_over(valid, found))


def plane_points(state: State, x: ArrayLike, z: ArrayLike) -> tuple[Array, Array]:
    """The points outside the star, in the solver's plane; and a mask of them, shaped as x and z."""
    x, z = numbers("x", x), numbers("z", z)
    if x.shape != z.shape:
        try:
            x, z = np.broadcast_arrays(x, z)
        except ValueError as error:
            raise InputError(f"x and z must be numbers with matching shapes: {error}") from error
    if (x < 0).any():
        raise InputError("x is the distance from the axis, and cannot be negative")
    valid = np.asarray(is_outside(state, np.hypot(x, z)))
    return state.spacetime.to_plane(np.array([x[valid], z[valid]]).T), valid


def is_outside(state: State, radius: Array) -> Array:
    """Whether there is a field at this Schwarzschild radius."""
    return (radius >= state.star_radius * (1 - 1e-9)) & (radius < np.inf)


def spread_over(valid: Array, values: Array) -> Array:
    """From (..., valid point) to (..., *valid.shape), with NaN at the other points."""
    if values.shape[-1] == valid.size:
        return values.reshape(values.shape[:-1] + valid.shape)[()]
    full = np.full((*values.shape[:-1], valid.size), np.nan)
    for row, own in zip(np.atleast_2d(full), np.atleast_2d(values), strict=True):
        row[valid.ravel()] = own
    return full.reshape(values.shape[:-1] + valid.shape)[()]


def plane_fields(field: PoloidalField, points: Array) -> tuple[Array, Poloidal]:
    """(field, point) as in `FIELD_NAMES`, at `points` of the solver's plane; and their source."""
    state, count, bridge = field.state, len(points), _Bridge(field, points)
    every = np.concatenate([points.T, bridge.ends], axis=1).T
    poloidal = field.at(every)
    seen = Observed(state, every, poloidal)
    density = bridge.mended(seen.charge(), poloidal.is_open) / (4 * np.pi)
    along = poloidal.senses * seen.current_slope() / (-4 * np.pi * seen.lapse)
    values = (
        *(state.open_flux * (1 + poloidal.excess), seen.B_x, seen.B_z, seen.B_phi),
        *(seen.E_x, seen.E_z, density),
        *(along * seen.B_x, along * seen.B_z, density * seen.speed + along * seen.B_phi),
    )
    return np.array(values)[:, :count], Poloidal(
        *(each[:count] for each in vars(poloidal).values())
    )


class Observed:
    """E and B for an observer with no angular momentum, past whom the lines move at `speed`."""

    def __init__(self, state: State, points: Array, poloidal: Poloidal) -> None:
        self._state, self.poloidal = state, poloidal
        self._turning = energy.turning_as(poloidal.zones, poloidal.excess)
        self.speed = energy.speed(state.spacetime, points[:, 0], points[:, 1], self._turning)
        rho = radius_of(*points.T)
        sin, cos = self._direction = points.T / rho
        r = self._radius = state.spacetime.radius(rho)
        self.lapse = state.spacetime.lapse(r)
        squeeze = self.lapse * state.spacetime.stretch(r) * r / rho
        # Taken as a change to the plane's own field, which keeps the digits of a small component.
        change = (squeeze - 1) * (poloidal.b_x * cos - poloidal.b_z * sin)
        thinning = (rho / r) ** 2
        self.B_x = thinning * (poloidal.b_x + change * cos)
        self.B_z = thinning * (poloidal.b_z - change * sin)
        self.E_x, self.E_z = -self.speed * self.B_z, self.speed * self.B_x
        self._strength = state.zones.strength(poloidal.excess, poloidal.zones)
        current = state.open_flux * self._strength * poloidal.senses
        self.B_phi = -current / np.where(sin > 0, self.lapse * r * sin, np.inf)

    @cached_property
    def _source(self) -> Array:
        return self._state.zones.source(self.poloidal.excess, self.poloidal.zones)

    def current_slope(self) -> Array:
        """dI/dΨ, from I and II′ where those are not both 0."""
        faint = np.abs(self._strength) < 1e-8
        slope = self._source / np.where(faint, 1, self._strength)
        if faint.any():
            lines = self.poloidal.excess[faint], self.poloidal.zones[faint]
            slope[faint] = self._state.zones.strength_slope(*lines)
        return slope

    def charge(self) -> Array:
        """4πρ = ∇·E, with the field's equation in place of its second derivatives."""
        state, r, (sin, cos) = self._state, self._radius, self._direction
        radial, polar = self.B_x * sin + self.B_z * cos, self.B_x * cos - self.B_z * sin
        source, spacetime = state.open_flux * self._source, state.spacetime
        rate = energy.rate(spacetime, self._turning)
        irregular = spacetime.speed(r, rate) / r * (source / self.lapse**2 - 2 * radial * cos)
        irregular += 2 * self.lapse * spacetime.speed_slope(r, rate) * polar * sin
        with np.errstate(divide="ignore", invalid="ignore"):
            turning = irregular / energy.inertia(self.speed)
        return turning + spacetime.drag_slope(r) * r * sin * polar


class _Bridge:
    """Mends the charge density where its formula fails, from its values at the points `ends`."""

    def __init__(self, field: PoloidalField, points: Array) -> None:
        (x, z), core, sheet = points.T, field.sheet.core, field.state.sheet
        z = z - sheet.height(x)
        senses, z = np.where(z < -1e-13 * x * field.state.is_whole, -1, 1), np.abs(z)
        # It is 0/0 on the light cylinder, so bridge a narrow band there.
        least = max(min(1 - field.state.flux.mesh.y_point, field.onset or 1), core)
        offset = x - 1
        band = _NEAR_CYLINDER * np.minimum(np.maximum(z, least), 6)
        # It may have no limit at x = 1 on the sheet. The open lines take it from the core's edge.
        in_core = radius_of(offset, z) < core
        self._redone = (in_core | (np.abs(offset) < band)).nonzero()[0]
        self.ends = np.empty((2, 0))
        if not len(self._redone):
            return
        offset, z, band, self._in_core = (each[self._redone] for each in (offset, z, band, in_core))
        if (inner := self._in_core).any():
            direction = np.arctan2(z[inner], offset[inner].clip(min=0))
            offset[inner], z[inner] = core * np.cos(direction), core * np.sin(direction)
            band[inner] = _NEAR_CYLINDER * least
        self._across = offset / band
        sides = [np.where(np.abs(self._across) < 1, side, offset) for side in (-band, band)]
        x = 1 + np.concatenate(sides)
        self.ends = np.array([x, sheet.height(x) + np.tile(senses[self._redone] * z, 2)])

    def mended(self, charge: Array, is_open: Array) -> Array:
        """Given those of the points, and then of the `ends`."""
        if len(redone := self._redone):
            inner, outer = charge[-2 * len(redone) :].reshape(2, -1)
            bridged = (inner + outer) / 2 + (outer - inner) / 2 * self._across.clip(-1, 1)
            charge[redone] = np.where(self._in_core & ~is_open[redone], charge[redone], bridged)
        return charge
