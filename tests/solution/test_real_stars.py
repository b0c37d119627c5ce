"""Gravity, true radii, twist and energy."""

import json

import numpy as np
import pytest
from astropy import constants, units as u
from scipy.integrate import simpson
from scipy.special import j0
from support import (
    SHARING,
    lagging_star,
    refusal,
    run,
    scattered,
    solve,
    solved,
    table_of,
    twisted_star,
    vela,
)

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.meshing.vacuum_line import VacuumLine
from fempsr.model import units
from fempsr.newton.parameters import Parameters
from fempsr.numerics.quadrature import gauss

INPUTS = ("kappa", "y_point", "star_radius", "compactness", "moment_of_inertia", "twist")


def gain(compactness):
    u = 2 * compactness
    return -3 * (np.log(1 - u) + u + u**2 / 2) / u**3


def metric(model, r):
    """α and ω"""
    near = model.star_radius / r
    drag = 2 * model.compactness * model.moment_of_inertia * near**3
    return np.sqrt(1 - 2 * model.compactness * near), drag


def spherical(solution, r, theta):
    sin, cos = np.sin(theta), np.cos(theta)
    found = vars(solution.fields(r * sin, r * cos))
    for vector in "BEJ":
        along_x, along_z = found[f"{vector}_x"], found[f"{vector}_z"]
        found[f"{vector}_r"] = along_x * sin + along_z * cos
        found[f"{vector}_theta"] = along_x * cos - along_z * sin
    return found


def tiny():
    return solved(star_radius=1e-6, compactness=0.2)


@pytest.mark.parametrize(
    "row", table_of("prototype-real-stars.csv"), ids=["ideal", "sheet", "twist"]
)
def test_prototype(row):
    solution = solved(**{name: row[name] for name in INPUTS})
    assert solution.open_flux == pytest.approx(row["open_flux"], rel=row["tolerance"])
    for name in (*DIAGNOSTICS[1:], "polar_cap_angle"):
        assert solution.diagnostics[name] == pytest.approx(row[name], rel=2 * row["tolerance"])


@pytest.mark.parametrize("star", [twisted_star, lagging_star])
def test_maxwells_equations_hold_in_curved_space(star):
    solution, step = star(), 1e-5
    x, z = scattered(600, 0.21, 4 / solution.open_rate)
    r, theta = np.hypot(x, z), np.arctan2(x, z)
    here, (lapse, _), sin = spherical(solution, r, theta), metric(solution.model, r), np.sin(theta)

    def slope(quantity, by_r):
        values = []
        for change in (step, -step):
            at = (r + change, theta) if by_r else (r, theta + change)
            values.append(quantity(spherical(solution, *at), *at, *metric(solution.model, at[0])))
        return (values[0] - values[1]) / (2 * step)

    def divergence(vector):
        radial = slope(lambda f, r, t, a, w: r**2 * f[f"{vector}_r"], True)
        polar = slope(lambda f, r, t, a, w: np.sin(t) * f[f"{vector}_theta"], False)
        return lapse * radial / r**2 + polar / (r * sin)

    def current(f, r, theta, lapse, drag):
        return lapse * r * np.sin(theta) * f["B_phi"]

    # ∇×(αB) = 4παJ − ϖ(E·∇ω) φ̂, and ∇×(αE) = ϖ(B·∇ω) φ̂, where ϖ = r sin θ.
    def curl(vector):
        radial = slope(lambda f, r, t, a, w: a * r * f[f"{vector}_theta"], True)
        return (lapse * radial - slope(lambda f, r, t, a, w: a * f[f"{vector}_r"], False)) / r

    shear = r * sin * lapse * slope(lambda f, r, t, a, w: w, True)
    scale = np.sqrt(here["B_r"] ** 2 + here["B_theta"] ** 2 + here["B_phi"] ** 2) / np.minimum(r, 1)
    for miss in (
        divergence("B"),
        divergence("E") - 4 * np.pi * here["charge_density"],
        slope(current, False) / (r**2 * sin) - 4 * np.pi * lapse * here["J_r"],
        -slope(current, True) / (r * sin) - 4 * np.pi * here["J_theta"],
        curl("B") - 4 * np.pi * lapse * here["J_phi"] + shear * here["E_r"],
        curl("E") - shear * here["B_r"],
    ):
        for near in (r < 0.4, r > 0.4):
            assert np.percentile(np.abs(miss / scale)[near], 80) < 3e-3


@pytest.mark.parametrize("star", [twisted_star, lagging_star])
def test_energy_is_conserved_in_curved_space(star):
    solution = star()
    rate, tip = solution.open_rate, solution.separatrix()[0][-1]

    def through_sphere(r):
        edge = np.pi / 2
        if r < tip:
            x, z = solution.separatrix(4000)
            edge = np.interp(r, np.hypot(x, z), np.arctan2(x, z))
        theta, weights = gauss(np.linspace(0, edge, 60), 5)
        found, (lapse, drag) = spherical(solution, r, theta), metric(solution.model, r)
        flux = found["E_theta"] * found["B_phi"] * lapse**2 * rate / (rate - drag)
        return r**2 * (flux * np.sin(theta)) @ weights

    radii = np.array([0.21, 0.6, 1.1 / rate, 3 / rate, 50 / rate])
    assert [through_sphere(r) for r in radii] == pytest.approx(
        solution.poynting_flux(radii), rel=3e-4
    )
    assert solution.poynting_flux(0.21) == pytest.approx(rate * solution.spin_down)
    x = np.linspace(1.1, 3, 401) / rate
    lost = through_sphere(x[0]) - through_sphere(x[-1])
    assert simpson(solution.sheet(x).dissipation, x=x) == pytest.approx(lost, rel=1e-3)
    sheet = solution.sheet(x)
    carried = sheet.positron_charge + sheet.electron_charge + sheet.separatrix_charge
    assert carried == pytest.approx(sheet.sigma)


def test_the_light_surface_is_where_e_equals_the_poloidal_b():
    solution = twisted_star()
    x, z = solution.light_surface()
    lapse, drag = metric(solution.model, np.hypot(x, z))
    assert x * (1 - drag) / lapse == pytest.approx(1)
    assert solution.separatrix()[0][-1] == pytest.approx(x[0], abs=1e-5)
    with pytest.raises(fempsr.InputError, match=r"at least 0\.93"):
        solution.sheet(0.9)


@pytest.mark.slow
def test_a_point_star_has_the_flat_open_flux_on_a_cap_that_gravity_shrinks():
    solution = tiny()
    assert solution.open_flux == pytest.approx(1.240714, abs=1.5e-5)  # Extrapolated, in flat space.
    area = np.sin(np.radians(solution.polar_cap_angle)) ** 2
    assert area == pytest.approx(1e-6 * solution.open_flux / gain(0.2))
    x, z = solution.separatrix(2000)
    deep = (np.hypot(x, z) < 1e-3) & (np.hypot(x, z) > 1e-5)
    r = np.hypot(x, z)[deep]
    assert gain(0.2e-6 / r) * x[deep] ** 2 / r**3 == pytest.approx(solution.open_flux, rel=3e-4)


@pytest.mark.slow
def test_the_polar_caps_current():
    cap, usual = tiny().polar_cap(), vela().polar_cap()
    drag = 2 * 0.2 * 0.35
    assert cap.J_over_goldreich_julian[0] == pytest.approx(1 / (1 - drag), abs=1e-3)
    assert usual.J_over_goldreich_julian[0] * (1 - 0.7 * vela().model.compactness) == pytest.approx(
        1, abs=1e-3
    )
    # dI/dΨ is nearly that of a larger star, and of the published fit away from the rim.
    slope, psi = 2 * (1 - drag) * cap.J_over_goldreich_julian, cap.psi / tiny().open_flux
    larger = solved(star_radius=0.02, tolerance=1e-5)
    expected = larger.current((psi + 1e-6) * larger.open_flux) - larger.current(
        psi * larger.open_flux
    )
    assert slope == pytest.approx(expected / (1e-6 * larger.open_flux), abs=2e-3)
    assert slope[psi < 0.3] == pytest.approx(2 * j0(2 * np.arcsin(psi[psi < 0.3] ** 0.5)), abs=0.1)
    theta = np.radians(cap.theta)
    found = spherical(tiny(), 1e-6, theta)
    assert found["J_r"][:-5] == pytest.approx(cap.J_r[:-5], abs=1e-3 * abs(cap.J_r[0]))
    through = 2 * np.pi * 1e-12 * simpson(cap.J_r * np.sin(theta), x=theta) * np.sqrt(1 - 0.4)
    assert through == pytest.approx(-tiny().separatrix_current / 2, rel=1e-3)


@pytest.mark.slow
def test_a_real_star_from_the_command_line():
    star = ("--period", "89.3ms", "--radius", "12km", "--mass", 1.4, "--kappa", 8)
    found = json.loads(run("solve", *star, "--json", "--out", "vela", env=SHARING).stdout)
    assert found["star_radius"] == pytest.approx(
        (12 * u.km * 2 * np.pi / (89.3 * u.ms) / constants.c).si.value
    )
    assert found["compactness"] == pytest.approx(
        (1.4 * constants.GM_sun / (12 * u.km * constants.c**2)).si.value
    )
    assert found["polar_cap_radius_m"] == pytest.approx(12e3 * np.radians(found["polar_cap_angle"]))
    assert " m\n" in run("info", "vela").stdout
    assert fempsr.load("vela").model == vela().model
    assert "contradicts" in refusal("solve", *star, "--star-radius", 0.1)


@pytest.mark.parametrize(
    ("inputs", "named"),
    [
        ({"period": 1, "star_radius": 0.1}, "contradicts"),
        ({"mass": 1.4, "compactness": 0}, "contradicts"),
        ({"radius": "12km"}, "needs its period or its mass"),
        ({"period": 1, "radius": 12}, "bare number is in cm"),
        ({"mass": 3}, "compactness, from a mass"),
        ({"period": "1000s"}, "star_radius, from a period"),
        ({"period": "3 km"}, "period"),
        ({"compactness": 0.31}, "compactness"),
        ({"moment_of_inertia": -0.1}, "moment_of_inertia"),
        ({"twist": 1, "separatrix_width": 0.1}, "sharp"),
        ({"twist": 1, "closed_current": np.sin}, "not both"),
        ({"closed_current": np.cos}, "vanish"),
        (
            {"y_point": 0.4, "star_radius": 0.3, "compactness": 0.3, "moment_of_inertia": 0},
            "no closed",
        ),
    ],
    ids=str,
)
def test_a_bad_star_is_refused(inputs, named):
    with pytest.raises(fempsr.InputError, match=named):
        fempsr.Magnetosphere(**inputs)


def test_quantities_and_text_mean_the_same():
    as_quantities = fempsr.Magnetosphere(
        8, period=89.3 * u.ms, radius=12e3 * u.m, mass=(1.4 * u.M_sun).si
    )
    for name in ("star_radius", "compactness"):
        assert getattr(as_quantities, name) == pytest.approx(getattr(vela().model, name), rel=1e-12)
    assert constants.c.cgs.value == units.LIGHT_SPEED


def test_b_star_is_the_field_on_the_surface():
    pulsar = vela().scaled(fempsr.Pulsar("89.3ms", 7e12, radius="12km"))
    at_pole = vela().fields(0, vela().model.star_radius).B_z * pulsar.b_lc
    assert u.isclose(at_pole, 7e12 * u.G, rtol=3e-4)
    assert "redshift, at most 0.049%" in fempsr.radiate(vela(), pulsar).assumption


def test_the_toroidal_flux_is_the_integral_of_the_turns():
    solution = twisted_star()
    x, z = solution.separatrix(4000)
    theta, by_theta = gauss(np.linspace(np.arctan2(x[0], z[0]), np.pi / 2, 30), 5)
    edge = np.interp(theta, np.arctan2(x, z), np.hypot(x, z))
    r, by_r = gauss(np.linspace(0.2, edge, 20).T, 5)
    for side in (theta, np.pi - theta):  # B_φ keeps its sign below the equator.
        toroidal = spherical(solution, r, side[:, None])["B_phi"] * r / metric(solution.model, r)[0]
        flux = -2 * (toroidal * by_r).sum(axis=1) @ by_theta
        psi, weights = gauss(np.linspace(solution.open_flux, gain(0.3) / 0.2, 12), 5)
        assert flux == pytest.approx(np.radians(solution.twist_angle(psi)) @ weights, rel=3e-4)
    assert solution.current(psi) == pytest.approx(3 * (psi - solution.open_flux))
    assert solution.twist_angle(psi).max() == pytest.approx(solution.largest_twist_angle, rel=1e-3)
    assert np.isnan(solution.twist_angle([0.5, 100])).all()
    assert solved().twist_angle(2) == solved().largest_twist_angle == 0


@pytest.mark.slow
def test_the_largest_turn_is_found_when_it_is_a_narrow_peak():
    solution = solved(twist=9, tolerance=1e-3)
    lines = solution.open_flux * np.linspace(1.05, 1.3, 100)
    turns = solution.twist_angle(lines)
    assert turns.max() > 1.1 * turns[-1]
    top = turns.argmax()
    peak = solution.twist_angle(np.linspace(lines[top - 1], lines[top + 1], 50)).max()
    assert solution.largest_twist_angle == pytest.approx(peak, rel=2e-3)


@pytest.mark.slow
def test_a_users_closed_current():
    usual = solved(y_point=0.9, twist=2)
    own = solved(y_point=0.9, closed_current=lambda excess: -2 * excess)
    mirrored = usual.diagnostics | {"helicity": -usual.helicity}
    assert own.diagnostics == pytest.approx(mirrored, rel=2e-5)
    assert own.twist_angle(2) == pytest.approx(-usual.twist_angle(2), rel=1e-4)
    own.save("own")
    assert fempsr.load("own").fields(0.5, 0.1).B_phi == own.fields(0.5, 0.1).B_phi > 0


@pytest.mark.slow
def test_a_ledge_in_psi_is_not_taken_for_the_end_of_the_branch():
    """The coarsest mesh's slope touches 0 there from a twist of 8.8, and a fine one's does not."""
    solution = solved(twist=10)
    assert solution.nulls() == []
    x = np.linspace(0.6, 0.99, 300)
    turns = solution.twist_angle(solution.fields(x, 0).psi)
    assert solution.largest_twist_angle == pytest.approx(turns.max(), rel=1e-3)


@pytest.mark.slow
def test_past_the_end_of_the_branch_the_solve_says_how_far_it_got():
    with pytest.raises(fempsr.ConvergenceError, match=r"reached twist = \d.*cut off from the star"):
        solve(fempsr.Magnetosphere(y_point=0.9, twist=500))


@pytest.mark.parametrize("within", [0.5, 1.7, 30])
@pytest.mark.parametrize("star", [lambda: solved(2), twisted_star, lagging_star])
def test_the_energy_between_spheres_is_that_of_the_fields(star, within):
    solution = star()
    model, curved = solution.model, solution.model.compactness > 0
    r, by_r = gauss(np.geomspace(within, 1.2 * within, 12), 4)
    x, z = solution.separatrix(4000)
    jump = np.interp(r, np.hypot(x, z), np.arctan2(x, z), right=1.5)
    cuts = np.c_[np.linspace(0, jump, 30).T, np.linspace(jump, np.pi / 2, 15)[1:].T]
    theta, by_theta = gauss(cuts, 4)
    r, (lapse, drag) = r[:, None], metric(model, r[:, None])
    f = spherical(solution, r, theta)
    density = sum(f[name] ** 2 for name in ("B_r", "B_theta", "B_phi", "E_r", "E_theta"))
    density += (
        2 * drag * r * np.sin(theta) / lapse * (f["E_r"] * f["B_theta"] - f["E_theta"] * f["B_r"])
    )

    def vacuum(r):
        return (gain(model.compactness * model.star_radius / r) if curved else 1) / r

    slope = (vacuum(r * 1.001) - vacuum(r * 0.999)) / (0.002 * r)
    density -= (2 * vacuum(r) * np.cos(theta) / r**2) ** 2 + (
        lapse * slope * np.sin(theta) / r
    ) ** 2
    shell = (density * r**2 * np.sin(theta) * by_theta).sum(axis=1) @ by_r / 2
    outer = solution.energy(1.2 * within)
    assert outer - solution.energy(within) == pytest.approx(shell, abs=3e-5 * outer)


@pytest.mark.slow
def test_the_energy_of_the_whole():
    # From an independent calculation, good to about 1e-3.
    assert [solved().energy(r) for r in (1, 2.5)] == pytest.approx([5.258, 6.945], abs=4e-3)
    assert solved(y_point=0.8).energy(2.5) == pytest.approx(7.685, abs=4e-3)
    for inputs in ({}, {"star_radius": 0.02}):
        finer = solved(tolerance=1e-5, **inputs)
        assert solved(**inputs).energy(1) == pytest.approx(finer.energy(1), rel=1e-4)
    # Round a small star, that of the corotating electric field, 8/15r_*, is nearly all.
    radii = [0.1, 0.02, 2e-3]
    rest = [solved(star_radius=r).energy(1) - 8 / (15 * r) for r in radii]
    assert rest[2] == pytest.approx(
        np.polyval(np.polyfit(radii[:2], rest[:2], 1), radii[2]), abs=5e-3
    )
    with pytest.raises(fempsr.InputError, match="outside the star"):
        solved().energy(0.05)


@pytest.mark.slow
@pytest.mark.parametrize("radius", [1e-6, 1e-5])
def test_the_energy_close_to_a_small_star(radius):
    """To first order in x², Ψ = sin²θ/r + δ with δ = 0 on the star, which is solved on paper."""
    solution, u = solved(star_radius=radius), np.array([1 / 1.5, 1 / 4, 1 / 20])
    # With u = r_*/r, δ/r_* = 2(1/u − u) sin²θ/5 + (u³ − 1/u) sin²θ (5cos²θ − 1)/10. Only the first
    # part has a cross term with the dipole, and δ's own energy is of the next order.
    electric, cross = 8 / 15 * (1 - u), -2 / 3 * u**2 * 0.4 * (1 / u - u)
    found = [radius * solution.energy(radius / each) for each in u]
    assert found == pytest.approx(electric + cross, rel=1e-4)


@pytest.mark.slow
def test_the_energy_round_a_compact_star_is_not_the_elements_error():
    inputs = {"y_point": 0.8, "star_radius": 0.011, "compactness": 0.3, "moment_of_inertia": 0}
    usual, finer = solved(**inputs), solved(tolerance=1e-5, **inputs)
    for within in (0.02, 0.1, 2):
        assert usual.energy(within) == pytest.approx(finer.energy(within), rel=1e-4)
    own = solved(**inputs, surface_flux=lambda theta: np.sin(theta) ** 2)
    assert own.energy(2) == pytest.approx(usual.energy(2), rel=1e-4)


@pytest.mark.parametrize("compactness", np.linspace(0, 0.3, 7))
def test_a_dipole_that_is_nearly_all_open_has_one_open_region(compactness):
    """The first guess of its open flux can be more than the star has."""
    model = fempsr.Magnetosphere(y_point=0.4, star_radius=0.3, compactness=compactness)
    north, south = VacuumLine(Parameters.of(model).vacuum, 0.4, 0.4).traced()
    assert north[-1, 0] == south[-1, 0] == 0  # Both feet are on the star.
    assert north[-1, 1] == pytest.approx(-south[-1, 1], abs=1e-3)


@pytest.mark.slow
def test_a_thick_layer_with_few_pairs_in_a_tiny_closed_zone():
    inputs = {"y_point": 0.4, "star_radius": 0.3, "compactness": 0.3, "moment_of_inertia": 0.5}
    sharp, smeared = (solved(1, separatrix_width=width, **inputs) for width in (0, 0.1958))
    assert 1 < smeared.open_flux / sharp.open_flux < 1.1


@pytest.mark.slow
def test_a_thick_layer_round_the_largest_star_does_not_depend_on_the_route():
    star = {"star_radius": 0.3, "compactness": 0.3, "moment_of_inertia": 0}
    cold = solved(y_point=0.99, separatrix_width=0.457, **star)
    near = solved(y_point=0.9, separatrix_width=0.3, tolerance=0.05, **star)
    warm = solve(cold.model, start=near)
    assert abs(cold.open_flux - warm.open_flux) < cold.error["open_flux"] + warm.error["open_flux"]
