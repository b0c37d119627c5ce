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


def _in_meridian(
    field: PoloidalField, potential: VectorPotential, x: Array, z: Array
) -> list[Array]:
    """The `FIELD_NAMES`, then A_x and A_z. Those two and Ψ go on into the star."""
    state, r = field.state, radius_of(x, z)
    valid = is_outside(state, r)
    points = state.spacetime.to_plane(np.array([x[valid], z[valid]]).T)
    psi, *others = spread_over(valid, plane_fields(field, points)[0])
    radial = spread_over(valid, potential.outside(points))
    with np.errstate(invalid="ignore"):  # The centre takes the axis's direction.
        sin, cos = np.where(r > 0, np.array([x, z]) / r, [[0], [1]])
    if (inner := ~valid & (r < state.star_radius)).any():
        shares = r[inner] / state.star_radius
        psi[inner], radial[inner] = potential.inside(shares, sin[inner], cos[inner])
    return [psi, *others, radial * sin, radial * cos]
