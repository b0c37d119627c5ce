import json
from dataclasses import replace

import gmsh
import numpy as np
import pytest
from scipy.interpolate import BSpline
from support import DATA, ROOT, SHARING, quick, refusal, run, scattered, slow_after, solved

import fempsr
from fempsr.meshing.curved import barycentric, determinant
from fempsr.meshing.curves import Curves, without_ripples
from fempsr.meshing.element import quadrature
from fempsr.meshing.locate import locate
from fempsr.meshing.msh import flattened
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary, Region
from fempsr.newton.parameters import Parameters
from fempsr.numerics.splines import basis_on
from fempsr.plotting.grids import mesh_grids
from fempsr.solver.mesh_generation import generate_mesh


@pytest.mark.parametrize("width", [0, 0.05])
def test_curved_cells_fill_the_quarter_annulus_and_keep_to_their_side(width):
    mesh, rule = solved(2, separatrix_width=width).state.flux.mesh, quadrature(8)
    triangles, reference = Subdivision(1).to_parent(np.arange(len(mesh.triangles)), rule.points)
    points, jacobians = mesh.map(triangles, reference)
    areas = determinant(jacobians).reshape(-1, len(rule.weights))
    assert areas.min() > 0
    assert (areas @ rule.weights).sum() == pytest.approx(np.pi / 4 * (80**2 - 0.1**2), rel=1e-10)
    assert np.array_equal(points[:, 0] > 1, mesh.regions[triangles] == Region.WIND)


@pytest.mark.slow
@pytest.mark.parametrize("quadrupole", [-4, 4])
def test_fine_cells_fill_the_half_annulus_round_a_ring(quadrupole):
    parameters = Parameters.of(fempsr.Magnetosphere(quadrupole=quadrupole, y_point=0.8))
    resolution = replace(quick().resolution, cell_size=0.06, outer_radius=20)
    mesh, rule = generate_mesh(parameters, resolution, None)[0], quadrature(8)
    where = Subdivision(1).to_parent(np.arange(len(mesh.triangles)), rule.points)
    areas = determinant(mesh.map(*where)[1]).reshape(-1, len(rule.weights))
    assert areas.min() > 0
    assert (areas @ rule.weights).sum() == pytest.approx(np.pi / 2 * (20**2 - 0.1**2), rel=1e-10)


def test_a_deep_sawtooth_in_a_funnel_is_smoothed_away():
    a, teeth = np.linspace(5, 0, 21), np.r_[0, 2.5 * (-1) ** np.arange(19), 0]
    b = 8 - a / 4
    branch = replace(basis_on(np.linspace(0, 1, 19), 3), c=np.c_[a, b + teeth])
    (smoothed,) = without_ripples(Curves(1e-6, (branch,))).places
    assert smoothed.c[:, 1] == pytest.approx(b, abs=0.2)


def test_points_are_found_at_every_scale():
    mesh = solved(2).state.flux.mesh
    x, z = scattered(5000, 0.1, 40)
    near_x, near_z = scattered(5000, 1e-7, 0.5)
    points = np.abs(np.r_[np.c_[x, z], np.c_[1 + near_z, near_x]])
    triangles, reference = locate(mesh, points)
    assert barycentric(reference).min() > -1e-9
    assert mesh.map(triangles, reference)[0] == pytest.approx(points, abs=1e-11)


@pytest.mark.parametrize("parts", [1, 2, 3, 8])
def test_a_subdivided_mesh_is_conforming(parts):
    base = quick().state.flux.mesh
    fine = flattened(base, Subdivision(parts))
    assert len(fine.vertices) - (fine.side_numbers.max() + 1) + len(fine.triangles) == 1
    assert len(np.unique(fine.vertices, axis=0)) == len(fine.vertices)
    assert len(fine.edges) == parts * len(base.edges)
    assert np.hypot(*fine.vertices[fine.tagged_vertices(Boundary.STAR)].T) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "recipe", slow_after(1, sorted((ROOT / "meshes").glob("*.toml"))), ids=lambda p: p.stem
)
def test_each_recipe_gives_a_tagged_msh_file(recipe):
    report = json.loads(run("mesh", recipe, "--out", "my mesh.msh", "--json", env=SHARING).stdout)
    assert report["worst_quality"] > 0
    assert report["median_quality"] > 0.85
    gmsh.initialize(interruptible=False)
    try:
        gmsh.open("my mesh.msh")
        groups = {gmsh.model.getPhysicalName(*g): g for g in gmsh.model.getPhysicalGroups()}
        cylinder = gmsh.model.mesh.getNodesForPhysicalGroup(*groups["light_cylinder"])[1]
        cells = len(gmsh.model.mesh.getElementsByType(2)[0])
    finally:
        gmsh.finalize()
    assert {"axis", "star", "closed_equator", "current_sheet", "outer_arc", "wind"} <= set(groups)
    assert ("separatrix" in groups) == (recipe.stem != "paper")
    assert cylinder[::3] == pytest.approx(1, abs=1e-14)
    assert cells == report["cells"]


@pytest.mark.parametrize("width", [0, 0.05])
def test_the_mesh_view_has_the_solvers_curved_cells(width):
    solution = solved(2, separatrix_width=width)
    cells, edges = mesh_grids(solution)
    assert cells.n_cells == solution.state.flux.cell_count
    star = edges.extract_cells(edges["tag"] == Boundary.STAR)
    assert star.compute_cell_sizes()["Length"].sum() == pytest.approx(np.pi / 20, rel=1e-4)


def test_splines_are_scipys():
    random = np.random.default_rng(0)
    basis = basis_on(np.r_[-1, -np.geomspace(0.8, 1e-8, 20), 0], 4)
    weights, x = random.normal(size=len(basis.c)), -np.geomspace(1.01, 1e-9, 300)
    own, theirs = basis.combined(weights), BSpline(basis.t, weights, 4)
    assert basis(x) @ weights == pytest.approx(theirs(x), abs=1e-12)
    assert own(x, 1) == pytest.approx(theirs(x, 1), rel=1e-9)
    assert own.integral(x) == pytest.approx(theirs.antiderivative()(x), abs=1e-14)


def test_the_mesh_of_a_saved_result_is_written_without_a_solve(saved):
    done = run("mesh", saved, "--json")
    assert json.loads(done.stdout)["cells"] == len(quick().state.flux.mesh.triangles)
    assert done.stderr.splitlines() == ["written to mesh.msh"]
    assert "--kappa cannot change it" in refusal("mesh", saved, "--kappa", 2)


@pytest.mark.parametrize("name", ["1", "2-twisted", "3", "4"])
def test_a_separatrix_that_was_saved_as_a_graph_is_the_same_curve(name):
    old = fempsr.load(DATA / f"format-{name}")
    with np.load(DATA / f"format-{name}" / "state.npz") as saved:
        knots, values = saved["reach_knots"], saved["reach_coefficients"]
    angles = np.pi / 2 * np.linspace(1, 0, 400) ** 2
    reach = BSpline(knots, values, len(knots) - len(values) - 1)(angles)
    a, b = reach * np.cos(angles), reach * np.sin(angles)
    points = old.state.flux.mesh.star_radius * np.exp(a) * [1 / np.cosh(b), np.tanh(b)]
    found = old.state.curves.branches[0].points(angles).T
    assert np.abs(found - points).max() < old.error["open_flux"]
