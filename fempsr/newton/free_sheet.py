"""The whole star's current sheet, which is free to leave the equator."""

from dataclasses import replace

import numpy as np

from fempsr.equations.energy import sheet_frame
from fempsr.meshing.curved import BULGE_FRACTIONS, CurvedMesh
from fempsr.meshing.curves import FAR_INSIDE, tilt_at_tip
from fempsr.meshing.morph import beyond_cylinder, with_bulge_places
from fempsr.meshing.tags import SHEET, Boundary
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.splines import BSpline, basis_on, greville


class FreeSheet:
    """The unknowns, each with the equation that stands in its place:

    - The Y-point's height, with which the wind moves as a whole: the sheet starts by halving the
      angle between the branches. That is nearly true, and its first interval takes up the rest.
    - The coefficients of the sheet's height above the Y-point: each one's move does no work, but
      for the outermost. The sheet needs no condition at its far end, and its balance is regular
      on the light cylinder only if I(Ψ_open) is the same in both hemispheres.

    Its points are its `vertices`, and then those between on each of its `edges`.
    """

    def __init__(self, mesh: CurvedMesh, heights: BSpline, parameters: Parameters) -> None:
        self._mesh, self._made = mesh, heights
        self.edges = np.flatnonzero(np.isin(mesh.edge_tags, SHEET))
        line = np.r_[mesh.tip, mesh.edges[self.edges, 1]]
        wind = np.setdiff1d(beyond_cylinder(mesh), line)
        self.vertices = np.r_[wind, line[1:]]
        """Those that it moves: the wind's, and its own after the Y-point."""
        self._made_x, height = mesh.vertices[line, 0], mesh.centre[1]
        self.guess = np.r_[height, heights.c[1:] - height]
        self.scales = np.r_[min(mesh.y_point / FAR_INSIDE, 1), greville(heights)[1:]]
        self.move_start(mesh.y_point, parameters)
        # The cells beside the sheet rise with it, for on the light cylinder they are tiny.
        x, z = mesh.vertices[wind].T
        fading = (1 - 2 * np.abs(z - heights(x)) / x.clip(min=1)).clip(min=0) ** 2
        fading *= ~np.isin(wind, mesh.tagged_vertices(Boundary.OUTER_ARC))
        self._wind_rises = np.c_[np.ones(len(wind)), fading[:, None] * self._basis(x)[:, 1:]]
        misses = heights(self._made_x) - mesh.vertices[line, 1]
        self._wind_start = np.c_[x, z + fading * np.interp(x, self._made_x, misses)]
        self._end = len(self.edges) - 1
        self.following_tip = np.zeros(len(wind) + len(self._x))
        """How far each point follows the Y-point along x: the first edge stays as straight."""
        self.following_tip[len(self.vertices) :][: len(BULGE_FRACTIONS)] = 1 - BULGE_FRACTIONS

    def move_start(self, y_point: float, parameters: Parameters) -> None:
        """Its points inside the light cylinder keep their shares of the way to it."""
        self._y_point, self._spacetime = y_point, parameters.spacetime
        self._speed = parameters.y_point
        x, breaks = (
            np.where(each < 1, np.interp(each, [self._mesh.y_point, 1], [y_point, 1]), each)
            for each in (self._made_x, self._made.breaks)
        )
        self._basis = basis_on(breaks, self._made.k)
        self._x = np.concatenate(with_bulge_places(x))[1:]
        self._sliding = np.interp(self._x, x[-2:], [0, 1])
        """How far each point follows the end, which stays on the outer arc."""
        self._rises, self._tilts = self._basis(self._x), self._basis(self._x, 1)
        self._lifts = self._rises.copy()
        self._rises[:, 0], self._tilts[:, 0], self._lifts[:, [0, -1]] = 1, 0, 0

    def heights(self, unknowns: Array) -> BSpline:
        return replace(self._basis, c=unknowns[0] + np.r_[0, unknowns[1:]])

    def tilt(self, unknowns: Array, x: Array | float) -> Array:
        """dz/dx"""
        return unknowns[..., 1:] @ self._basis(x, 1)[..., 1:].T

    def points(self, unknowns: Array) -> Array:
        """(point, 2)"""
        z, end = self._rises @ unknowns, self._end
        slide = np.sqrt(self._mesh.outer_radius**2 - (z[end] - unknowns[0]) ** 2) - self._x[end]
        wind = self._wind_start + np.outer(self._wind_rises @ (unknowns - self.guess), [0, 1])
        return np.r_[wind, np.c_[self._x + self._sliding * slide, z]]

    def slopes(self, unknowns: Array) -> Array:
        """(point, 2, unknown): their derivatives."""
        rising = np.r_[0, self._rises[self._end, 1:]]
        rise = rising @ unknowns
        sliding = -rise / np.sqrt(self._mesh.outer_radius**2 - rise**2) * self._sliding
        along_x = np.r_[0 * self._wind_rises, np.outer(sliding, rising)]
        return np.stack([along_x, np.r_[self._wind_rises, self._rises]], axis=1)

    def virtual_moves(self, unknowns: Array) -> Array:
        """(2, point, equation): along its normal, for a dissipative one feels a force along it."""
        own = -self._leans(unknowns)[:, None] * self._lifts, self._lifts
        return np.pad(own, ((0, 0), (len(self._wind_start), 0), (0, 0)))

    def work_of_turning(self, unknowns: Array, pull: Array) -> Array:
        """(equation, unknown): how the work of a `pull` along x follows its normal."""
        stepped = unknowns + 1j * COMPLEX_STEP * np.eye(len(unknowns))
        turning = self._leans(stepped).imag.T / COMPLEX_STEP
        return -(self._lifts.T * pull[len(self._wind_start) :]) @ turning

    def skew(self, unknowns: Array, leaving: list[Array]) -> Array:
        """The angle at the Y-point from the line that halves the branches' to the sheet, as it is
        measured on the spot. The branches are `leaving` along these steps (..., 2) of a and b."""
        lean = unknowns[..., 0] / self._y_point
        rho = np.hypot(self._y_point, self._mesh.centre[1])
        radial, _, polar, _ = self._spacetime.medium(rho, np.zeros(()))
        squeeze = np.sqrt(radial / polar)
        slope = tilt_at_tip(self.tilt(unknowns, self._y_point), self._speed)
        skew = np.arctan(squeeze * (slope - lean) / (1 + slope * lean))
        for outward, upward in (np.moveaxis(each, -1, 0) for each in leaving):
            skew = skew + np.arctan(outward * np.sqrt(1 + lean**2) / (squeeze * upward)) / 2
        return skew

    def _leans(self, unknowns: Array) -> Array:
        """(..., point): −dx/dz along the sheet's true normal."""
        z, tilt = unknowns @ self._rises.T, unknowns @ self._tilts.T
        skew = sheet_frame(self._spacetime, self._x, z, tilt)[1]
        # No node may cross the light cylinder, and inside it nothing pulls along the sheet.
        return (self._x > 1) * (tilt - skew) / (1 + skew * tilt)
