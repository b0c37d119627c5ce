"""The fields as Cartesian vectors, at points in three dimensions."""

from dataclasses import dataclass

import numpy as np

from fempsr.field.fields import is_outside, mirrored, upper_fields
from fempsr.field.poloidal import PoloidalField
from fempsr.field.vector_potential import VectorPotential
from fempsr.numerics.arrays import Array, radius_of


@dataclass(frozen=True, eq=False)
class CartesianFields:
    """The vectors are shaped as the points, with the spin along the third axis.

    Their units are those of `Fields`, and `vector_potential` is in B_lc r_lc. Given a pulsar, they
    are quantities in cgs. All but `vector_potential` are NaN inside the star.
    """

    B: Array
    E: Array
    J: Array
    """Without the currents of the sheets."""
    charge_density: Array
    vector_potential: Array
    """Its curl is B. With gravity, that is the curl of the curved space."""


def cartesian_fields(
    field: PoloidalField, potential: VectorPotential, points: Array
) -> CartesianFields:
    flat, state = points.reshape(-1, 3), field.state
    vectors, density = np.empty((4, len(flat), 3)), np.empty(len(flat))
    for part in field.batches(len(flat)):
        across, sideways, z = np.ascontiguousarray(flat[part].T)
        x = radius_of(across, sideways)
        r = radius_of(x, z)
        outer: Array | slice = slice(None)
        if not (valid := is_outside(state, r)).all():
            outer = valid.nonzero()[0]
        in_plane, below = (
            state.spacetime.to_plane(np.array([x[outer], np.abs(z[outer])]).T),
            z[outer] < 0,
        )
        found = mirrored(*upper_fields(field, in_plane), below)
        rows = np.concatenate([found, potential.outside(in_plane, below)[None]])
        with np.errstate(invalid="ignore"):  # A point at infinity gets NaN.
            r = np.maximum(r, 1e-300)
            sin, cos = x / r, z / r
            if not isinstance(outer, slice):
                rows, known, inner = (
                    np.full((len(rows), len(x)), np.nan),
                    rows,
                    r < state.star_radius,
                )
                rows[:, outer], inner = known, inner & ~valid
                if inner.any():
                    cos[r == 1e-300] = 1
                    shares = r[inner] / state.star_radius
                    rows[0, inner], rows[-1, inner] = potential.inside(
                        shares, sin[inner], cos[inner]
                    )
            psi, b_x, b_z, b_phi, e_x, e_z, density[part], j_x, j_z, j_phi, a_r = rows
            # On the axis every vector points along it.
            by_x = 1 / np.where(x > 0, x, np.inf)
            outward = np.array([b_x, e_x, j_x, a_r * sin])
            around = np.array([b_phi, 0 * e_x, j_phi, psi * by_x])
            cos_phi, sin_phi = across * by_x, sideways * by_x
        vectors[:, part, 0] = outward * cos_phi - around * sin_phi
        vectors[:, part, 1] = outward * sin_phi + around * cos_phi
        vectors[:, part, 2] = b_z, e_z, j_z, a_r * cos
    magnetic, electric, current, vector = vectors.reshape(4, *points.shape)
    return CartesianFields(
        magnetic, electric, current, density.reshape(points.shape[:-1])[()], vector
    )
