"""A mesh with straight sides for other programs: its .msh file and its quality."""

from pathlib import Path

import numpy as np

from fempsr.meshing import gmsh_jobs
from fempsr.meshing.curved import BULGE_FRACTIONS, EDGE_ENDS, CurvedMesh, barycentric, determinant
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary, Region
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import replacing


def side_tags(mesh: CurvedMesh, subdivision: Subdivision) -> Array:
    """(cell, 3): the Boundary of each side of the subdivided mesh, or 0."""
    cells = np.arange(len(mesh.triangles) * subdivision.children)
    parents, reference = subdivision.to_parent(cells, np.array([[0, 0], [1, 0], [0, 1]]))
    on_parent_side = (barycentric(reference) < 1e-12).reshape(-1, 3, 3)[:, EDGE_ENDS].all(axis=2)
    return (on_parent_side * mesh.side_tags[parents[::3], None]).max(axis=2)


def flattened(mesh: CurvedMesh, subdivision: Subdivision) -> CurvedMesh:
    """The subdivided mesh as one of its own, with every edge a chord."""
    cells = np.arange(len(mesh.triangles) * subdivision.children)
    triangles = subdivision.vertex_numbers(mesh, cells)
    parents, reference = subdivision.to_parent(cells, np.array([[0, 0], [1, 0], [0, 1]]))
    vertices = np.empty((subdivision.vertex_count(mesh), 2))
    vertices[triangles.ravel()] = mesh.map(parents, reference)[0]

    tags = side_tags(mesh, subdivision)
    ends = np.sort(triangles[:, EDGE_ENDS][tags > 0], axis=1)
    edges, first = np.unique(ends, axis=0, return_index=True)
    no_bulges = np.zeros((len(edges), len(BULGE_FRACTIONS), 2))
    regions = mesh.regions[parents[::3]]
    southern = None if mesh.southern is None else mesh.southern[parents[::3]]
    tags = tags[tags > 0][first]
    return CurvedMesh(vertices, triangles, regions, edges, tags, no_bulges, southern)


def write_msh(mesh: CurvedMesh, path: Path) -> None:
    """Write (x, z, 0), with a named physical group for each line and region."""
    surfaces = [(2, tag, mesh.triangles[mesh.regions == tag]) for tag in Region]
    lines = [(1, tag, mesh.edges[mesh.edge_tags == tag]) for tag in Boundary]
    groups = [(d, int(tag), tag.name.lower(), c) for d, tag, c in (*surfaces, *lines) if len(c)]
    with replacing(path) as draft:
        gmsh_jobs.run("write", str(draft), mesh.vertices, groups)


def quality(mesh: CurvedMesh) -> dict[str, float]:
    """Counts, sizes and shapes. A cell's quality is 1 if equilateral and 0 if flat."""
    corners = mesh.vertices[mesh.triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    lengths = np.hypot(sides[..., 0], sides[..., 1])
    cosines = -(sides * np.roll(sides, 1, axis=1)).sum(axis=2) / (lengths * np.roll(lengths, 1, 1))
    angles = np.degrees(np.arccos(cosines.clip(-1, 1)))
    shapes = 2 * np.sqrt(3) * determinant(sides[:, :2]) / (lengths**2).sum(axis=1)
    return {
        "cells": len(corners),
        "vertices": len(mesh.vertices),
        "shortest_edge": float(lengths.min()),
        "longest_edge": float(lengths.max()),
        "smallest_angle": float(angles.min()),
        "largest_angle": float(angles.max()),
        "worst_quality": float(shapes.min()),
        "median_quality": float(np.median(shapes)),
    }
