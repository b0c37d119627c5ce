"""The electromagnetic field, charge and current at any points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempsr.arrays import Array
from fempsr.errors import InputError
from fempsr.meshing.tags import Region
from fempsr.solution.state import State

FIELD_NAMES = ("psi", "B_x", "B_z", "B_phi", "E_x", "E_z", "charge_density", "J_x", "J_z", "J_phi")
_ODD_IN_Z = ("B_x", "B_phi", "E_z", "J_z")
_NEAR_AXIS = 0.04
_NEAR_CYLINDER = 0.05


@dataclass(frozen=True, eq=False)
class Fields:
    """Cylindrical components, each shaped as the points; NaN inside the star.

    Gaussian units: `psi` in B_lc r_lc², B and E in B_lc, `charge_density` in B_lc/r_lc and J in
    c B_lc/r_lc. The charge and current on the sheets are not in these densities.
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


def fields_at(state: State, x: ArrayLike, z: ArrayLike) -> Fields:
    try:
        x, z = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(z, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"x and z must be numbers with matching shapes: {error}") from error
    if (x < 0).any():
        raise InputError("x is the distance from the axis, and cannot be negative")
    points = np.stack([x.ravel(), np.abs(z.ravel())], axis=1)
    radius = np.hypot(*points.T)
    valid = np.isfinite(radius) & (radius >= state.flux.mesh.star_radius * (1 - 1e-9))
    below = (z < 0).ravel()
    filled = {}
    for name, values in _upper_fields(state, points[valid]).items():
        full = np.full(len(points), np.nan)
        full[valid] = values
        if name in _ODD_IN_Z:
            full[below] *= -1
        filled[name] = full.reshape(x.shape)[()]
    return Fields(**filled)


def _upper_fields(state: State, points: Array) -> dict[str, Array]:
    x, z = points.T
    excess, b_x, b_z, is_open = _poloidal(state, points)
    strength = state.open_flux * state.current.strength(excess) * is_open
    source = state.open_flux * state.current.source(excess) * is_open
    with np.errstate(divide="ignore", invalid="ignore"):
        # dI/dΨ is 2 on the axis, by regularity, and 0 where there is no current.
        twist = np.where(excess < -1 + 1e-9, 2, np.where(strength > 0, source / strength, 0))
        b_phi = np.where(x > 0, -strength / x, 0)
        charge = (source - 2 * b_z) / ((1 - x) * (1 + x))

    # That quotient is 0/0 on the light cylinder, so bridge a narrow band there.
    band = _NEAR_CYLINDER * z.clip(1e-3 * (1 - state.flux.mesh.y_point), 6)
    near = np.flatnonzero(np.abs(x - 1) < band)
    inner, outer = (_charge(state, 1 + side * band[near], z[near]) for side in (-1, 1))
    charge[near] = (inner + outer) / 2 + (outer - inner) / 2 * (x[near] - 1) / band[near]

    density, along = charge / (4 * np.pi), -twist / (4 * np.pi)
    values = (
        *(state.open_flux * (1 + excess), b_x, b_z, b_phi, -x * b_z, x * b_x),
        *(density, along * b_x, along * b_z, density * x + along * b_phi),
    )
    return dict(zip(FIELD_NAMES, values, strict=True))


def _charge(state: State, x: Array, z: Array) -> Array:
    """4πρ"""
    excess, _, b_z, is_open = _poloidal(state, np.c_[x, z])
    source = state.open_flux * state.current.source(excess) * is_open
    return (source - 2 * b_z) / ((1 - x) * (1 + x))


def _poloidal(state: State, points: Array) -> tuple[Array, Array, Array, Array]:
    """The excess, B_x, B_z, and whether current may flow there."""
    x, radius = points[:, 0], np.hypot(*points.T)
    near = x < _NEAR_AXIS * radius
    excess, b_x, b_z = np.empty((3, len(x)))
    is_open = np.ones(len(x), dtype=bool)
    values, is_open[~near] = _flux(state, points[~near])
    excess[~near] = values[:, 0]
    b_x[~near], b_z[~near] = -values[:, 2] / x[~near], values[:, 1] / x[~near]

    # Dividing by a small x would magnify the elements' error. Ψ/x², B_x/x and B_z are smooth
    # in sin²θ, so take them from two points farther out on the same sphere.
    smooth = []
    for sine in (_NEAR_AXIS, 2 * _NEAR_AXIS):
        at = radius[near, None] * [sine, np.sqrt(1 - sine**2)]
        value, d_x, d_z = _flux(state, at)[0].T
        smooth.append(np.stack([1 + value, -d_z, d_x * at[:, 0]]) / at[:, 0] ** 2)
    weight = ((x[near] / (_NEAR_AXIS * radius[near])) ** 2 - 1) / 3
    flux, lean, b_z[near] = smooth[0] + weight * (smooth[1] - smooth[0])
    excess[near], b_x[near] = flux * x[near] ** 2 - 1, lean * x[near]
    return excess, state.open_flux * b_x, state.open_flux * b_z, is_open


def _flux(state: State, points: Array) -> tuple[Array, Array]:
    """The excess and its gradient, and whether each point is outside a fitted closed zone."""
    mesh = state.flux.mesh
    # Beyond the mesh, field lines are radial.
    shrink = np.minimum(1, mesh.outer_radius / np.hypot(*points.T))[:, None]
    values, triangles = state.flux.at(points * shrink)
    values[:, 1:] *= shrink
    is_open = mesh.regions[triangles] != Region.CLOSED
    if state.reach is not None:
        # Round-off must not carry a point on the sheets over to the closed lines.
        values[is_open, 0] = values[is_open, 0].clip(max=0)
    return values, is_open
