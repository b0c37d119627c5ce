"""A quadrature rule for the part of a mesh that lies within a sphere."""

from collections.abc import Callable

import numpy as np

from fempsr.meshing.curved import CurvedMesh, barycentric, determinant
from fempsr.meshing.element import quadrature
from fempsr.meshing.subdivision import Subdivision
from fempsr.numerics.arrays import Array

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


def rule_within(
    mesh: CurvedMesh, edge: float, degree: int, among: Array | None = None, depth: int = 5
) -> tuple[Array, Array, Array]:
    """Triangles, reference points and weights for the part of the mesh within the radius `edge`."""

    def beyond(triangles: Array, corners: Array) -> Array:
        points = mesh.map(triangles.repeat(3), corners.reshape(-1, 2))[0]
        return np.hypot(*points.T).reshape(-1, 3) - edge

    triangles = np.arange(len(mesh.triangles)) if among is None else among
    pieces, rules = (
        _clipped(triangles, np.tile(_CORNERS, (len(triangles), 1, 1)), beyond, depth),
        [],
    )
    for halvings, (triangles, corners, signs) in enumerate(pieces):
        rule = quadrature(max(1, degree - 2 * halvings))
        areas = signs * np.abs(determinant(corners[:, 1:] - corners[:, :1]))
        reference = (barycentric(rule.points) @ corners).reshape(-1, 2)
        rules.append(
            (triangles.repeat(len(rule.weights)), reference, np.outer(areas, rule.weights).ravel())
        )
    triangles, reference, weights = map(np.concatenate, zip(*rules, strict=True))
    return triangles, reference, weights


def _clipped(
    triangles: Array, corners: Array, beyond: Callable[[Array, Array], Array], depth: int
) -> list[tuple[Array, Array, Array]]:
    """Pieces, with signs, that add up to where `beyond` is negative. Those near its zero are
    halved again and again, and at last cut along a straight line."""
    pieces, children = [], barycentric(Subdivision(2).corners / 2)
    for _ in range(depth):
        level = beyond(triangles, corners)
        margin = 0.3 * np.ptp(level, axis=1)
        inside = level.max(axis=1) < -margin
        pieces.append((triangles[inside], corners[inside], np.ones(inside.sum())))
        near = ~inside & (level.min(axis=1) < margin)
        triangles = triangles[near].repeat(4)
        corners = (children @ corners[near, None]).reshape(-1, 3, 2)
    level = beyond(triangles, corners)
    count = (level < 0).sum(axis=1)
    pieces.append((triangles[count > 1], corners[count > 1], np.ones((count > 1).sum())))
    for within, sign, lone in ((1, 1, level.argmin(axis=1)), (2, -1, level.argmax(axis=1))):
        cut = np.flatnonzero(count == within)
        tip, own = corners[cut, lone[cut], None], level[cut, lone[cut], None]
        part = own / np.where(level[cut] == own, np.inf, own - level[cut])
        cap = tip + part[..., None] * (corners[cut] - tip)
        pieces.append((triangles[cut], cap, np.full(len(cut), sign)))
    return pieces
