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
        {_surface(*key): loop for key, loop in outline.loops.items()},
        {_surface(Region.CLOSED, 0): outline.guides} if outline.guides else {},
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
    counts = [len(block) // 3 for block in blocks]
    regions, hemispheres = np.repeat(list(outline.loops), counts, axis=0).T

    corners = vertices[triangles]
    clockwise = determinant(corners[:, 1:] - corners[:, :1]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    # Ranks take runs of cells. Rings about the Y-point give those runs short borders.
    rings = np.argsort(np.hypot(*(corners.mean(axis=1) - [1, outline.height]).T), kind="stable")

    edges, edge_tags = np.array(outline.edges), np.array(outline.edge_tags)
    bulges = np.zeros((len(edges), len(BULGE_FRACTIONS), 2))
    for tag, height in ((Boundary.STAR, 0), (Boundary.OUTER_ARC, outline.height)):
        bulges[edge_tags == tag] = arc_bulges(vertices[edges[edge_tags == tag]] - [0, height])
    southern = hemispheres[rings] > 0 if hemispheres.any() else None
    return CurvedMesh(
        vertices, triangles[rings], regions[rings], edges, edge_tags, bulges, southern
    )


def _surface(region: Region, hemisphere: int) -> int:
    """gmsh's tag for it."""
    return region + 10 * hemisphere


def _formula(feature: Feature) -> str:
    radius = "sqrt((x - ({:.20f}))^2 + (y - ({:.20f}))^2)".format(*feature.centre)
    size, per_radius, growth = (
        f"({each:.20f})" for each in (feature.size, feature.per_radius, feature.growth)
    )
    return f"{size} + {per_radius} * {radius} + {growth} * {{}}"
