"""One branch of a sharp separatrix, as Newton's method moves it."""

import numpy as np

from fempsr.meshing.coordinates import point_at, point_by_place
from fempsr.meshing.curves import end_weights
from fempsr.meshing.morph import with_bulge_places
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, basis_on, greville


class MovingBranch:
    """Its control points follow its two ends, and move along the normals that it was made with."""

    def __init__(self, places: BSpline) -> None:
        self.made, angles = places.c, greville(places)
        vertices, between = with_bulge_places(places.breaks)
        self.vertex_count = len(vertices) - 1
        self.basis = basis_on(places.breaks, places.k)(np.r_[vertices[1:], between])
        """(point, control): at its vertices after the Y-point, and then between them."""
        self._weights = end_weights(angles)
        (_, b), (outward, upward) = places(angles[1:-1]).T, places(angles[1:-1], 1).T
        upward = upward / np.cosh(b)
        self.normals = np.c_[upward / np.cosh(b), -outward] / np.hypot(outward, upward)[:, None]
        """A unit shift along one is about as long as the distance from the axis."""
        self.scales = np.hypot(*(self.made[1:-1] - self.made[0]).T)

    def controls(self, tip: Array, foot: Array, shifts: Array) -> Array:
        ends = np.stack([tip, foot], axis=-2) - self.made[[0, -1]]
        controls = self.made + self._weights @ ends
        controls[..., 1:-1, :] += shifts[..., None] * self.normals
        return controls

    def slopes(self, star_radius: float, controls: Array, changes: Array) -> Array:
        """(point, 2, column): the moves of its points, from `changes` (2, control, column)."""
        by_place = point_by_place(point_at(star_radius, self.basis @ controls))
        return by_place @ (self.basis @ np.ascontiguousarray(changes)).swapaxes(0, 1)
