"""Finds the curved triangle that holds each point."""

import numpy as np

from fempsr.meshing.curved import CurvedMesh, barycentric, inverse
from fempsr.meshing.sizes import squared_distances
from fempsr.numerics.arrays import Array

_ON_EDGE = 1e-13
_LONGEST_WALK = 50
_FEW_PAIRS = 8_000_000
"""Trying fewer pairs of a point and a cell is quicker than importing a search tree."""


def locate(mesh: CurvedMesh, points: Array, near: Array | None = None) -> tuple[Array, Array]:
    """The triangle and the reference coordinates of each of `points` (point, 2).

    The search sets out from the triangles `near`, if they are known.
    """
    corners = mesh.vertices[mesh.triangles]
    to_reference = inverse((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))

    def straight_reference(triangles: Array, targets: Array) -> Array:
        return np.einsum("pab,pb->pa", to_reference[triangles], targets - corners[triangles, 0])

    triangles = nearest_triangles(mesh, points) if near is None else near.copy()
    reference = np.empty_like(points)
    walking = np.arange(len(points))
    for _ in range(_LONGEST_WALK):
        reference[walking] = straight_reference(triangles[walking], points[walking])
        walking = _step(mesh, triangles, reference, walking, np.True_)
        if not len(walking):
            break
    for point in walking:  # A walk can circle in a mesh that has moved.
        everywhere = straight_reference(np.arange(len(corners)), points[point])
        triangles[point] = barycentric(everywhere).min(axis=1).argmax()
        reference[point] = everywhere[triangles[point]]

    # A point between an edge and its chord belongs to the triangle across.
    curved = np.flatnonzero(mesh.curved_sides.any(axis=1)[triangles])
    reference[curved] = _invert(mesh, triangles[curved], reference[curved], points[curved])
    crossed = _step(mesh, triangles, reference, curved, mesh.curved_sides[triangles[curved]])
    start = straight_reference(triangles[crossed], points[crossed])
    reference[crossed] = _invert(mesh, triangles[crossed], start, points[crossed])
    return triangles, reference


def nearest_triangles(mesh: CurvedMesh, points: Array) -> Array:
    middles = mesh.vertices[mesh.triangles].mean(axis=1)
    if len(points) * len(middles) > _FEW_PAIRS:
        from scipy.spatial import KDTree

        return KDTree(middles).query(points)[1]
    runs = np.array_split(points, 1 + len(points) // 40)
    return np.concatenate([squared_distances(run, middles).argmin(axis=1) for run in runs])


def _step(
    mesh: CurvedMesh, triangles: Array, reference: Array, points: Array, sides: Array | np.bool_
) -> Array:
    """Move each point across the one of `sides` that it lies farthest beyond; return the movers."""
    across = mesh.neighbours[triangles[points]]
    weights = np.where((across >= 0) & sides, barycentric(reference[points]), 0)
    side = weights.argmin(axis=1)
    moving = np.flatnonzero(weights[np.arange(len(points)), side] < -_ON_EDGE)
    triangles[points[moving]] = across[moving, side[moving]]
    return points[moving]


def _invert(mesh: CurvedMesh, triangles: Array, reference: Array, points: Array) -> Array:
    """Newton's method on the curved map."""
    for _ in range(8):
        position, jacobian = mesh.map(triangles, reference)
        step = np.einsum("pab,pb->pa", inverse(jacobian), points - position)
        reference = (reference + step).clip(-0.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-7:
            break
    return reference
