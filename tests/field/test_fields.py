"""The fields obey Maxwell's equations, force balance and the conservation of energy."""

import numpy as np
import pytest
from scipy.integrate import simpson
from support import scattered, solved

import fempsr

BOTH_MODELS = pytest.mark.parametrize("width", [0, 0.05])


@pytest.mark.slow
@BOTH_MODELS
def test_the_papers_relation_for_b_z_holds_along_the_sheet(width):
    solution, x, step = solved(2, separatrix_width=width), np.linspace(1.05, 4, 40), 0.01

    def flux(x):
        return x * np.sqrt(x**2 - 1) * solution.fields(x, 0).B_x

    expected = -(flux(x + step) - flux(x - step)) / (2 * step) / (4 * 2 * x)
    found = solution.fields(x, 0).B_z
    assert np.abs(found - expected).max() < 0.02 * np.abs(found).max()


@BOTH_MODELS
def test_poynting_flux_lost_between_spheres_enters_the_sheet(width):
    solution, x = solved(2, separatrix_width=width), np.linspace(1.2, 4, 401)
    above, sheet = solution.fields(x, 0), solution.sheet(x)
    into_sheet = simpson(-above.E_x * above.B_phi * x, x=x)
    inner, outer = solution.poynting_flux([1.2, 4])
    assert inner - outer == pytest.approx(into_sheet, rel=1e-3)
    assert simpson(sheet.dissipation, x=x) == pytest.approx(into_sheet)
    assert sheet.dissipated[-1] - sheet.dissipated[0] == pytest.approx(into_sheet, rel=1e-3)
    assert solution.poynting_flux([0.2, 0.7]) == pytest.approx(solution.spin_down, rel=1e-3)
    far = solution.spin_down * (1 - solution.dissipated_fraction)
    assert solution.poynting_flux(30) == pytest.approx(far, rel=1e-3)


def test_densities_are_the_sources_of_the_fields_and_feel_no_force():
    solution, step = solved(2), 1e-5
    x, z = scattered(400)
    x, z = np.r_[x, 1.00002, 0.99998, 1.00002], np.r_[z, 0.3, 1, -2]
    here = solution.fields(x, z)
    east, west = solution.fields(x + step, z), solution.fields(x - step, z)
    north, south = solution.fields(x, z + step), solution.fields(x, z - step)

    def d_x(name):
        return (getattr(east, name) - getattr(west, name)) / (2 * step)

    def d_z(name):
        return (getattr(north, name) - getattr(south, name)) / (2 * step)

    field = np.stack([here.B_x, here.B_phi, here.B_z])
    scale = np.linalg.norm(field, axis=0) / np.minimum(1, np.hypot(x, z))
    for source, derivative in (
        (here.charge_density, d_x("E_x") + here.E_x / x + d_z("E_z")),
        (here.J_x, -d_z("B_phi")),
        (here.J_z, d_x("B_phi") + here.B_phi / x),
        (here.J_phi, d_z("B_x") - d_x("B_z")),
    ):
        miss = np.abs(4 * np.pi * source - derivative) / scale
        assert np.median(miss) < 5e-3
        assert miss[-3:].max() < 0.05  # Where the density's formula is 0/0.
    lorentz = np.cross(np.stack([here.J_x, here.J_phi, here.J_z]), field, axis=0)
    force = here.charge_density * np.stack([here.E_x, 0 * x, here.E_z]) + lorentz
    assert (np.abs(force) < 0.01 * scale * np.linalg.norm(field, axis=0) / (4 * np.pi)).all()


def test_the_star_carries_a_dipole():
    theta = np.linspace(0, np.pi, 37)
    sin, cos = np.sin(theta), np.cos(theta)
    found = solved().fields(0.1 * sin, 0.1 * cos)
    assert found.psi == pytest.approx(10 * sin**2, abs=1e-4)
    assert found.B_x * sin + found.B_z * cos == pytest.approx(2000 * cos, abs=4)


def test_the_polar_current_is_goldreich_julian_on_the_axis_and_adds_up():
    """Regularity on the light cylinder gives I = 2Ψ near the axis; nothing imposes it."""
    solution = solved()
    assert solution.current(1e-3) == pytest.approx(2e-3, rel=3e-3)
    cap = solution.polar_cap(2000)
    assert cap.J_over_goldreich_julian[:20] == pytest.approx(1, abs=3e-3)
    theta = np.radians(cap.theta)
    through = 2 * np.pi * 0.1**2 * simpson(cap.J_r * np.sin(theta), x=theta)
    assert through == pytest.approx(-solution.separatrix_current / 2, rel=1e-3)


def test_each_side_of_the_sharp_separatrix_has_its_own_field_and_pressures_balance():
    solution = solved(y_point=0.9)
    x, z = (each[20:-20] for each in solution.separatrix(200))
    inside, outside = (solution.fields(x * f, z * f) for f in (1 - 1e-8, 1 + 1e-8))
    assert (inside.B_phi == 0).all()
    assert -x * outside.B_phi == pytest.approx(solution.separatrix_current, rel=1e-4)

    def pressure(f):
        return f.B_x**2 + f.B_z**2 + f.B_phi**2 - f.E_x**2 - f.E_z**2

    imbalance = np.abs(pressure(outside) / pressure(inside) - 1).max()
    assert imbalance < 0.01
    assert solution.pressure_imbalance == pytest.approx(imbalance, rel=1)
    cap = np.degrees(np.arcsin(np.sqrt(0.1 * solution.open_flux)))
    assert solution.polar_cap_angle == pytest.approx(cap)


def test_hemispheres_mirror_and_the_equator_counts_as_above():
    solution = solved(2)
    x, z = scattered(50)
    up, down = solution.fields(x, z), solution.fields(x, -z)
    for name, values in vars(up).items():
        sign = -1 if name in ("B_x", "B_phi", "E_z", "J_z") else 1
        assert np.array_equal(getattr(down, name), sign * values)
    assert solution.fields(2, 0).B_x == pytest.approx(solution.fields(2, 1e-9).B_x)
    assert solution.fields(2, -0.0).B_x > 0
    on_sheet = solved().fields(np.linspace(1.01, 9, 99), 0)
    assert -on_sheet.B_phi * np.linspace(1.01, 9, 99) == pytest.approx(solved().separatrix_current)


def test_any_points_are_accepted():
    solution = solved(2)
    assert solution.fields(np.ones((3, 1)), np.ones(4)).current_density.shape == (3, 3, 4)
    assert solution.fields([], []).psi.shape == (0,)
    assert np.isnan(solution.fields([0, 0.05, np.nan], 0).B_z).all()
    awkward = solution.fields([0, 0, 1, 1, 1e4, 0.1], [0.1, 1e3, 0, 500, 3e3, 0])
    assert all(np.isfinite(values).all() for values in vars(awkward).values())
    far = solution.fields(3e3, 4e3)
    assert far.B_x / far.B_z == pytest.approx(3 / 4, rel=1e-2)
    with pytest.raises(fempsr.InputError, match="negative"):
        solution.fields(-1, 1)


def test_the_field_stays_magnetically_dominated_outside_the_sheet():
    assert 0.99 < solved().max_e_over_b(within=10) < 1


def test_the_carriers_add_up_to_the_sheets_charge_and_current():
    solution = solved(8)
    sheet = solution.sheet([1.2, 2, 6])
    charge = sheet.positron_charge + sheet.electron_charge + sheet.separatrix_charge
    assert charge == pytest.approx(sheet.sigma, rel=3e-3)
    current = sheet.positron_current + sheet.electron_current + sheet.separatrix_current
    assert current == pytest.approx(-sheet.x * sheet.B_phi)
    assert (sheet.electron_charge < 0).all()
