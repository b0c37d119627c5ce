"""Fills an outline with triangles, using gmsh."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import gmsh
import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.meshing.curved import BULGE_FRACTIONS, CurvedMesh, arc_bulges, determinant
from fempsr.meshing.outline import Outline
from fempsr.meshing.sizes import Feature
from fempsr.meshing.tags import Boundary

_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    # Cells span ten decades, so points that gmsh would call equal are not.
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-15,
    "Mesh.RandomFactor": 1e-15,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1,
    "Mesh.Smoothing": 2,
}
TRIANGLE = 2


@contextmanager
def gmsh_model() -> Iterator[None]:
    """A model of our own, which leaves a caller's gmsh session as it was."""
    borrowed = gmsh.isInitialized()
    if not borrowed:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        _restore_signal_handlers()
    previous_model = gmsh.model.getCurrent()
    previous = {name: gmsh.option.getNumber(name) for name in _OPTIONS}
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("fempsr")
    try:
        yield
    finally:
        if borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(previous_model)
            for name, value in previous.items():
                gmsh.option.setNumber(name, value)
        else:
            gmsh.finalize()


def _restore_signal_handlers() -> None:
    """Starting gmsh resets them behind Python's back."""
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP", "SIGPIPE", "SIGQUIT", "SIGURG"):
            number = getattr(signal, name)
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)


def triangulate(outline: Outline, features: Sequence[Feature]) -> CurvedMesh:
    """Mesh `outline`. Its points keep their numbers, and its arcs come back curved."""
    with gmsh_model():
        _add_geometry(outline)
        _add_size_fields(features)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing more specific.
            raise ConvergenceError(f"gmsh could not mesh the domain: {error}") from error
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        blocks = [gmsh.model.mesh.getElementsByType(TRIANGLE, r)[1] for r in outline.loops]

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


def _add_geometry(outline: Outline) -> None:
    geo = gmsh.model.geo
    for x, z in outline.points:
        geo.addPoint(x, z, 0)
    for start, end in outline.edges:
        geo.mesh.setTransfiniteCurve(geo.addLine(start + 1, end + 1), 2)
    for region, loop in outline.loops.items():
        geo.addPlaneSurface([geo.addCurveLoop(loop)], region)


def _add_size_fields(features: Sequence[Feature]) -> None:
    points = [[gmsh.model.geo.addPoint(x, z, 0) for x, z in each.points] for each in features]
    gmsh.model.geo.synchronize()
    fields = gmsh.model.mesh.field
    terms = []
    for feature, tags in zip(features, points, strict=True):
        distance = fields.add("Distance")
        fields.setNumbers(distance, "PointsList", tags)
        radius = f"sqrt((x - {feature.centre:.20f})^2 + y^2)"
        terms.append(
            f"{feature.size:.20f} + {feature.per_radius:.20f} * {radius}"
            f" + {feature.growth:.20f} * F{distance}"
        )
    smallest = fields.add("MathEval")
    fields.setString(smallest, "F", f"min({', '.join(terms)})")
    fields.setAsBackgroundMesh(smallest)
