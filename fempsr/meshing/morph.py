"""Moves a mesh with its separatrix and its current sheet."""

import numpy as np
from scipy import sparse

from fempsr.meshing.coordinates import cartesian
from fempsr.meshing.curved import BULGE_FRACTIONS, EDGE_ENDS, CurvedMesh, arc_bulges, bulges_of
from fempsr.meshing.tags import Boundary, Region
from fempsr.numerics.arrays import COMPLEX_STEP, Array

_FEW = 700
"""For fewer vertices, a dense solve is quicker than importing a sparse one."""


class Morph:
    """The mesh's controls, given some `points`: the `driven` vertices, and then those at
    BULGE_FRACTIONS of each of the curved `edges`.

    The driven vertices' shifts in ln r and in latitude spread harmonically to the others inside the
    light cylinder, which therefore slide along the boundaries. For a `slight` move, which is far
    cheaper, they do not spread.
    """

    def __init__(self, mesh: CurvedMesh, driven: Array, edges: Array, slight: bool = False) -> None:
        self.rebase(mesh)
        self._driven, self._edges = driven, edges
        self._arcs = [Boundary.STAR, *[Boundary.OUTER_ARC] * mesh.is_whole]
        # A ring's null moves along the axis, but a mirrored separatrix asks nothing of that.
        axis = mesh.tagged_vertices(Boundary.AXIS)
        fixed = np.union1d(beyond_cylinder(mesh), axis[: 0 if mesh.is_whole else None])
        free = np.setdiff1d(np.arange(len(mesh.vertices)), np.union1d(fixed, driven))
        self._free = free[: 0 if slight else None]
        self._on_axis = np.intersect1d(self._free, axis)
        self.triangles = np.isin(mesh.triangles, np.r_[self._free, driven]).any(axis=1)
        """A mask of those that move."""
        around = mesh.triangles[np.isin(mesh.triangles, self._free).any(axis=1)]
        self._pulling = np.flatnonzero(np.isin(driven, around))
        level = [Boundary.CLOSED_EQUATOR, Boundary.OPEN_EQUATOR, Boundary.AXIS]
        self._spread = [
            _harmonic_extension(mesh, driven[self._pulling], np.setdiff1d(self._free, held))
            for held in (mesh.tagged_vertices(Boundary.STAR), mesh.tagged_vertices(*level))
        ]
        self._spread = [each[self._free] for each in self._spread]
        self.local = self._local_map()
        """(control, point): how the controls follow the points, if no other vertex does."""

    def rebase(self, mesh: CurvedMesh) -> None:
        """Start from other places of the same vertices."""
        self._mesh, self._start = mesh, _log_polar(mesh.vertices)

    def controls(self, points: Array) -> Array:
        """(control, 2)"""
        mesh, count = self._mesh, len(self._driven)
        shifts = _log_polar(points[self._pulling]) - self._start[:, self._driven[self._pulling]]
        moved = self._start[:, self._free] + [*map(np.matmul, self._spread, shifts)]
        vertices, bulges = mesh.vertices.copy(), mesh.bulges.copy()
        vertices[self._free], vertices[self._driven] = cartesian(*moved), points[:count]
        vertices[self._on_axis, 0] = 0
        samples = points[count:].reshape(len(self._edges), -1, 2)
        bulges[self._edges] = bulges_of(vertices[mesh.edges[self._edges]], samples)
        self._bend_arcs(vertices, bulges)
        return np.concatenate([vertices, bulges.reshape(-1, 2)])

    def modes(self, points: Array, slopes: Array) -> Array:
        """(2, control, unknown): the derivative of `controls`, from the `slopes` of the points,
        which are (2, point, unknown)."""
        mesh, count = self._mesh, len(self._mesh.vertices)
        modes, here = np.array([self.local @ each for each in slopes]), self.controls(points)
        relative = (slopes[0] + 1j * slopes[1])[self._pulling]
        relative /= (points[self._pulling] @ [1, 1j])[:, None]
        moved = self._spread[0] @ relative.real + 1j * (self._spread[1] @ relative.imag)
        moved *= (here[self._free] @ [1, 1j])[:, None]
        modes[:, self._free] = moved.real, moved.imag
        bulges = modes[:, count:].T.reshape(-1, *mesh.bulges.shape) * (1j * COMPLEX_STEP)
        self._bend_arcs(here[:count] + 1j * COMPLEX_STEP * modes[:, :count].T, bulges)
        modes[:, count:] = bulges.imag.reshape(len(bulges), -1, 2).T / COMPLEX_STEP
        return modes

    def _bend_arcs(self, vertices: Array, bulges: Array) -> None:
        mesh = self._mesh
        for tag in self._arcs:
            edges = mesh.edge_tags == tag
            centre = vertices[..., mesh.tip, None, None, :] * [0, tag is Boundary.OUTER_ARC]
            bulges[..., edges, :, :] = arc_bulges(vertices[..., mesh.edges[edges], :] - centre)

    def _local_map(self) -> sparse.csr_array:
        mesh, count, each = self._mesh, len(self._driven), len(BULGE_FRACTIONS)
        places = np.empty(len(mesh.vertices), dtype=int)
        places[self._driven] = np.arange(count)
        bulges = (len(mesh.vertices) + each * self._edges[:, None] + np.arange(each)).ravel()
        start, end = places[mesh.edges[self._edges]].repeat(each, axis=0).T
        shares, total = np.tile(BULGE_FRACTIONS, len(self._edges)), count + len(bulges)
        where = np.r_[self._driven, bulges, bulges, bulges], np.r_[np.arange(total), start, end]
        values = np.r_[np.ones(total), shares - 1, -shares]
        return sparse.csr_array((values, where), (len(mesh.controls), total))


def beyond_cylinder(mesh: CurvedMesh) -> Array:
    """The vertices of the wind and of the outer arc."""
    wind = mesh.triangles[mesh.regions == Region.WIND]
    return np.union1d(wind, mesh.tagged_vertices(Boundary.OUTER_ARC))


def with_bulge_places(breaks: Array) -> tuple[Array, Array]:
    """`breaks`, and the places at BULGE_FRACTIONS between them."""
    return breaks, (breaks[:-1, None] + np.diff(breaks)[:, None] * BULGE_FRACTIONS).ravel()


def _log_polar(points: Array) -> Array:
    x, z = points.T
    return np.array([np.log(np.hypot(x, z)), np.arctan2(z, x)])


def stretched_points(points: Array, mesh: CurvedMesh, star_radius: float, y_point: float) -> Array:
    """Those inside r = 1 move radially, as the mesh's star and Y-point go to these places."""
    old, new = (
        np.log([*ends, 1]) for ends in ((mesh.star_radius, mesh.y_point), (star_radius, y_point))
    )
    return points * np.exp(np.interp(np.log(np.hypot(*points.T)), old, new - old))[:, None]


def stretched(mesh: CurvedMesh, star_radius: float, y_point: float) -> CurvedMesh:
    """The mesh for another star and Y-point."""
    vertices = stretched_points(mesh.vertices, mesh, star_radius, y_point)
    on_star, bulges = mesh.edge_tags == Boundary.STAR, mesh.bulges.copy()
    bulges[on_star] *= star_radius / mesh.star_radius
    return mesh.with_controls(np.concatenate([vertices, bulges.reshape(-1, 2)]))


def _harmonic_extension(mesh: CurvedMesh, driven: Array, free: Array) -> Array:
    """(vertex, driven): every free vertex moves by the mean of its neighbours."""
    count = len(mesh.vertices)
    if not len(free):
        return np.zeros((count, len(driven)))
    ends = mesh.triangles[:, EDGE_ENDS].reshape(-1, 2).T
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    links = links + links.T
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links).tocsr()
    extension = np.zeros((count, len(driven)))
    extension[driven, np.arange(len(driven))] = 1
    matrix, known = laplacian[free][:, free], -laplacian[free] @ extension
    if len(free) < _FEW:
        extension[free] = np.linalg.solve(matrix.toarray(), known)
    else:
        from scipy.sparse.linalg import splu

        extension[free] = splu(matrix.tocsc()).solve(known)
    return extension
