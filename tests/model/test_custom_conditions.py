"""A user's own surface flux and sheet condition, as in the demos."""

import runpy

import numpy as np
import pytest
from support import ROOT, solved

import fempsr

StarvedRim = runpy.run_path(str(ROOT / "demos/varying_multiplicity.py"))["StarvedRim"]
with_octupole = runpy.run_path(str(ROOT / "demos/dipole_plus_octupole.py"))["with_octupole"]


@pytest.mark.slow
def test_a_constant_multiplicity_gives_the_usual_result():
    custom = solved(sheet=StarvedRim(rim=4, bulk=4, width=0.1))
    for name, value in solved(4).diagnostics.items():
        assert custom.diagnostics[name] == pytest.approx(value, abs=custom.error[name])


def test_a_varying_multiplicity_obeys_the_charge_balance():
    solution, step = solved(sheet=StarvedRim(rim=2, bulk=40, width=0.2)), 0.01
    x = np.linspace(1.1, 3, 20)
    here = solution.fields(x, 0)
    kappa = 40 - 38 * np.exp(-(1 - here.psi / solution.open_flux) / 0.2)
    assert kappa.max() > 2 * kappa.min()
    inner, outer = (s * np.sqrt(s**2 - 1) * solution.fields(s, 0).B_x for s in (x - step, x + step))
    assert (outer - inner) / (2 * step) == pytest.approx(-4 * kappa * x * here.B_z, abs=0.03)


def test_doubling_the_surface_flux_scales_the_solution():
    double, usual = solved(surface_flux=lambda theta: 2 * np.sin(theta) ** 2), solved()
    assert double.open_flux == pytest.approx(2 * usual.open_flux, rel=5e-5)
    assert double.spin_down == pytest.approx(4 * usual.spin_down, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("width", [0, 0.2])
def test_an_octupole_on_a_small_star_moves_the_cap_but_hardly_the_wind(width):
    inputs = {"star_radius": 0.03, "y_point": 0.9, "separatrix_width": width}
    mixed, dipole = solved(surface_flux=with_octupole, **inputs), solved(**inputs)
    theta = np.linspace(0, np.pi / 2, 20)
    on_star = mixed.fields(0.03 * np.sin(theta), 0.03 * np.cos(theta)).psi
    assert on_star == pytest.approx(with_octupole(theta) / 0.03, abs=5e-3)
    assert mixed.polar_cap_angle < 0.6 * dipole.polar_cap_angle
    assert mixed.open_flux == pytest.approx(dipole.open_flux, rel=0.01)


def test_custom_conditions_survive_saving():
    original = solved(sheet=StarvedRim(3, 20, 0.2), surface_flux=with_octupole, tolerance=1e-3)
    original.save("custom")
    loaded = fempsr.load("custom")
    assert loaded.summary() == original.summary()
    assert loaded.sheet(2).positron_current == pytest.approx(
        original.sheet(2).positron_current, 1e-3
    )
    again = fempsr.solve(loaded.model, 1e-3, start=loaded)
    assert again.ecs_flux == pytest.approx(original.ecs_flux, rel=1e-3)
