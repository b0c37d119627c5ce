"""A mesh with straight sides for other programs: its .msh file and its quality."""

from pathlib import Path

import gmsh
import numpy as np

from fempsr.arrays import Array
from fempsr.files import replacing
from fempsr.meshing.curved import BULGE_FRACTIONS, EDGE_ENDS, CurvedMesh, barycentric, determinant
from fempsr.meshing.generate import TRIANGLE, gmsh_model
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary, Region

_LINE = 1


def flattened(mesh: CurvedMesh, subdivision: Subdivision) -> CurvedMesh:
    """The subdivided mesh as one of its own, with every edge a chord."""
    cells = np.arange(len(mesh.triangles) * subdivision.children)
    triangles = subdivision.vertex_numbers(mesh, cells)
    parents, reference = subdivision.to_parent(cells, np.array([[0, 0], [1, 0], [0, 1]]))
    vertices = np.empty((subdivision.vertex_count(mesh), 2))
    vertices[triangles.ravel()] = mesh.map(parents, reference)[0]

    on_parent_side = (barycentric(reference) < 1e-12).reshape(-1, 3, 3)[:, EDGE_ENDS].all(axis=2)
    tags = (on_parent_side * mesh.side_tags[parents[::3], None]).max(axis=2)
    ends = np.sort(triangles[:, EDGE_ENDS][tags > 0], axis=1)
    edges, first = np.unique(ends, axis=0, return_index=True)
    no_bulges = np.zeros((len(edges), len(BULGE_FRACTIONS), 2))
    regions = mesh.regions[parents[::3]]
    return CurvedMesh(vertices, triangles, regions, edges, tags[tags > 0][first], no_bulges)


def write_msh(mesh: CurvedMesh, path: Path) -> None:
    """Write (x, z, 0), with a named physical group for each line and region."""
    groups: list[tuple[int, Region | Boundary, int, Array]]
    groups = [(2, tag, TRIANGLE, mesh.triangles[mesh.regions == tag]) for tag in Region]
    groups += [(1, tag, _LINE, mesh.edges[mesh.edge_tags == tag]) for tag in Boundary]
    with gmsh_model(), replacing(path) as draft:
        gmsh.model.addDiscreteEntity(2, Region.WIND)
        coordinates = np.pad(mesh.vertices, ((0, 0), (0, 1))).ravel()
        gmsh.model.mesh.addNodes(2, Region.WIND, np.arange(len(mesh.vertices)) + 1, coordinates)
        for dimension, tag, kind, cells in groups:
            if not len(cells):
                continue
            if tag is not Region.WIND:
                gmsh.model.addDiscreteEntity(dimension, tag)
            gmsh.model.mesh.addElementsByType(tag, kind, [], cells.ravel() + 1)
            gmsh.model.addPhysicalGroup(dimension, [tag], tag, tag.name.lower())
        gmsh.model.mesh.reclassifyNodes()
        gmsh.write(str(draft))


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
