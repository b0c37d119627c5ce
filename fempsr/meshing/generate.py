"""Fills an outline with triangles, using gmsh."""

from collections.abc import Sequence

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.meshing import gmsh_jobs
from fempsr.meshing.curved import BULGE_FRACTIONS, CurvedMesh, arc_bulges, determinant
from fempsr.meshing.outline import Outline
from fempsr.meshing.sizes import Feature
from fempsr.meshing.tags import Boundary, Region


def triangulate(outline: Outline, features: Sequence[Feature]) -> CurvedMesh:
    """Mesh `outline`. Its points keep their numbers, and its arcs come back curved."""
    tags, coordinates, blocks = gmsh_jobs.run(
        "fill",
        np.array(outline.points),
        np.array(outline.edges),
        {int(region): loop for region, loop in outline.loops.items()},
        {int(Region.CLOSED): outline.guides} if outline.guides else {},
        [(feature.points, _formula(feature)) for feature in features],
    )
    nodes = np.concatenate(blocks)
    used, triangles = np.unique(nodes, return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    order = np.argsort(tags)
    vertices = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)], :2]
    if not all(map(len, blocks)) or not np.array_equal(
        vertices[: len(outline.points)], outline.points
    ):
        raise ConvergenceError("gmsh could not mesh the domain: it left the outline")
    regions = np.repeat(list(outline.loops), [len(block) // 3 for block in blocks])

    corners = vertices[triangles]
    clockwise = determinant(corners[:, 1:] - corners[:, :1]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    # Ranks take runs of cells. Rings about the Y-point give those runs short borders.
    rings = np.argsort(np.hypot(*(corners.mean(axis=1) - [1, 0]).T), kind="stable")

    edges, edge_tags = np.array(outline.edges), np.array(outline.edge_tags)
    bulges = np.zeros((len(edges), len(BULGE_FRACTIONS), 2))
    arcs = np.isin(edge_tags, [Boundary.STAR, Boundary.OUTER_ARC])
    bulges[arcs] = arc_bulges(vertices[edges[arcs]])
    return CurvedMesh(vertices, triangles[rings], regions[rings], edges, edge_tags, bulges)


def _formula(feature: Feature) -> str:
    radius = f"sqrt((x - {feature.centre:.20f})^2 + y^2)"
    size, per_radius, growth = (
        f"({each:.20f})" for each in (feature.size, feature.per_radius, feature.growth)
    )
    return f"{size} + {per_radius} * {radius} + {growth} * {{}}"
