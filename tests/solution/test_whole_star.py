"""The whole star, against a prototype, exact laws, and the mirrored solution."""

import math
from dataclasses import replace

import numpy as np
import pytest
import pyvista
from numpy.polynomial import legendre
from support import ring, scattered, slow_after, solved, table_of
from yardsticks import yardstick

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.field.fields import FIELD_NAMES
from fempsr.newton.parameters import Parameters
from fempsr.numerics.quadrature import gauss
from fempsr.solver.levels import levels_for
from fempsr.solver.mesh_generation import generate_mesh

POINT_STAR = 1.2407127


def assert_within_bars(one, other, names=None):
    for name in names or one.diagnostics:
        allowed = one.error[name] + other.error[name]
        assert one.diagnostics[name] == pytest.approx(other.diagnostics[name], abs=allowed), name


@pytest.mark.parametrize(
    "row", slow_after(1, table_of("prototype-hemispheres.csv")), ids=lambda r: r["open_flux"]
)
def test_the_prototypes_values(row):
    inputs = {name: row[name] for name in ("star_radius", "y_point", "quadrupole", "octupole")}
    found = solved(row["kappa"], **inputs)
    for name, relative in {
        "open_flux": 1e-4,
        "spin_down": 3e-4,
        "separatrix_current": 3e-4,
    }.items():
        assert found.diagnostics[name] == pytest.approx(row[name], rel=relative)
    assert found.northern_share == pytest.approx(row["northern_share"], abs=5e-5)
    for name in ("polar_cap_angle", "southern_cap_angle"):
        assert found.diagnostics[name] == pytest.approx(row[name], abs=0.005)
    assert found.y_point_height == pytest.approx(row["y_point_height"], abs=3e-4)
    assert found.sheet(2).height == pytest.approx(row["sheet_height_at_2"], abs=3e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kappa, y_point", [(math.inf, 0.8), (math.inf, 1), (4, 1)])
def test_an_offset_dipole_is_the_centred_one_moved_up(kappa, y_point):
    centred, radius, offset = solved(kappa, star_radius=0.05, y_point=y_point), 0.2, 0.08
    cos, weights = legendre.leggauss(400)
    sin = np.sqrt(1 - cos**2)
    pattern = radius * centred.fields(radius * sin, radius * cos - offset).psi / sin**2
    series = legendre.Legendre.fit(cos, pattern, 30, [-1, 1], w=np.sqrt(weights))
    moved = solved(
        kappa,
        star_radius=radius,
        y_point=y_point,
        mirror=False,
        surface_flux=lambda theta: np.sin(theta) ** 2 * series(np.cos(theta)),
    )
    assert_within_bars(moved, centred, [*DIAGNOSTICS, "northern_share", "y_point_angle"])
    assert moved.y_point_height == pytest.approx(offset, abs=moved.error["y_point_height"])
    assert moved.error["y_point_height"] < 1e-4
    x = np.array([1.01, 1.5, 3, 10, 100])
    assert (np.abs(moved.sheet(x).height - offset) <= moved.sheet_errors(x).height).all()
    for name in ("B_r", "E_r", "dissipation"):
        own, other = (getattr(each.sheet(x), name) for each in (moved, centred))
        assert own == pytest.approx(other, rel=0.02, abs=1e-12), name
    x, z = scattered(400, 0.3, 300)
    own, errors = moved.fields(x, z + offset), moved.field_errors(x, z + offset)
    other, others = centred.fields(x, z), centred.field_errors(x, z)
    for name in FIELD_NAMES:
        distance = np.abs(getattr(own, name) - getattr(other, name))
        assert (distance <= getattr(errors, name) + getattr(others, name)).mean() > 0.99, name
    foot = np.radians(centred.polar_cap_angle) * 0.6
    line = centred.field_line(np.degrees(foot), 5)
    there = moved.field_line(through=line.points[len(line.x) // 2] + [0, 0, offset], within=4)
    outer, own = line.z > 0.5, there.z > 0.4
    for name, shift in (("z", offset), ("phi", 0), ("curvature_radius", 0)):
        expected = np.interp(there.x, line.x, getattr(line, name) + shift)
        found = getattr(there, name)
        assert outer.any() and found[own] == pytest.approx(expected[own], rel=0.02, abs=0.01), name


@pytest.mark.slow
def test_the_wind_has_no_thrust():
    solution = solved(star_radius=0.2, y_point=0.8, quadrupole=2)
    for x in (3.0, 300.0):
        height = solution.sheet(x).height
        radius, rim = np.hypot(x, height), np.arctan2(x, height)
        cuts = np.r_[np.linspace(0, rim, 40), np.linspace(rim, np.pi, 40)[1:]]
        theta, weights = gauss(cuts, 6)
        sin, cos = np.sin(theta), np.cos(theta)
        at = solution.fields(radius * sin, radius * cos)
        density = (at.B_x**2 + at.B_z**2 + at.B_phi**2 + at.E_x**2 + at.E_z**2) / 2
        tension = at.B_z * (at.B_x * sin + at.B_z * cos) + at.E_z * (at.E_x * sin + at.E_z * cos)
        parts = (density * cos - tension) * radius**2 * sin * weights / 2
        assert parts[theta < rim].sum() > 0.1 * solution.spin_down
        assert abs(parts.sum()) < 5e-5 * solution.spin_down


@pytest.mark.slow
def test_the_opposite_quadrupole_gives_the_mirror_image():
    one = ring()
    other = fempsr.solve(replace(one.model, quadrupole=-one.model.quadrupole))
    assert_within_bars(one, other, DIAGNOSTICS)
    images = {
        "y_point_height": -other.y_point_height,
        "northern_share": 1 - other.northern_share,
        "polar_cap_angle": 180 - other.southern_cap_angle,
        "southern_cap_angle": 180 - other.polar_cap_angle,
    }
    for name, image in images.items():
        assert one.diagnostics[name] == pytest.approx(image, abs=2 * one.error[name]), name
    psi = np.linspace(0.1, 1.2, 12)
    assert one.current(psi, "south") == pytest.approx(other.current(psi), rel=1e-4)
    assert one.current(psi, "south") != pytest.approx(one.current(psi), rel=1e-3)
    south, north = one.polar_cap(20, "south"), other.polar_cap(20)
    assert south.theta == pytest.approx(180 - north.theta, abs=1e-3)
    assert south.J_r == pytest.approx(north.J_r, abs=0.01 * np.abs(north.J_r).max())


@pytest.mark.slow
def test_a_quadrupole_only_moves_a_small_star():
    star, quadrupole = 1e-4, 2
    found = solved(star_radius=star, quadrupole=quadrupole)
    assert found.open_flux == pytest.approx(POINT_STAR, abs=found.error["open_flux"] + 1e-7)
    assert found.northern_share == pytest.approx(0.5, abs=found.error["northern_share"])
    height = quadrupole * star / 3
    assert found.y_point_height == pytest.approx(height, abs=found.error["y_point_height"])
    assert found.error["y_point_height"] < height / 5
    assert found.sheet([1.5, 3]).height == pytest.approx([height] * 2, rel=0.05)
    cos = np.cos(np.radians(found.polar_cap(hemisphere="south").edges))
    on_star = (1 - cos**2) * (1 + quadrupole * cos) / star
    assert on_star == pytest.approx([0, found.open_flux], abs=1e-8)
    (null,) = found.nulls()
    assert (null.x, null.psi) == (0, 0)
    assert null.z == pytest.approx(-quadrupole * star, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kappa, inputs",
    [
        (math.inf, {}),
        (4, {"star_radius": 0.2, "compactness": 0.3, "twist": 3}),
        (0.5, {"primaries": True}),
        (math.inf, {"star_radius": 0.01, "shear": 60, "shear_end": 90, "y_point": 0.8}),
        (math.inf, {"star_radius": 0.01, "closed_current": fempsr.Bundle(0.5, 2), "y_point": 0.8}),
    ],
    ids=str,
)
def test_the_whole_of_a_dipole_is_the_mirrored_solution(kappa, inputs):
    whole, half = solved(kappa, mirror=False, **inputs), solved(kappa, **inputs)
    assert (half.y_point_height, half.northern_share) == (0, 0.5)
    assert half.southern_cap_angle == 180 - half.polar_cap_angle
    assert whole.unknowns > 1.5 * half.unknowns
    assert_within_bars(whole, half)
    assert whole.energy(2) == pytest.approx(half.energy(2), rel=1e-3)
    # The two gauges may differ by a function of the radius.
    x, z = scattered(200, 1.5 * half.model.star_radius)
    points = np.array([np.c_[x, 0 * x, z], np.c_[0 * x, 0 * x, np.hypot(x, z)]])
    own, other = (
        np.subtract(*(each.cartesian(points).vector_potential * points).sum(axis=-1))
        for each in (whole, half)
    )
    assert own == pytest.approx(other, rel=1e-3, abs=1e-3 * np.abs(other).max())


@pytest.mark.slow
def test_a_ring_round_vela():
    vela = solved(quadrupole=2, period="89.3ms", radius="12km", mass=1.4)
    mirrored = solved(period="89.3ms", radius="12km", mass=1.4)
    assert vela.spin_down == pytest.approx(mirrored.spin_down, rel=1e-4)
    north, south = (vela.polar_cap(2000, name) for name in ("north", "south"))
    assert south.edges == pytest.approx((120, vela.southern_cap_angle))
    assert 0.1 < south.edges[0] - south.edges[1] < 0.13
    lapse = vela.model.spacetime.lapse(np.array(star := vela.model.star_radius))
    for cap in (north, south):  # Each carries the current that its separatrix returns.
        theta = np.radians(cap.theta)
        current = np.trapezoid(cap.J_r * np.sin(theta), theta) * np.sign(theta[-1] - theta[0])
        assert 4 * np.pi * lapse * star**2 * current == pytest.approx(
            -vela.separatrix_current, rel=1e-3
        )
    opened, arcade, closed = vela.field_line([np.mean(south.edges), 150, 119])
    assert (opened.is_open, opened.ending, opened.z[-1] < -1) == (True, "within", True)
    assert (arcade.is_open, arcade.ending, arcade.psi < 0, arcade.turn) == (False, "star", True, 0)
    assert (arcade.z < 0).all() and closed.z[-1] > 0


@pytest.mark.slow
def test_a_shear_turns_the_northern_feet():
    found = solved(star_radius=0.01, y_point=0.8, quadrupole=-0.5, shear=40)
    feet = np.array([40, 50, 60])
    turns = [line.turn for line in found.field_line(feet)]
    assert turns == pytest.approx(40 * np.sin(np.pi * (feet - 30) / 40) ** 2, abs=0.02)
    line = found.field_line(50)
    back = found.field_line(np.degrees(np.arctan2(line.x[-1], line.z[-1])))
    assert back.colatitude > 140
    assert (back.turn, back.phi[-1], line.phi[-1]) == pytest.approx((40, 40, -40), abs=0.02)
    assert found.largest_twist_angle == pytest.approx(40, abs=found.error["largest_twist_angle"])


@pytest.mark.slow
def test_a_shear_may_pass_the_equator_where_the_flux_still_rises():
    band = {"shear": 30, "shear_start": 70, "shear_end": 105}
    found, feet = solved(star_radius=0.01, y_point=0.8, quadrupole=-2, **band), np.r_[77, 91, 98]
    turns = [line.turn for line in found.field_line(feet)]
    assert turns == pytest.approx(30 * np.sin(np.pi * (feet - 70) / 35) ** 2, abs=0.02)


@pytest.mark.slow
def test_an_octupole_makes_two_mirrored_rings():
    found = solved(octupole=-1, y_point=0.8)
    assert_within_bars(found, solved(octupole=-1, y_point=0.8, mirror=False, tolerance=1e-3))
    first = np.degrees(np.arccos(np.sqrt(0.4)))
    assert found.polar_cap().edges == pytest.approx((first, found.polar_cap_angle))
    assert (found.y_point_height, found.northern_share) == (0, 0.5)
    assert not found.sheet().height.any()
    assert (found.fields([0.85, 0.9, 0.95, 1.2, 2, 5, 20, 100], 0).B_phi < 0).all()
    assert [null.z for null in found.nulls()] == pytest.approx([0.2, -0.2], rel=0.02)


def test_the_sheets_two_sides_balance_and_meet_its_condition():
    solution, x = ring(), np.array([1.05, 1.3, 2, 4])
    sheet = solution.sheet(x)
    above, below = (solution.fields(x, sheet.height + step) for step in (1e-5, -1e-5))
    pressures = [(f.B_x**2 + f.B_z**2) * (1 - x**2) + f.B_phi**2 for f in (above, below)]
    assert pressures[0] == pytest.approx(pressures[1], abs=2e-3 * above.B_phi[0] ** 2)
    assert sheet.B_r == pytest.approx((above.B_x - below.B_x) / 2, rel=3e-3)
    supply = 4 * solution.model.kappa * (solution.open_flux - above.psi)
    assert x * np.sqrt(x**2 - 1) * sheet.B_r == pytest.approx(supply, rel=1e-3)
    last = [solution.current(solution.open_flux, name) for name in ("north", "south")]
    assert last == pytest.approx([solution.separatrix_current] * 2, rel=1e-12)
    x = 1 + np.geomspace(1e-6, 30, 4000)
    spent = np.trapezoid(solution.sheet(x).dissipation, x)
    assert spent == pytest.approx(solution.sheet(31).dissipated, rel=1e-3)
    assert solution.max_e_over_b() < 1


@pytest.mark.slow
@pytest.mark.parametrize("quadrupole", [3, -3])
def test_with_gravity_an_observer_finds_the_sheet_balanced_and_its_condition_met(quadrupole):
    solution = solved(3, 1e-5, star_radius=0.15, compactness=0.2, quadrupole=quadrupole)
    sheet = solution.sheet(x := np.array([1.05, 1.3, 2]))
    radius, spacetime = np.hypot(x, sheet.height), solution.model.spacetime
    for step in (1e-9, 1e-6):  # The first is on the sheet's own splines, and the next in the cells.
        above, below = sides = [solution.fields(x, sheet.height + s * step * x**2) for s in (1, -1)]
        pressures = [f.B_x**2 + f.B_z**2 + f.B_phi**2 - f.E_x**2 - f.E_z**2 for f in sides]
        assert (abs(np.subtract(*pressures)) < 1e-4 * above.B_phi**2).all()
        jump = above.B_x - below.B_x + 1j * (above.B_z - below.B_z)
        assert sheet.B_r == pytest.approx(abs(jump) / 2, rel=1.5e-4)
        through = (above.B_x + 1j * above.B_z) * abs(jump) / jump
        assert sheet.B_z == pytest.approx(through.imag, rel=1e-3)
    speed = x * (1 - spacetime.drag(radius)) / (lapse := spacetime.lapse(radius))
    supply = 4 * solution.model.kappa * (solution.open_flux - above.psi)
    assert lapse * x * np.sqrt(speed**2 - 1) * abs(jump) / 2 == pytest.approx(supply, rel=1.5e-4)
    x = solution.state.sheet.light_radius + np.geomspace(1e-7, 30, 4000)
    sheet = solution.sheet(x)
    assert np.trapezoid(sheet.dissipation, x) == pytest.approx(sheet.dissipated[-1], rel=1e-3)


@pytest.mark.slow
def test_the_vector_potential_and_the_lines_follow_the_field():
    solution, step = ring(), 1e-5
    points = np.insert(np.transpose(scattered(300, 0.25, 30)), 1, 0, axis=1)
    along_x, along_z = (
        np.subtract(
            *(solution.cartesian(points + s * step * way).vector_potential for s in (1, -1))
        )
        for way in np.eye(3)[[0, 2]]
    )
    found = solution.cartesian(points)
    misses = np.abs((along_z[:, 0] - along_x[:, 2]) / (2 * step) - found.B[:, 1])
    assert np.percentile(misses / np.linalg.norm(found.B, axis=1), 98) < 2e-3
    lines = solution.field_line([0, 8, 17.3, 40, 105, 110.7, 115, 120, 140, 179, 180], 5)
    assert "".join(line.ending[:2] for line in lines) == "wiwishststshwiwiststst"
    for line in lines[1:]:
        middles, steps = (line.points[1:] + line.points[:-1]) / 2, np.diff(line.points, axis=0)
        field = solution.cartesian(middles).B
        sines = np.linalg.norm(np.cross(field, steps), axis=1)
        sines /= np.linalg.norm(field, axis=1) * np.linalg.norm(steps, axis=1)
        assert np.nanpercentile(sines, 90) < 0.02, line
    for line in (lines[5], lines[8]):
        again = solution.field_line(through=line.points[len(line.x) // 3], within=5)
        assert again.psi == pytest.approx(line.psi, rel=1e-5)


def test_each_drawn_cell_has_the_field_of_its_own_side():
    solution = ring()
    solution.save("ring")
    for grid in (solution.to_pyvista(), pyvista.read("ring/fields.vtu")):
        corners = grid.cells.reshape(-1, 4)[:, 1:]
        around = grid["B"][corners[(grid.points[corners, 0] > 1.01).all(axis=1)], 1]
        assert not ((around.min(axis=1) < 0) & (around.max(axis=1) > 0)).any()


def test_an_arcade_carries_no_current():
    star, theta = ring().model.star_radius, np.radians([121, 150, 179, 180])
    found = ring().fields(1.01 * star * np.sin(theta), 1.01 * star * np.cos(theta))
    assert not np.any([found.B_phi, found.J_x, found.J_z])


@pytest.mark.slow
def test_the_energy_of_a_small_stars_quadrupole_is_its_vacuum_energy():
    star = 1e-4
    expected = 2 * 2**2 / 15 / star**3  # ∫ B²/8π outside the star, for a quadrupole of 2.
    assert solved(star_radius=star, quadrupole=2).energy(0.5) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "inputs, words",
    [
        ({"quadrupole": 5}, "from -4 to 4"),
        ({"quadrupole": 1, "mirror": True}, "cannot be mirrored"),
        ({"quadrupole": 1, "separatrix_width": 0.1}, "needs a sharp separatrix"),
        ({"octupole": -1, "separatrix_width": 0.1}, "needs a sharp separatrix"),
        ({"octupole": 1, "surface_flux": lambda t: np.sin(t) ** 2}, "not both"),
        ({"mirror": False, "surface_flux": lambda t: np.sin(t) ** 2 * np.cos(t)}, "no dipole"),
        ({"mirror": False, "surface_flux": lambda t: -(np.sin(t) ** 2)}, "negative dipole"),
        ({"mirror": False, "surface_flux": lambda t: 1 - np.cos(t)}, "south pole"),
        (
            {"quadrupole": 4, "octupole": 1.2, "star_radius": 0.01},
            "second open region in the south",
        ),
        ({"quadrupole": 3, "shear": 30}, "does not keep rising"),
        ({"quadrupole": -3, "shear": 10, "shear_start": 20, "shear_end": 40}, "that arcade"),
        ({"shear": 30, "shear_end": 100}, "from 0 to 90 in a mirrored model"),
        ({"shear": 30, "shear_end": 100, "mirror": False}, "does not keep rising"),
        ({"octupole": 1.5, "twist": 1}, "flux on the star's equator"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_solved_is_refused(inputs, words):
    with pytest.raises(fempsr.InputError, match=words):
        fempsr.solve(fempsr.Magnetosphere(**inputs))


@pytest.mark.slow
@pytest.mark.parametrize("supply", [{}, {"kappa": 0.9, "primaries": True}], ids=["ideal", "onset"])
def test_the_bars_cover_where_the_sheet_bends_sharply(supply):
    star = {"star_radius": 0.3, "compactness": 0.3, "quadrupole": 3.8}
    model = fempsr.Magnetosphere(y_point=0.88, **star, **supply)
    finer = yardstick(model, numerics=fempsr.Numerics(degree=6, cell_size=0.45))
    assert_within_bars(fempsr.solve(model), finer)


@pytest.mark.slow
def test_a_nearly_flat_sheet_is_held_where_the_field_is_faint():
    found = solved(4.88, y_point=0.9894, star_radius=0.095, quadrupole=1.04, octupole=0.165)
    assert found.y_point_height == pytest.approx(1.04 * 0.095 / 3, rel=0.02)


@pytest.mark.slow
def test_a_faint_tip_meets_its_tolerance_with_few_pairs():
    found = solved(1.0565, y_point=0.99965, star_radius=0.2665, quadrupole=-2.77)
    assert found.error["open_flux"] < 1e-4 * found.open_flux


@pytest.mark.slow
def test_the_bars_of_a_faint_tip_cover_a_finer_start_of_the_sheet(monkeypatch):
    found = solved(2, y_point=0.9985, star_radius=0.25, quadrupole=2)
    monkeypatch.setattr("fempsr.meshing.recipe.FAINT_GAP", 0)
    finer = fempsr.solve(found.model, start=found)
    first = [np.diff(each.state.curves.heights.breaks)[0] for each in (found, finer)]
    assert first[1] < first[0] / 2
    assert_within_bars(found, finer)


def test_each_level_starts_the_sheet_with_a_shorter_interval():
    model = fempsr.Magnetosphere(y_point=0.99, star_radius=0.2, quadrupole=2)
    shapes = [generate_mesh(Parameters.of(model), each, None)[1] for each in levels_for(model)]
    assert (np.diff([each.heights.breaks[1] for each in shapes]) < 0).all()


@pytest.mark.slow
def test_a_sheet_that_starts_steeply_is_found_in_either_hemisphere():
    north, south = (solved(star_radius=0.3, quadrupole=each, octupole=0.5) for each in (4, -4))
    assert_within_bars(north, south, ["open_flux", "spin_down", "separatrix_current"])


@pytest.mark.slow
def test_an_arcade_that_nears_the_light_cylinder_is_refused():
    model = fempsr.Magnetosphere(1, star_radius=0.3, quadrupole=4, octupole=-0.42)
    with pytest.raises(fempsr.ConvergenceError, match="need a second open region"):
        fempsr.solve(model)


@pytest.mark.parametrize(
    "inputs, ending",
    [
        ({"quadrupole": 4, "y_point": 0.997}, r"\. .* put it at 1, or at 0.99 or less"),
        ({"y_point": 0.997}, ""),
        # In a vacuum the arcade's null is at `quadrupole` times the star's radius.
        ({"quadrupole": 4, "star_radius": 0.26}, r"\. An arcade reaches .* smaller"),
        ({"quadrupole": -4, "star_radius": 0.26}, r"\. An arcade reaches .* smaller"),
        ({"quadrupole": 4, "star_radius": 0.24}, ""),
    ],
)
def test_a_failure_comes_with_its_likely_cause(monkeypatch, inputs, ending):
    def failing(*arguments):
        raise fempsr.ConvergenceError("no luck")

    monkeypatch.setattr("fempsr.solver.adaptive.reach", failing)
    with pytest.raises(fempsr.ConvergenceError, match=rf"^no luck{ending}$"):
        fempsr.solve(fempsr.Magnetosphere(**inputs))


@pytest.mark.slow
def test_a_users_flux_is_mirrored_only_if_they_say_so():
    def flux(theta):
        return np.sin(theta) ** 2 * (1 + 0.3 * np.cos(theta))

    model = fempsr.Magnetosphere(y_point=0.8, surface_flux=flux)
    assert model == replace(model, mirror=False)
    mirrored = fempsr.solve(replace(model, mirror=True), 0.05)
    assert mirrored.cautions() == [] and mirrored.y_point_height == 0
    with pytest.raises(fempsr.InputError, match="give the original function"):
        replace(mirrored.model, mirror=False)
    fempsr.solve(model, 0.05).save("whole")
    whole = fempsr.load("whole")
    assert not replace(whole.model, mirror=None).is_mirrored
    assert whole.model.surface_flux(np.array(2.5)) == pytest.approx(flux(2.5))
    assert_within_bars(whole, solved(y_point=0.8, quadrupole=0.3, tolerance=0.05))
    with pytest.raises(fempsr.InputError, match="did you mean 'south'"):
        whole.current(0.5, "southern")


@pytest.mark.slow
def test_derivatives_by_the_quadrupole():
    at_zero = solved(star_radius=0.01).derivative("quadrupole")
    assert at_zero["y_point_height"] == pytest.approx(0.01 / 3, rel=0.01)
    assert at_zero["open_flux"] == pytest.approx(0, abs=at_zero.error["open_flux"])
    middle = solved(star_radius=0.2, y_point=0.8, quadrupole=2)
    found = middle.derivative("quadrupole")
    low, high = (yardstick(replace(middle.model, quadrupole=q)) for q in (1.9, 2.1))
    for name in ("open_flux", "y_point_height", "southern_cap_angle", "northern_share"):
        difference = (high.diagnostics[name] - low.diagnostics[name]) / 0.2
        assert found[name] == pytest.approx(difference, rel=0.005), name


@pytest.mark.slow
def test_a_branch_turns_a_cap_into_a_ring():
    model = fempsr.Magnetosphere(star_radius=0.2, y_point=0.8)
    branch = fempsr.follow_branch(model, "quadrupole", 2, tolerance=0.01)
    edges = [each.polar_cap(2, "south").edges[0] for each in branch.solutions]
    assert (edges[0], edges[-1]) == pytest.approx((180, 120))
    assert_within_bars(branch.solutions[-1], solved(star_radius=0.2, y_point=0.8, quadrupole=2))


@pytest.mark.slow
def test_a_large_compact_star_with_few_pairs_converges_from_nothing():
    star = {"star_radius": 0.28, "compactness": 0.29, "moment_of_inertia": 0.5}
    solution = solved(0.01, 1e-3, quadrupole=-3.9, primaries=True, **star)
    assert solution.converged
    assert solution.pressure_imbalance < 0.5
    assert solution.poynting_flux(0.9) == pytest.approx(solution.spin_down, rel=1e-3)
