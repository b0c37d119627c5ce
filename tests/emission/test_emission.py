import json
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from scipy.integrate import quad
from scipy.special import kv
from support import refusal, run, slow_after, solved

import fempsr
from fempsr import fits
from fempsr.emission.accelerator import Accelerator
from fempsr.emission.synchrotron import kernel, peak_of, summed_spectrum

VELA = fempsr.Pulsar("89ms", "6.8e12G")
CRAB = fempsr.Pulsar(0.0334, 7.6e12)
OLD = fempsr.Pulsar(3, 1e12)


def test_gamma_rrl():
    assert fits.gamma_rrl(1, 1e13, "10 km") == pytest.approx(4.25e7, rel=1e-3)


def test_a_pulsars_units():
    assert fempsr.Pulsar(89 * u.ms, 6.8e8 * u.T).gamma_rrl == pytest.approx(VELA.gamma_rrl)
    moment, omega = 6.8e12 * 1e18 / 2, 2 * np.pi / 0.089
    assert VELA.power_unit.value == pytest.approx(moment**2 * omega**4 / 2.99792458e10**3)


@pytest.mark.slow
@pytest.mark.parametrize("pulsar", [CRAB, VELA, OLD], ids=["young", "middle-aged", "old"])
@pytest.mark.parametrize("radius", [1, 1e-3, lambda x, gamma: x * (gamma / 1e7) ** 0.3])
def test_energy_is_conserved_and_the_spectrum_holds_what_is_radiated(pulsar, radius):
    solution = solved(8)
    emission = fempsr.radiate(solution, pulsar, radius)
    assert u.isclose(emission.radiated + emission.escaping, emission.work, rtol=1e-3)
    from_spectrum = np.trapezoid(emission.spectrum / emission.energy, emission.energy)
    assert u.isclose(from_spectrum, emission.radiated, rtol=1e-3)


@pytest.mark.parametrize("kappa", slow_after(1, [2, 1, 8]))
def test_the_particles_get_the_energy_that_the_sheet_takes(kappa):
    emission = fempsr.radiate(solved(kappa), VELA)
    share = float(emission.work / emission.spin_down)
    assert share == pytest.approx(solved(kappa).dissipated_fraction, rel=5e-4)
    assert (emission.shares >= 0).all()


def test_without_losses_gamma_follows_the_potential():
    emission = fempsr.radiate(Accelerator.from_fit(10), VELA, np.inf)
    orbits = emission.orbits
    potential = VELA.gamma_potential / 40 * (1 - 1 / orbits.x**2) ** 1.2
    expected = 1 + np.abs(potential - potential[:, :1])
    assert np.abs(orbits.gamma - expected).max() < 1e-4 * expected.max()
    assert (orbits.x[-1, -1], orbits.x[0, -1]) == pytest.approx((1, 100))
    assert emission.radiated == 0
    assert emission.peak_energy is None


@pytest.mark.slow
@pytest.mark.parametrize("radius", [1, 0.01])
def test_a_young_pulsar_reaches_radiation_balance(radius):
    orbits = fempsr.radiate(Accelerator.from_fit(2), CRAB, radius).orbits
    near = (orbits.x[0] > 1.1) & (orbits.x[0] < 2)
    x = orbits.x[0, near]
    expected = CRAB.gamma_rrl * (fits.e_r(x, 2) * fits.radial_velocity(x) * radius**2) ** 0.25
    assert orbits.gamma[0, near] == pytest.approx(expected, rel=5e-3)


def test_the_kernel_is_the_synchrotron_function():
    for y in (1e-4, 0.29, 1, 10):
        expected = y * quad(lambda t: kv(5 / 3, np.exp(t)) * np.exp(t), np.log(y), 6)[0]
        assert kernel(y) == pytest.approx(expected, rel=1e-8)
    # y F(y) peaks at y = 1.33.
    assert peak_of(*summed_spectrum(np.array([7.0]), np.ones(1))) == pytest.approx(7 * 1.33, 5e-3)


def test_the_papers_fits_agree_with_each_other():
    x, step, kappa = np.linspace(1.1, 5, 9), 1e-5, 7
    inner, outer = (s * np.sqrt(s**2 - 1) * fits.b_r(s) for s in (x - step, x + step))
    assert fits.b_z(x, kappa) == pytest.approx(-(outer - inner) / (2 * step) / (4 * kappa * x))
    assert quad(lambda x: fits.e_r(x, kappa), 1, np.inf)[0] == pytest.approx(fits.ecs_flux(kappa))
    power = quad(lambda x: -fits.e_r(x, kappa) * fits.b_phi(x) * x, 1, 3)[0]
    assert fits.ecs_power(3, kappa, fits.SPIN_DOWN) == pytest.approx(power)
    assert fits.poynting_power([0.5, 1e9], kappa) == pytest.approx([1, 1 - 6 / (25 * kappa)])
    assert np.hypot(fits.radial_velocity(x), fits.azimuthal_velocity(x)) == pytest.approx(1)
    assert x * fits.azimuthal_velocity(x) == pytest.approx(1)
    cap = fits.polar_cap_radius(0.1)
    assert cap**2 / 0.1**3 == pytest.approx(fits.OPEN_FLUX)
    assert 2 * fits.rim_width(0.1, kappa) / cap == pytest.approx(fits.ecs_flux(kappa) / 1.25)


@pytest.mark.slow
def test_spectrum_command(saved_kappa2):
    vela = ("spectrum", saved_kappa2, "--period", "89ms", "--b-star", "6.8e12G")
    found = json.loads(run(*vela, "--curvature-radius", "0.5", "--out", "s.ecsv", "--json").stdout)
    expected = fempsr.radiate(solved(2), VELA, 0.5).summary()
    for name in ("gamma_rrl", "gamma_max", "peak_energy_gev", "work", "radiated", "escaping"):
        assert found[name] == pytest.approx(expected[name])
    table = QTable.read("s.ecsv")
    assert table["energy"].unit == u.GeV
    assert "R_c = 0.5" in table.meta["assumption"]
    printed = run(*vela).stdout
    assert "curvature radius" in printed
    assert re.search(r"period +0.089 s\nb_star +6.8e\+12 G", printed)


def test_spectrum_refusals(saved):
    assert "accelerates nothing" in refusal("spectrum", saved, "--period", 1, "--b-star", 1e12)
    for arguments, named in [
        (("3 km", 1e12), "period"),
        ((1, -1), "b_star"),
        ((1,), "period_derivative"),
        ((1e-5, 1e12), "inside the star"),
        (("0,089", 1e12), "decimal comma"),
    ]:
        with pytest.raises(fempsr.InputError, match=named):
            fempsr.Pulsar(*arguments)
