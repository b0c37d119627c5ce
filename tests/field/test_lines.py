"""Field lines, against the dipole's formulas and against an ordinary integration of B."""

import numpy as np
import pytest
from astropy import units as u
from scipy.integrate import solve_ivp
from support import DATA, ring, solved, twisted_star, vela

import fempsr


def flat_vela():
    return solved(8, period="89.3ms", radius="12km")


@pytest.mark.slow
def test_the_curvature_round_a_small_star_is_the_dipoles():
    solution = flat_vela()
    feet = solution.polar_cap_angle * np.r_[1e-5, 1e-3, np.linspace(0.02, 1, 30)]
    for line in solution.field_line([*feet, 20, 50, 88], within=0.02):
        r = np.hypot(line.x, line.z)
        sin, cos = line.x / r, line.z / r
        dipole = r / 3 * (1 + 3 * cos**2) ** 1.5 / (sin * (1 + cos**2))
        assert line.curvature_radius == pytest.approx(dipole, rel=0.01)
        assert pytest.approx(np.sqrt(1 + 3 * cos**2) / r**3, rel=2e-3) == line.B


@pytest.mark.slow
@pytest.mark.parametrize("quadrupole", [0, 2])
def test_a_line_that_only_grazes_the_star_has_the_vacuums_curvature(quadrupole):
    """Ψ peaks on the star there. Its contour bends by Ψ_θθ/(r² Ψ_r) + 1/r."""
    radius = 0.02
    solution = solved(star_radius=radius, quadrupole=quadrupole)
    cos = quadrupole / (1 + np.sqrt(1 + 3 * quadrupole**2))
    bend = 1 + (2 + 6 * quadrupole * cos) / (1 + 2 * quadrupole * cos)
    feet = np.degrees(np.arccos(cos)) - np.array([0, 1e-3, 1e-2])
    points = radius * np.outer([1, 1 + 1e-10, 1 + 1e-8], [np.sqrt(1 - cos**2), 0, cos])
    for line in solution.field_line(feet) + solution.field_line(through=points):
        assert line.length[-1] < 1e-3 * radius
        assert line.curvature_radius == pytest.approx(radius / bend, rel=0.03)


def test_with_gravity_the_curvature_is_that_of_the_curved_space():
    """A curve f = 0 of the plane bends by the divergence of its unit normal, ∇f/|∇f|."""
    solution, mass = vela(), vela().model.compactness * vela().model.star_radius

    def psi(r, theta):
        v = 2 * mass / r
        return -3 * (np.log(1 - v) + v + v**2 / 2) / v**3 * np.sin(theta) ** 2 / r

    def normal(r, theta):
        outward = np.sqrt(1 - 2 * mass / r) * psi(r + 1e-20j, theta).imag
        southward = psi(r, theta + 1e-20j).imag / r
        return np.array([outward, southward]) / np.hypot(outward, southward)

    for line in solution.field_line([0.5, 2.5, 40], within=0.01):
        r, theta, h = np.hypot(line.x, line.z), np.arctan2(line.x, line.z), 1e-4
        by_r = sum(s * (1 + s * h) * normal(r * (1 + s * h), theta)[0] for s in (1, -1))
        by_theta = sum(s * normal(r, theta + s * h)[1] for s in (1, -1))
        bend = (np.sqrt(1 - 2 * mass / r) * by_r + by_theta) / (2 * h * r)
        assert line.curvature_radius == pytest.approx(1 / np.abs(bend), rel=0.01)
    r = np.linspace(solution.model.star_radius, 0.01, 5000)
    proper = np.trapezoid((1 - 2 * mass / r) ** -0.5, r)
    assert solution.field_line(0, within=0.01).length[-1] == pytest.approx(proper, rel=3e-4)


@pytest.mark.slow
def test_the_curvature_agrees_with_a_tight_solve_within_its_error():
    feet = solved(2).polar_cap_angle * np.array([0.2, 0.5, 0.8, 0.95, 1.1, 2, 3.5])
    for line, tight in zip(
        solved(2).field_line(feet), solved(2, 1e-6).field_line(feet), strict=True
    ):
        away = (np.hypot(line.x - 1, line.z) > 0.15) & (line.z >= 0)
        reference = np.exp(np.interp(line.length, tight.length, np.log(tight.curvature_radius)))
        assert line.curvature_radius[away] == pytest.approx(reference[away], rel=0.01)
        assert (np.abs(line.curvature_radius - reference) < line.curvature_radius_error)[away].all()


@pytest.mark.parametrize("colatitude", [8, 20, 30, 160, 150])
@pytest.mark.parametrize("inputs", [{"kappa": 2}, {"y_point": 0.9, "twist": 2}], ids=str)
def test_a_line_follows_the_field_and_bends_as_its_tangent_does(inputs, colatitude):
    solution = solved(**inputs)
    line = solution.field_line(colatitude, within=3)

    def tangent(_, point):
        field = solution.cartesian(point * max(1, 0.1 / np.linalg.norm(point))).B
        return field / np.linalg.norm(field) * (1 if colatitude < 90 else -1)

    # Short of the sheet, across which the tangent jumps.
    lengths = line.length[: -3 if line.ending == "sheet" else None]
    path = solve_ivp(
        tangent, lengths[[0, -1]], line.points[0], t_eval=lengths, rtol=1e-6, atol=1e-8
    )
    assert pytest.approx(line.points[: len(lengths)], abs=3e-4) == path.y.T
    middle, step = len(lengths) // 3, 0.03 * np.hypot(line.x, line.z)[len(lengths) // 3]
    point = line.points[middle]
    ahead, behind = (tangent(0, point + s * step * tangent(0, point)) for s in (1, -1))
    assert line.curvature_radius[middle] == pytest.approx(
        2 * step / np.linalg.norm(ahead - behind), rel=0.03
    )


def test_far_field_lines_are_archimedean_spirals():
    line = solved().field_line(15, within=100)
    radius = np.hypot(line.x, line.z)
    slope = np.polyfit(radius[radius > 10], np.radians(line.phi[radius > 10]), 1)[0]
    assert (line.is_open, line.ending, line.turn) == (True, "within", None)
    assert radius[-1] == pytest.approx(100, rel=1e-12)
    assert slope == pytest.approx(-1, abs=0.01)
    assert line.curvature_radius[-1] == pytest.approx(line.x[-1], rel=0.01)


def test_a_closed_line_turns_as_the_crust_does():
    solution = solved(star_radius=0.02, shear=40)
    feet = np.array([20, 35, 50, 62, 130, 89])
    band = (np.minimum(feet, 180 - feet) - 30) / 40
    for line, turn in zip(
        solution.field_line(feet), 40 * np.sin(np.pi * band.clip(0, 1)) ** 2, strict=True
    ):
        assert line.turn == pytest.approx(turn, abs=0.02)
        assert (line.phi[0] - line.phi[-1]) * np.sign(line.z[0]) == pytest.approx(
            line.turn, abs=2e-3
        )
        assert (line.x[-1], line.z[-1]) == (line.x[0], -line.z[0])
    assert solution.field_line(50, within=0.025).turn == pytest.approx(40, abs=0.02)


@pytest.mark.parametrize(
    "solution", [solved, vela, twisted_star, lambda: solved(y_point=0.8, separatrix_width=0.05)]
)
def test_every_foot_has_a_line_even_on_the_axis_the_rim_and_the_equator(solution):
    solution = solution()
    rim, star = solution.polar_cap_angle, solution.model.star_radius
    feet = np.r_[0, 180, 90, 89.999, rim * (1 + np.array([0, -1e-6, 1e-6, -1e-3, 1e-3]))]
    for foot, line in zip(feet, solution.field_line(feet), strict=True):
        assert line.is_open == (min(foot, 180 - foot) <= rim)
        assert np.degrees(np.arctan2(line.x[0], line.z[0])) == pytest.approx(foot, abs=2e-3)
        assert solution.fields(line.x, line.z).psi == pytest.approx(line.psi, rel=1e-5, abs=1e-12)
        assert (np.diff(line.length) > 0).all()
        assert (line.curvature_radius > 0).all()
        radius = np.hypot(line.x[-1], line.z[-1])
        end = {"star": radius - star, "within": radius - 10, "sheet": line.z[-1]}[line.ending]
        assert end == pytest.approx(0, abs=1e-10)
    assert np.isinf(solution.field_line(0).curvature_radius).all()


@pytest.mark.parametrize("tolerance", [1e-3, 0.05])
def test_a_coarse_solutions_lines_still_run_straight_up_the_axis(tolerance):
    """There B_φ/B_z = −x, so that a line falls back by a radian for each unit of its length."""
    solution = solved(star_radius=0.02, tolerance=tolerance)
    for line in solution.field_line(solution.polar_cap_angle * np.array([0, 0.003, 0.01]), 3):
        assert (np.diff(line.z) > 0).all()
        assert line.length[-1] == pytest.approx(2.98, rel=0.02)
        assert np.radians(line.phi[-1]) == pytest.approx(-2.98, rel=0.05)


def test_a_line_through_a_point_is_that_of_its_foot():
    solution = twisted_star()
    points = np.array(
        [[0.3, 0.2, 0.1], [-0.4, 0.1, 0], [1, -2, -3], [0, 0, 2], [0, 25, 9], [0.2, 0, 0]]
    )
    for point, line in zip(points, solution.field_line(through=points), strict=True):
        assert np.linalg.norm(line.points - point, axis=1).min() < 1e-5 * np.linalg.norm(point)
        again = solution.field_line(line.colatitude, within=np.hypot(25, 9))
        assert again.length[-1] == pytest.approx(line.length[-1], rel=1e-4, abs=1e-5)
    assert solved().field_line(through=[1, 0, 0]).colatitude == pytest.approx(
        solved().polar_cap_angle, rel=1e-5
    )
    line = solution.field_line(through=points[0])
    assert line.turn == pytest.approx(solution.twist_angle(line.psi), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [
        {"kappa": 3, "star_radius": 0.2},
        {"kappa": 2, "star_radius": 2e-3, "compactness": 0.17, "primaries": True, "quadrupole": -3},
    ],
    ids=str,
)
def test_the_line_from_each_rim_is_open_and_has_a_curvature(inputs):
    solution = solved(**inputs)
    for line in solution.field_line([solution.polar_cap_angle, solution.southern_cap_angle]):
        assert line.is_open
        assert np.isfinite([line.curvature_radius, line.curvature_radius_error]).all()


def test_lines_in_physical_units_and_in_pyvista():
    lines = vela().field_line([1, 60] * u.deg, within="100km", pulsar="Vela")
    assert u.isclose(np.linalg.norm(lines[0].points[-1]), 100 * u.km)
    assert u.isclose(lines[0].B[0], vela().scaled("Vela").b_star, rtol=1e-3)
    assert lines[0].curvature_radius.unit == lines[0].length.unit == u.cm
    data = lines.to_pyvista()
    assert (data.n_cells, data.n_points) == (2, len(lines[0].x) + len(lines[1].x))
    assert list(data["is_open"]) == [1, 0]
    assert lines[1].to_pyvista()["length"][-1] == lines[1].length[-1].value
    assert vela().field_line([]) == []


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_an_old_result_has_lines(name):
    line = fempsr.load(DATA / name).field_line(40)
    assert np.isfinite(line.curvature_radius).all()
    assert np.isnan(line.curvature_radius_error).all() == (name != "format-3")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give either"),
        ({"colatitude": 5, "through": [1, 0, 0]}, "give either"),
        ({"colatitude": [5, 181]}, "from 0 to 180"),
        ({"colatitude": np.nan}, "from 0 to 180"),
        ({"colatitude": 5, "within": 0.05}, "within must be from"),
        ({"colatitude": 5, "within": "30km"}, "has no size"),
        ({"through": [0.01, 0, 0]}, "between the star's radius"),
        ({"through": [3, 0, 0], "within": 2}, "within = 2"),
        ({"through": [1, 2]}, "last axis of length 3"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(fempsr.InputError, match=cause):
        solved(2).field_line(**arguments)


@pytest.mark.parametrize("x", [0, 1e-6, 5e-4])
def test_an_open_line_beside_the_axis_starts_in_the_ring(x):
    line = ring().field_line(through=[x, 0, -1])
    assert line.is_open
    assert line.colatitude == pytest.approx(120, abs=0.01)
    assert np.linalg.norm(line.points - [x, 0, -1], axis=1).min() < 1e-5
    steps = np.diff(line.points, axis=0)
    field = ring().cartesian(line.points[:-1] + steps / 2).B
    cosines = -(steps * field).sum(axis=1) / np.linalg.norm(steps, axis=1)
    assert np.nanpercentile(cosines / np.linalg.norm(field, axis=1), 10) > 0.99
