"""The fields as Cartesian vectors, at points in three dimensions."""

from dataclasses import dataclass

import numpy as np

from fempsr.field.fields import is_outside, plane_fields, spread_over
from fempsr.field.poloidal import PoloidalField
from fempsr.field.vector_potential import VectorPotential
from fempsr.numerics.arrays import Array, radius_of


@dataclass(frozen=True, eq=False)
class CartesianFields:
    """The fields as Cartesian vectors, from `Solution.cartesian`.

    The vectors are shaped as the points, with the spin along the third axis. Given a pulsar, they
    are astropy quantities in cgs units. All but `vector_potential` are NaN inside the star.

    Attributes:
        B: The magnetic field, in B_lc or gauss.
        E: The electric field, in B_lc or statC/cm².
        J: The current density, without the sheets' currents, in c B_lc/r_lc or statA/cm².
        charge_density: The charge density, without the sheets' charge, in B_lc/r_lc or statC/cm³.
        vector_potential: The potential whose curl is B, in B_lc r_lc or G cm. With gravity, that
            is the curl of the curved space.
    """

    B: Array
    E: Array
    J: Array
    charge_density: Array
    vector_potential: Array


def cartesian_fields(
    field: PoloidalField, potential: VectorPotential, points: Array
) -> CartesianFields:
    flat = points.reshape(-1, 3)
    vectors, density = np.empty((4, len(flat), 3)), np.empty(len(flat))
    for part in field.batches(len(flat)):
        across, sideways, z = np.ascontiguousarray(flat[part].T)
        x = radius_of(across, sideways)
        found = _in_meridian(field, potential, x, z)
        psi, b_x, b_z, b_phi, e_x, e_z, density[part], j_x, j_z, j_phi, a_x, a_z = found
        # On the axis every vector points along it.
        by_x = 1 / np.where(x > 0, x, np.inf)
        with np.errstate(invalid="ignore"):  # A point at infinity gets NaN.
            cos_phi, sin_phi = across * by_x, sideways * by_x
        outward = np.array([b_x, e_x, j_x, a_x])
        around = np.array([b_phi, 0 * e_x, j_phi, psi * by_x])
        vectors[:, part, 0] = outward * cos_phi - around * sin_phi
        vectors[:, part, 1] = outward * sin_phi + around * cos_phi
        vectors[:, part, 2] = b_z, e_z, j_z, a_z
    magnetic, electric, current, vector = vectors.reshape(4, *points.shape)
    return CartesianFields(
        magnetic, electric, current, density.reshape(points.shape[:-1])[()], vector
    )


def potential_in_meridian(
    field: PoloidalField, potential: VectorPotential, x: Array, z: Array
) -> Array:
    """(3, point): Ψ, A_x and A_z, for a fraction of the cost of all the fields."""
    found = np.empty((3, len(x)))
    for part in field.batches(len(x)):
        valid, points = _outside(field, x[part], z[part])
        psi = spread_over(valid, field.state.open_flux * (1 + field.at(points).excess))
        found[:, part] = _continued(field, potential, x[part], z[part], psi, valid, points)
    return found


def on_closed_lines(field: PoloidalField, x: Array, z: Array) -> Array:
    """A mask of the points that lie in the closed zone."""
    found = np.empty(len(x), dtype=bool)
    for part in field.batches(len(x)):
        valid, points = _outside(field, x[part], z[part])
        found[part] = spread_over(valid, field.at(points).is_open * 1.0) == 0
    return found


def _in_meridian(
    field: PoloidalField, potential: VectorPotential, x: Array, z: Array
) -> list[Array]:
    """The `FIELD_NAMES`, then A_x and A_z."""
    valid, points = _outside(field, x, z)
    psi, *others = spread_over(valid, plane_fields(field, points)[0])
    psi, a_x, a_z = _continued(field, potential, x, z, psi, valid, points)
    return [psi, *others, a_x, a_z]


def _outside(field: PoloidalField, x: Array, z: Array) -> tuple[Array, Array]:
    """A mask of the points outside the star, and their places in the solver's plane."""
    valid = is_outside(field.state, radius_of(x, z))
    return valid, field.state.spacetime.to_plane(np.array([x[valid], z[valid]]).T)


def _continued(
    field: PoloidalField,
    potential: VectorPotential,
    x: Array,
    z: Array,
    psi: Array,
    valid: Array,
    points: Array,
) -> tuple[Array, Array, Array]:
    """Ψ, A_x and A_z, which go on into the star."""
    star, r = field.state.star_radius, radius_of(x, z)
    radial = spread_over(valid, potential.outside(points))
    with np.errstate(invalid="ignore"):  # The centre takes the axis's direction.
        sin, cos = np.where(r > 0, np.array([x, z]) / r, [[0], [1]])
    if (inner := ~valid & (r < star)).any():
        psi[inner], radial[inner] = potential.inside(r[inner] / star, sin[inner], cos[inner])
    return psi, radial * sin, radial * cos
