"""A quadrature rule for the part of a mesh that lies within a sphere, or another smooth curve."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from fempsr.meshing.curved import CurvedMesh, barycentric, determinant
from fempsr.meshing.element import quadrature
from fempsr.meshing.subdivision import Subdivision
from fempsr.numerics.arrays import Array

type Rule = tuple[Array, Array, Array]
"""Each point's triangle, its reference coordinates there, and its weight in those."""
type Level = Callable[[Array, Array], Array]
"""A function of triangles and reference points."""

_ON_CHORD = (1 + np.array([-1, 1]) / np.sqrt(3))[:, None] / 2


def beyond_sphere(mesh: CurvedMesh, edge: float) -> Level:
    return lambda *where: np.hypot(*mesh.map(*where)[0].T) / edge - 1


def rule_within(
    mesh: CurvedMesh, edge: float, degree: int, among: Array | None = None, finest: float = 0.02
) -> Rule:
    """For the part of the mesh within the radius `edge`."""
    among = np.arange(len(mesh.triangles)) if among is None else among
    return rule_below(mesh, beyond_sphere(mesh, edge), among, degree, finest)


def rule_below(
    mesh: CurvedMesh, level: Level, among: Array, degree: int, finest: float, parts: int = 1
) -> Rule:
    """For where `level` is negative in some triangles, whose sides are first cut in `parts`.

    The pieces near its zero are halved until they are the part `finest` of their distance from the
    star's centre, and are then cut along a chord.
    """
    vertices = mesh.vertices[mesh.triangles] @ [1, 1j]
    sizes = np.abs(vertices - np.roll(vertices, 1, 1)).max(1) / np.abs(vertices).max(1) / parts
    triangles = among.repeat(parts**2)
    corners = np.tile(Subdivision(parts).corners / parts, (len(among), 1, 1))
    rules, children = [], barycentric(Subdivision(2).corners / 2)
    for halvings in count():
        values = _at(level, triangles, corners)
        margin = 0.3 * np.ptp(values, axis=1)
        inside = values.max(axis=1) < -margin
        rules.append(_on_pieces(triangles[inside], corners[inside], degree - halvings))
        near = ~inside & (values.min(axis=1) < margin)
        is_last = near & (sizes[triangles] <= finest * 2**halvings)
        rules += _cut(level, triangles[is_last], corners[is_last], values[is_last])
        if not (halved := near & ~is_last).any():
            break
        triangles = triangles[halved].repeat(4)
        corners = (children @ corners[halved, None]).reshape(-1, 3, 2)
    triangles, reference, weights = map(np.concatenate, zip(*rules, strict=True))
    return triangles, reference, weights


def _cut(level: Level, triangles: Array, corners: Array, values: Array) -> Iterator[Rule]:
    below = (values < 0).sum(axis=1)
    yield _on_pieces(triangles[below > 1], corners[below > 1])
    for within, sign, lone in ((1, 1, values.argmin(axis=1)), (2, -1, values.argmax(axis=1))):
        cut = np.flatnonzero(below == within)
        order = cut[:, None], (lone[cut, None] + np.arange(3)) % 3
        (tip, ends), (own, others) = (np.split(each[order], [1], 1) for each in (corners, values))
        chord = tip + (own / (own - others))[..., None] * (ends - tip)
        cap, reference, weights = _on_pieces(triangles[cut], np.concatenate([tip, chord], axis=1))
        yield cap, reference, sign * weights
        # The sliver between the chord and the true zero is as thick as the level on the chord.
        area_by_level = _areas(corners[cut]) * np.abs(own[:, 0]) / (own - others).prod(axis=1)
        points = chord[:, :1] + _ON_CHORD * (chord[:, 1:] - chord[:, :1])
        slivers = -_at(level, triangles[cut], points) * area_by_level[:, None] / 2
        yield triangles[cut].repeat(2), points.reshape(-1, 2), slivers.ravel()


def _at(level: Level, triangles: Array, points: Array) -> Array:
    each = points.shape[1]
    return level(triangles.repeat(each), points.reshape(-1, 2)).reshape(-1, each)


def _areas(corners: Array) -> Array:
    """As parts of the reference triangle's."""
    return np.abs(determinant(corners[:, 1:] - corners[:, :1]))


def _on_pieces(triangles: Array, corners: Array, degree: int = 1) -> Rule:
    rule = quadrature(max(degree, 1))
    reference = (barycentric(rule.points) @ corners).reshape(-1, 2)
    weights = np.outer(_areas(corners), rule.weights).ravel()
    return triangles.repeat(len(rule.weights)), reference, weights
