"""All that fempsr asks of gmsh, on plain data.

gmsh has one global session. If the caller has it open, no option of theirs must reach these jobs
and nothing of these must reach them, so the job then runs in a process of its own.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import gmsh
import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.numerics.arrays import Array
from fempsr.runtime.hosting import TURN, process_kept, surroundings_kept

_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    # Cells span ten decades, so points that gmsh would call equal are not.
    "Geometry.AutoCoherence": 0,
    "Geometry.Tolerance": 1e-15,
    "Mesh.RandomFactor": 1e-15,
    "Mesh.Algorithm": 6,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1,
    "Mesh.Smoothing": 2,
}
_ELEMENT_OF_DIMENSION = {1: 1, 2: 2}


def run(job: str, *arguments: object) -> Any:
    """The result of the function named `job`, in a gmsh session of its own."""
    with TURN, surroundings_kept():
        if gmsh.isInitialized():
            return _in_another_process(job, arguments)
        with process_kept():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        try:
            for name, value in _OPTIONS.items():
                gmsh.option.setNumber(name, value)
            return globals()[job](*arguments)
        finally:
            with process_kept():
                gmsh.finalize()


def fill(
    points: Array,
    edges: Array,
    loops: Mapping[int, Sequence[int]],
    guides: Mapping[int, Sequence[int]],
    sizes: Sequence[tuple[Array, str]],
) -> tuple[Array, Array, list[Array]]:
    """The nodes' tags and coordinates, and each loop's triangles.

    Each of `sizes` is some points, and a cell size in x, y and their distance, written {}.
    """
    geo, fields = gmsh.model.geo, gmsh.model.mesh.field
    for x, z in points.tolist():
        geo.addPoint(x, z, 0)
    for start, end in edges.tolist():
        geo.mesh.setTransfiniteCurve(geo.addLine(start + 1, end + 1), 2)
    for region, loop in loops.items():
        geo.addPlaneSurface([geo.addCurveLoop(loop)], region)
    marks = [[geo.addPoint(x, z, 0) for x, z in near.tolist()] for near, _ in sizes]
    geo.synchronize()
    for region, inside in guides.items():
        gmsh.model.mesh.embed(0, [point + 1 for point in inside], 2, region)
    terms = []
    for tags, (_, formula) in zip(marks, sizes, strict=True):
        distance = fields.add("Distance")
        fields.setNumbers(distance, "PointsList", tags)
        terms.append(formula.format(f"F{distance}"))
    smallest = fields.add("MathEval")
    fields.setString(smallest, "F", f"min({', '.join(terms)})")
    fields.setAsBackgroundMesh(smallest)
    try:
        gmsh.model.mesh.generate(2)
    except Exception as error:  # gmsh raises nothing more specific.
        raise ConvergenceError(f"gmsh could not mesh the domain: {error}") from error
    triangle = _ELEMENT_OF_DIMENSION[2]
    blocks = [gmsh.model.mesh.getElementsByType(triangle, region)[1] for region in loops]
    nodes, coordinates, _ = gmsh.model.mesh.getNodes()
    return nodes, coordinates, blocks


def write(path: str, vertices: Array, groups: Sequence[tuple[int, int, str, Array]]) -> None:
    """Each of `groups` is a dimension, a tag, its name and its cells. The first is a surface."""
    for dimension, tag, _, _ in groups:
        gmsh.model.addDiscreteEntity(dimension, tag)
    coordinates = np.pad(vertices, ((0, 0), (0, 1))).ravel()
    gmsh.model.mesh.addNodes(2, groups[0][1], np.arange(len(vertices)) + 1, coordinates)
    for dimension, tag, name, cells in groups:
        kind = _ELEMENT_OF_DIMENSION[dimension]
        gmsh.model.mesh.addElementsByType(tag, kind, [], cells.ravel() + 1)
        gmsh.model.addPhysicalGroup(dimension, [tag], tag, name)
    gmsh.model.mesh.reclassifyNodes()
    gmsh.write(path)


def _in_another_process(job: str, arguments: tuple[object, ...]) -> Any:
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((job, *arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rsplit("\n", 1)[-1]
        raise ConvergenceError(f"gmsh failed: {last or done.returncode}")
    return pickle.loads(done.stdout)


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        pickle.dump(run(*pickle.load(sys.stdin.buffer)), answer)
