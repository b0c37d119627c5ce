"""Finds the curved triangle that holds each point."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary, proxy

import numpy as np

from fempsr.meshing.curved import CurvedMesh, inverse
from fempsr.meshing.sizes import squared_distances
from fempsr.numerics.arrays import Array, batches

_ON_EDGE = 1e-13
_LONGEST_WALK = 50
_FEW_PAIRS = 8_000_000
"""Trying fewer pairs of a point and a cell is quicker than importing a search tree."""
_WORTH_A_TABLE = 1500
"""Once a mesh has been asked for so many points, searches set out from a table of its triangles."""
_ROWS, _COLUMNS = 384, 64
_SHORT_WALK = 6
"""A longer one from the table is among the small cells of a corner, where it starts afresh."""

_LOCATORS: WeakKeyDictionary[CurvedMesh, _Locator] = WeakKeyDictionary()


def locate(mesh: CurvedMesh, points: Array, near: Array | None = None) -> tuple[Array, Array]:
    """The triangle and the reference coordinates of each of `points` (point, 2).

    The search sets out from the triangles `near`, if they are known.
    """
    if (locator := _LOCATORS.get(mesh)) is None:
        locator = _LOCATORS[mesh] = _Locator(proxy(mesh))
    triangles, reference = np.empty(len(points), dtype=int), np.empty((2, len(points)))
    for part in batches(len(points)):
        start = None if near is None else near[part].copy()
        triangles[part], reference[:, part] = locator.locate(points[part].T, start)
    return triangles, reference.T


def nearest_triangles(mesh: CurvedMesh, points: Array) -> Array:
    return _nearest(mesh.vertices[mesh.triangles].mean(axis=1), points)


def _nearest(middles: Array, points: Array) -> Array:
    if len(points) * len(middles) > _FEW_PAIRS:
        from scipy.spatial import KDTree

        return KDTree(middles).query(points)[1]
    runs = [points[start : start + 40] for start in range(0, max(len(points), 1), 40)]
    return np.concatenate([squared_distances(run, middles).argmin(axis=1) for run in runs])


class _Locator:
    """Its points are (2, point), which keeps each coordinate together in memory."""

    def __init__(self, mesh: CurvedMesh) -> None:
        self._mesh, origin = mesh, mesh.straight_maps[0]
        self._middles = mesh.vertices[mesh.triangles].mean(axis=1)
        self._to_reference = np.ascontiguousarray([origin, *inverse(mesh.straight_maps[1:].T).T])
        self._is_curved, self._across = mesh.curved_sides.any(axis=1), mesh.neighbours.T.copy()
        self._across_curves = np.where(mesh.curved_sides.T, self._across, -1)
        self._asked, self._columns = 0, _COLUMNS * (1 + mesh.is_whole)

    def locate(self, points: Array, triangles: Array | None) -> tuple[Array, Array]:
        self._asked += points.shape[1] * (triangles is None)
        if triangles is None and self._asked > _WORTH_A_TABLE and points.shape[1] > 8:
            triangles, reference = self._from_table(points)
        else:
            triangles, reference = self._among_straight(points, triangles)
        # A point between an edge and its chord belongs to the triangle across.
        if len(curved := self._is_curved[triangles].nonzero()[0]):
            found = self._inverted(triangles[curved], reference[:, curved], points[:, curved])
            reference[:, curved] = found
            if len(crossed := self._step(triangles, found, curved, self._across_curves)):
                own, there = triangles[crossed], points[:, crossed]
                reference[:, crossed] = self._inverted(own, self._straight(own, there), there)
        return triangles, reference

    def _from_table(self, points: Array) -> tuple[Array, Array]:
        triangles, reference = self._among_straight(points, self._table.take(self._bins(points)))
        # A point that two triangles share must get the same one as it does without the table.
        on_sides = np.abs([1 - reference[0] - reference[1], *reference]) < 1e3 * _ON_EDGE
        if len(ties := on_sides.any(axis=0).nonzero()[0]):
            ties = ties[(on_sides[:, ties] & (self._across[:, triangles[ties]] >= 0)).any(axis=0)]
            triangles[ties], reference[:, ties] = self._among_straight(points[:, ties], None)
        return triangles, reference

    def _among_straight(self, points: Array, triangles: Array | None) -> tuple[Array, Array]:
        """As if every side were straight."""
        is_guess = triangles is not None
        if triangles is None:
            triangles = _nearest(self._middles, points.T)
        reference = self._straight(triangles, points)
        walking = self._step(triangles, reference, np.arange(len(triangles)), self._across)
        for _ in range(_SHORT_WALK if is_guess else _LONGEST_WALK):
            if not len(walking):
                return triangles, reference
            reference[:, walking] = found = self._straight(triangles[walking], points[:, walking])
            walking = self._step(triangles, found, walking, self._across)
        if is_guess:
            afresh = self._among_straight(points[:, walking], None)
            triangles[walking], reference[:, walking] = afresh
            return triangles, reference
        for point in walking:  # A walk can circle in a mesh that has moved.
            xi, eta = self._straight(np.arange(len(self._middles)), points[:, [point]])
            best = triangles[point] = np.minimum(np.minimum(xi, eta), 1 - xi - eta).argmax()
            reference[:, point] = xi[best], eta[best]
        return triangles, reference

    def _straight(self, triangles: Array, points: Array) -> Array:
        origin, by_x, by_z = self._to_reference.take(triangles, axis=2)
        x, z = points - origin
        return by_x * x + by_z * z

    def _step(self, triangles: Array, reference: Array, points: Array, across: Array) -> Array:
        """Move each point across the side that it lies farthest beyond; return the movers."""
        xi, eta = reference
        weights = np.array([1 - xi - eta, xi, eta])
        if not len(outside := (weights.min(axis=0) < -_ON_EDGE).nonzero()[0]):
            return outside
        points = points[outside]
        beyond = across.take(triangles[points], axis=1)
        weights = weights.take(outside, axis=1) * (beyond >= 0)
        moving = (weights.min(axis=0) < -_ON_EDGE).nonzero()[0]
        triangles[points[moving]] = beyond[weights.argmin(axis=0)[moving], moving]
        return points[moving]

    def _inverted(self, triangles: Array, reference: Array, points: Array) -> Array:
        """Newton's method on the curved map."""
        for _ in range(8):
            position, jacobian = self._mesh.map(triangles, reference.T)
            (x, z), ((x_xi, z_xi), (x_eta, z_eta)) = points - position.T, jacobian.T
            step = np.array([z_eta * x - x_eta * z, x_xi * z - z_xi * x])
            step /= x_xi * z_eta - x_eta * z_xi
            reference = np.minimum(np.maximum(reference + step, -0.5), 1.5)
            if np.abs(step).max() < 1e-7:
                break
        return reference

    def _bins(self, points: Array) -> Array:
        """They are even in ln ρ, and nearly so in the latitude."""
        (x, z), mesh = points, self._mesh
        span = np.log(mesh.outer_radius / mesh.star_radius)
        row = np.log((x * x + z * z) / mesh.star_radius**2) * (_ROWS / span / 2)
        column = z / (x + np.abs(z)) * _COLUMNS + self._columns - _COLUMNS
        row, column = row.astype(int), column.astype(int)
        return row.clip(0, _ROWS - 1) * self._columns + column.clip(0, self._columns - 1)

    @cached_property
    def _table(self) -> Array:
        """The triangle at the middle of each bin, found from ever finer tables."""
        mesh, table = self._mesh, np.empty((0, 0), dtype=int)
        for merged in (16, 4, 1):
            rows, columns = (np.arange(0, n, merged) + merged / 2 for n in (_ROWS, self._columns))
            radii = mesh.star_radius * (mesh.outer_radius / mesh.star_radius) ** (rows / _ROWS)
            up = (columns + _COLUMNS - self._columns) / _COLUMNS
            directions = np.array([1 - np.abs(up), up]) / np.hypot(1 - np.abs(up), up)
            points = (radii[:, None] * directions[:, None]).reshape(2, -1)
            start = table.repeat(4, axis=0).repeat(4, axis=1).ravel() if table.size else None
            table = self._among_straight(points, start)[0].reshape(len(radii), -1)
        return table.ravel()
