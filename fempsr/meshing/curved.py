"""A triangulation whose edges on the star, the separatrix, the sheet and the outer arc are curved.

It covers the northern half of the meridional plane, or for the whole star all of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse

from fempsr.meshing.tags import SHEET, Boundary, Region, Zone
from fempsr.numerics.arrays import Array, powers_of

# A curved edge is the degree-7 polynomial through its ends and these Lobatto points of (-1, 1).
_LOBATTO: Array = legendre.Legendre.basis(7).deriv().roots().real
BULGE_FRACTIONS = (1 + _LOBATTO) / 2
_BULGE_BASIS = np.linalg.inv(np.vander(_LOBATTO, increasing=True)) * 4 / (1 - _LOBATTO**2)

EDGE_ENDS = np.array([[1, 2], [2, 0], [0, 1]])
"""Edge k of a triangle faces vertex k."""

_BARYCENTRIC_GRADIENTS = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])
_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def barycentric(reference: Array) -> Array:
    """Barycentric coordinates of points (..., 2) of the reference triangle."""
    xi, eta = np.moveaxis(reference, -1, 0)
    return np.stack([1 - (xi + eta), xi, eta], axis=-1)


def determinant(matrices: Array) -> Array:
    return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]


def inverse(matrices: Array) -> Array:
    """Inverses of a stack of 2 × 2 matrices, far faster than LAPACK's."""
    adjugate = matrices[..., ::-1, ::-1].swapaxes(-1, -2) * _COFACTOR_SIGNS
    return adjugate / determinant(matrices)[..., None, None]


def bulges_of(ends: Array, samples: Array) -> Array:
    """Offsets from the chords `ends` (..., 2, 2) of a curve sampled at BULGE_FRACTIONS."""
    start, end = ends[..., :1, :], ends[..., 1:, :]
    return samples - start - BULGE_FRACTIONS[:, None] * (end - start)


def arc_bulges(ends: Array) -> Array:
    """Bulges of the edges `ends` (..., 2, 2) that follow a circle about the origin."""
    start, end = ends[..., :1, :], ends[..., 1:, :]
    # Analytic throughout, so that a complex step can differentiate it.
    angle = np.arctan(determinant(ends)[..., None, None] / (start * end).sum(-1, keepdims=True))
    fraction = BULGE_FRACTIONS[:, None]
    arc = (np.sin((1 - fraction) * angle) * start + np.sin(fraction * angle) * end) / np.sin(angle)
    return bulges_of(ends, arc)


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """The small mesh that every rank holds. Finer ones are subdivisions of it."""

    vertices: Array
    """(vertex, 2): x and z."""
    triangles: Array
    """(triangle, 3): vertices, anticlockwise."""
    regions: Array
    """(triangle,): a Region."""
    edges: Array
    """(edge, 2): the vertices of the tagged edges."""
    edge_tags: Array
    """(edge,): a Boundary."""
    bulges: Array
    """(edge, 6, 2): the offsets of each tagged edge from its chord."""
    southern: Array | None = None
    """(triangle,): whether each is of the southern open zone. A mirrored mesh has None."""

    @property
    def is_whole(self) -> bool:
        return self.southern is not None

    @cached_property
    def zones(self) -> Array:
        """(triangle,): a Zone."""
        is_southern = False if self.southern is None else self.southern
        return (self.regions != Region.CLOSED) * np.where(is_southern, Zone.SOUTH, Zone.NORTH)

    def tagged_vertices(self, *tags: Boundary) -> Array:
        return np.unique(self.edges[np.isin(self.edge_tags, tags)])

    def touching(self, *tags: Boundary) -> Array:
        """A mask of the triangles that have a vertex on those lines."""
        return np.isin(self.triangles, self.tagged_vertices(*tags)).any(axis=1)

    @cached_property
    def star_radius(self) -> float:
        return float(np.hypot(*self.vertices.T).min())

    @cached_property
    def tip(self) -> int:
        """The Y-point's vertex."""
        on_sheet = self.tagged_vertices(*SHEET)
        return int(on_sheet[self.vertices[on_sheet, 0].argmin()])

    @cached_property
    def y_point(self) -> float:
        return float(self.vertices[self.tip, 0])

    @cached_property
    def centre(self) -> Array:
        """That of the outer arc: on the axis, at the Y-point's height."""
        return np.array([0, self.vertices[self.tip, 1] * self.is_whole])

    @cached_property
    def corner(self) -> Array:
        """Where the sheet crosses the light cylinder."""
        on_sheet = self.vertices[self.tagged_vertices(Boundary.CURRENT_SHEET)]
        return on_sheet[on_sheet[:, 0].argmin()]

    @cached_property
    def outer_radius(self) -> float:
        return float(self.vertices[:, 1].max() - self.centre[1])

    @cached_property
    def triangle_edges(self) -> Array:
        """(triangle, 3): the index in `edges` of each side, or -1."""
        keys = self._edge_keys(self.edges)
        order = np.argsort(keys)
        sides = self._edge_keys(self.triangles[:, EDGE_ENDS])
        found = order[np.searchsorted(keys[order], sides).clip(max=len(keys) - 1)]
        return np.where(keys[found] == sides, found, -1)

    @cached_property
    def side_tags(self) -> Array:
        """(triangle, 3): the Boundary of each side, or 0."""
        return np.where(self.triangle_edges >= 0, self.edge_tags[self.triangle_edges], 0)

    @cached_property
    def curved_sides(self) -> Array:
        curved = [Boundary.STAR, Boundary.SEPARATRIX, Boundary.OUTER_ARC, *SHEET * self.is_whole]
        return np.isin(self.side_tags, curved)

    @cached_property
    def side_numbers(self) -> Array:
        """(triangle, 3): a number for each side, shared by the triangles that share it."""
        keys = self._edge_keys(self.triangles[:, EDGE_ENDS])
        return np.unique(keys, return_inverse=True)[1].reshape(-1, 3)

    @cached_property
    def neighbours(self) -> Array:
        """(triangle, 3): the triangle across each side, or -1."""
        own = np.arange(len(self.triangles)).repeat(3)
        pair_sums = np.bincount(self.side_numbers.ravel(), weights=own + 1).astype(int)
        return pair_sums[self.side_numbers] - own.reshape(-1, 3) - 2

    @property
    def controls(self) -> Array:
        """The vertices, then the bulges: every position is linear in these."""
        return np.concatenate([self.vertices, self.bulges.reshape(-1, 2)])

    def with_controls(self, controls: Array) -> CurvedMesh:
        count = len(self.vertices)
        bulges = controls[count:].reshape(self.bulges.shape)
        return replace(self, vertices=controls[:count], bulges=bulges)

    def placement(self, triangles: Array, reference: Array) -> sparse.csr_array:
        """The matrix that takes `controls` to the given points of the given triangles."""
        weights = barycentric(reference)
        rows = [np.arange(len(triangles)).repeat(3)]
        columns = [self.triangles[triangles].ravel()]
        values = [weights.ravel()]
        count = len(BULGE_FRACTIONS)
        for points, edges, first, second in self._curved_sides(triangles):
            start, end = weights[points, first], weights[points, second]
            rows.append(points.repeat(count))
            columns.append((len(self.vertices) + count * edges[:, None] + np.arange(count)).ravel())
            values.append((start * end * polynomial.polyval(end - start, _BULGE_BASIS)).T.ravel())
        # SciPy would keep 64-bit indices through every product, which makes those slower.
        where = tuple(np.concatenate(each, dtype=np.int32) for each in (rows, columns))
        entries = np.concatenate(values), where
        return sparse.csr_array(entries, shape=(len(triangles), len(self.controls)))

    def map(self, triangles: Array, reference: Array) -> tuple[Array, Array]:
        """Positions (point, 2) and Jacobians (point, 2, 2) at points of the given triangles."""
        terms = self.straight_maps.take(triangles, axis=2)
        jacobian, (xi, eta) = terms[1:], reference.T
        position = terms[0] + jacobian[0] * xi + jacobian[1] * eta
        for numbers, ends, series in self._bends:
            bends = numbers[triangles]
            points = (bends >= 0).nonzero()[0]
            if len(points) == 0:
                break
            at: Array | slice = slice(None) if len(points) == len(bends) else points
            own = ends.take(bends[at], axis=2)
            start, end = own[0] + own[1] * xi[at] + own[2] * eta[at]
            powers = powers_of(end - start, len(_LOBATTO))
            bulge, slope = np.einsum("dnap,np->dap", series.take(bends[at], axis=3), powers)
            d_start, d_end, product = own[1:, :1], own[1:, 1:], start * end
            position[:, at] += product * bulge
            jacobian[..., at] += (end * d_start + start * d_end) * bulge + (
                product * (d_end - d_start) * slope
            )
        return position.T, jacobian.T

    @cached_property
    def straight_maps(self) -> Array:
        """(3, 2, triangle): the first corner, and the steps from there to the other two."""
        corners = self.vertices[self.triangles].transpose(1, 2, 0)
        return np.ascontiguousarray([corners[0], *(corners[1:] - corners[0])])

    @cached_property
    def _bends(self) -> list[tuple[Array, Array, Array]]:
        """For each triangle's first curved side, then its second: the side's number, or -1; the
        weights of its two ends, by 1, ξ and η; and the series of its bulge and of that's slope."""
        count = len(self.triangles)
        triangles, edges, *ends = map(
            np.concatenate, zip(*self._curved_sides(np.arange(count)), strict=True)
        )
        weights = np.array([[1.0, 0, 0], *_BARYCENTRIC_GRADIENTS.T]).take(ends, axis=1)
        series = (_BULGE_BASIS @ self.bulges[edges]).transpose(1, 2, 0)
        slopes = np.pad(polynomial.polyder(series), ((0, 1), (0, 0), (0, 0)))
        found, left = [], np.arange(len(triangles))
        while len(left):
            numbers = np.full(count, -1)
            numbers[triangles[left]] = left
            found.append((numbers, weights, np.ascontiguousarray([series, slopes])))
            left = left[numbers[triangles[left]] != left]
        return found

    def _curved_sides(self, triangles: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each side: the points whose triangle bends there, the edge, and its local ends."""
        for side, (left, right) in enumerate(EDGE_ENDS):
            points = np.flatnonzero(self.curved_sides[triangles, side])
            edges = self.triangle_edges[triangles[points], side]
            forward = self.edges[edges, 0] == self.triangles[triangles[points], left]
            yield points, edges, np.where(forward, left, right), np.where(forward, right, left)

    def _edge_keys(self, ends: Array) -> Array:
        return ends.min(axis=-1).astype(np.int64) * len(self.vertices) + ends.max(axis=-1)
