"""The sharp separatrix of a mirrored model, whose Y-point and sheet stay on the equator."""

import numpy as np
from scipy import sparse

from fempsr.meshing.curve import FOOTPOINT, cartesian, log_polar
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.morph import Morph, stretched, with_bulge_places
from fempsr.meshing.tags import Boundary
from fempsr.newton.fitted import FittedSeparatrix
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.splines import BSpline, basis_on, greville


class SharpSeparatrix(FittedSeparatrix):
    """The unknowns are the coefficients of its spline, but for the Y-point's, which is given.

    Every B-spline but the footpoint's is a virtual move. The footpoint instead decides m, since
    Ψ = Ψ_open there.
    """

    def __init__(
        self, mesh: CurvedMesh, reach: BSpline, parameters: Parameters, slight: bool = False
    ) -> None:
        self._parameters, self._spline, self._star_radius = parameters, reach, mesh.star_radius
        edges = np.flatnonzero(mesh.edge_tags == Boundary.SEPARATRIX)
        self._morph = Morph(mesh, np.r_[mesh.tip, mesh.edges[edges, 1]], edges, slight)
        self._angles = np.concatenate(with_bulge_places(reach.breaks))
        self._basis = basis_on(reach.breaks, reach.k)(self._angles)
        self.mesh, self._stretch, self.guess = mesh, 1.0, reach.c[1:]
        self._moves = [
            self._morph.local @ sparse.csr_array(each[:, :-1])
            for each in self._by_coefficients(self.guess)
        ]
        gap = -np.log(mesh.star_radius) - reach.c[0]
        # Changes near the Y-point count for more, but not so much that their round-off shows.
        self.scales = np.sqrt(gap + greville(reach)[1:] * reach.c[1:])
        self._touching = mesh.touching(Boundary.SEPARATRIX)

    def star_scale(self, unknowns: Array) -> float:
        latitude = log_polar(1, np.array([FOOTPOINT]), self._stretch * unknowns[-1:])[1]
        return float(1 / self._parameters.star_flux(np.pi / 2 - latitude)[0])

    def star_scale_slope(self, unknowns: Array) -> Array:
        step, slope = 1e-5, np.zeros(len(unknowns))
        slope[-1] = np.log(self.star_scale(unknowns + step) / self.star_scale(unknowns - step))
        return slope / (2 * step)

    def set_parameters(self, parameters: Parameters) -> None:
        """The whole curve is scaled, so that its tiny tip keeps its shape."""
        self._parameters, star, y_point = parameters, parameters.inner_radius, parameters.y_point
        self._stretch, self._star_radius = np.log(y_point / star) / self._spline.c[0], star
        self._morph.rebase(stretched(self.mesh, star, y_point))

    def shape(self, unknowns: Array) -> BSpline:
        return BSpline(self._spline.t, self._coefficients(unknowns), self._spline.k)

    def _points(self, unknowns: Array, step: complex = 0) -> Array:
        reach = self._basis @ self._coefficients(unknowns) + step
        return cartesian(*log_polar(self._star_radius, self._angles, reach))

    def _slopes(self, unknowns: Array) -> Array:
        return self._stretch * self._by_coefficients(unknowns)[..., 1:]

    def _virtual_moves(self, unknowns: Array) -> list[sparse.csr_array]:
        return self._moves

    def _by_coefficients(self, unknowns: Array) -> Array:
        outward = self._points(unknowns, 1j * COMPLEX_STEP).imag / COMPLEX_STEP
        return outward.T[..., None] * self._basis

    def _coefficients(self, unknowns: Array) -> Array:
        return self._stretch * np.r_[self._spline.c[0], unknowns]
