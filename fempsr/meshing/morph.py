"""Moves a mesh with its separatrix, leaving the light cylinder and the wind in place."""

import numpy as np
from scipy import sparse

from fempsr.meshing.curve import cartesian, log_polar
from fempsr.meshing.curved import BULGE_FRACTIONS, EDGE_ENDS, CurvedMesh, arc_bulges, bulges_of
from fempsr.meshing.tags import Boundary, Region
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.splines import BSpline, basis_on

_FEW = 700
"""For fewer vertices, a dense solve is quicker than importing a sparse one."""


class Morph:
    """The mesh's controls as a function of the coefficients of the separatrix's spline.

    The spline breaks at the separatrix's vertices. Their shifts in ln r and in latitude spread
    harmonically to the other vertices, which therefore slide along the star and the equator. For a
    `slight` move, which is far cheaper, they do not spread.
    """

    def __init__(
        self, mesh: CurvedMesh, star_radius: float, spline: BSpline, slight: bool = False
    ) -> None:
        self.rebase(mesh, star_radius)
        self._edges = np.flatnonzero(mesh.edge_tags == Boundary.SEPARATRIX)
        self._star_edges = np.flatnonzero(mesh.edge_tags == Boundary.STAR)
        self._on_curve = np.r_[mesh.edges[self._edges, 0], mesh.edges[self._edges[-1], 1]]
        breaks = np.unique(spline.t)
        between = breaks[:-1, None] + np.diff(breaks)[:, None] * BULGE_FRACTIONS
        self._angles = np.r_[breaks, between.ravel()]
        self._basis = basis_on(breaks, spline.k)(self._angles)

        fixed = np.union1d(
            mesh.triangles[mesh.regions == Region.WIND],
            mesh.tagged_vertices(Boundary.AXIS, Boundary.OUTER_ARC),
        )
        self._moving = (
            self._on_curve if slight else np.setdiff1d(np.arange(len(mesh.vertices)), fixed)
        )
        self.triangles = np.isin(mesh.triangles, self._moving).any(axis=1)
        """A mask of those that move."""
        equator = mesh.tagged_vertices(Boundary.CLOSED_EQUATOR, Boundary.OPEN_EQUATOR)
        self._spread = [
            np.eye(len(self._on_curve))
            if slight
            else _harmonic_extension(mesh, self._on_curve, np.union1d(fixed, held))[self._moving]
            for held in (mesh.tagged_vertices(Boundary.STAR), equator)
        ]

    def rebase(self, mesh: CurvedMesh, star_radius: float) -> None:
        """Start from other places of the same vertices."""
        self._mesh, self._star_radius, (x, z) = mesh, star_radius, mesh.vertices.T
        self._start = np.log(np.hypot(x, z)), np.arctan2(z, x)

    def controls(self, coefficients: Array) -> Array:
        """(control, 2)"""
        mesh, count = self._mesh, len(self._on_curve)
        polar = log_polar(self._star_radius, self._angles, self._basis @ coefficients)
        moved = [
            start[self._moving] + spread @ (now[:count] - start[self._on_curve])
            for start, now, spread in zip(self._start, polar, self._spread, strict=True)
        ]
        vertices, bulges = mesh.vertices.copy(), mesh.bulges.copy()
        vertices[self._moving] = cartesian(*moved)
        samples = cartesian(*polar)[count:].reshape(count - 1, -1, 2)
        bulges[self._edges] = bulges_of(vertices[mesh.edges[self._edges]], samples)
        bulges[self._star_edges] = arc_bulges(vertices[mesh.edges[self._star_edges]])
        return np.concatenate([vertices, bulges.reshape(-1, 2)])

    def modes(self, coefficients: Array, local: bool = False) -> Array:
        """(2, control, coefficient): the derivative of `controls`.

        If `local`, only the separatrix's own vertices and edges move.
        """
        mesh, count, step = self._mesh, len(self._on_curve), 1j * COMPLEX_STEP
        polar = log_polar(self._star_radius, self._angles, self._basis @ coefficients + step)
        moving = self._on_curve if local else self._moving
        outward, northward = (
            self._basis[:count].T * each[:count].imag / COMPLEX_STEP for each in polar
        )
        if not local:
            outward, northward = outward @ self._spread[0].T, northward @ self._spread[1].T
        here = self.controls(coefficients)[: len(mesh.vertices)]
        vertices = np.zeros((len(coefficients), *here.shape))
        x, z = here[moving].T
        vertices[:, moving, 0] = outward * x - northward * z
        vertices[:, moving, 1] = outward * z + northward * x
        samples = self._basis.T[:, count:, None] * cartesian(*polar)[count:].imag / COMPLEX_STEP
        samples = samples.reshape(len(coefficients), count - 1, -1, 2)
        bulges = np.zeros((len(coefficients), *mesh.bulges.shape))
        bulges[:, self._edges] = bulges_of(vertices[:, mesh.edges[self._edges]], samples)
        if not local:
            ends = mesh.edges[self._star_edges]
            moved = arc_bulges(here[ends] + step * vertices[:, ends])
            bulges[:, self._star_edges] = moved.imag / COMPLEX_STEP
        return np.concatenate([vertices, bulges.reshape(len(coefficients), -1, 2)], axis=1).T


def stretched(mesh: CurvedMesh, star_radius: float, y_point: float) -> CurvedMesh:
    """The mesh for another star and Y-point, with each vertex inside r = 1 moved radially."""
    old, new = (
        np.log([*ends, 1]) for ends in ((mesh.star_radius, mesh.y_point), (star_radius, y_point))
    )
    vertices = (
        mesh.vertices
        * np.exp(np.interp(np.log(np.hypot(*mesh.vertices.T)), old, new - old))[:, None]
    )
    on_star, bulges = mesh.edge_tags == Boundary.STAR, mesh.bulges.copy()
    bulges[on_star] *= star_radius / mesh.star_radius
    return mesh.with_controls(np.concatenate([vertices, bulges.reshape(-1, 2)]))


def _harmonic_extension(mesh: CurvedMesh, driven: Array, held: Array) -> Array:
    """(vertex, driven): every free vertex moves by the mean of its neighbours."""
    count = len(mesh.vertices)
    ends = mesh.triangles[:, EDGE_ENDS].reshape(-1, 2).T
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    links = links + links.T
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links).tocsr()
    free = np.setdiff1d(np.arange(count), np.union1d(driven, held))
    extension = np.zeros((count, len(driven)))
    extension[driven, np.arange(len(driven))] = 1
    matrix, known = laplacian[free][:, free], -laplacian[free] @ extension
    if len(free) < _FEW:
        extension[free] = np.linalg.solve(matrix.toarray(), known)
    else:
        from scipy.sparse.linalg import splu

        extension[free] = splu(matrix.tocsc()).solve(known)
    return extension
