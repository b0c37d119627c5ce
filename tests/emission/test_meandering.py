"""The meandering orbits, the full ones, and Fermi's pulsars."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from support import assert_nothing_is_cut_off, refusal, run, solved, table_of

import fempsr
from fempsr.cli.main import cli
from fempsr.emission.fermi import accelerator_family, match_many
from fempsr.emission.survey import survey_table
from fempsr.model import catalogue

pytestmark = pytest.mark.usefixtures("reuse_solves")
VELA = fempsr.Pulsar(0.0893, 6.8e12)
FIT = fempsr.Accelerator.from_fit


@pytest.mark.parametrize("row", table_of("prototype-meander.csv"), ids=range(5))
def test_prototype(row):
    pulsar, meander = (
        fempsr.Pulsar(row["period"], row["b_star"]),
        fempsr.Meander(row["entry_gamma"], row["thickness"]),
    )
    found = fempsr.radiate(FIT(row["kappa"]), pulsar, meander).summary()
    found["radiated_over_work"] = found["radiated"] / found["work"]
    for name in ("radiated_over_work", "peak_energy_gev", "gamma_max", "fermi_luminosity"):
        assert found[name] == pytest.approx(row[name], rel=0.01)


def test_in_a_steady_field_two_thirds_of_the_work_is_radiated():
    """Over a short stretch the field is steady, and a strong one soon forgets the entry."""
    from fempsr.emission.orbits import integrate_orbits

    pulsar, sheet, ends = fempsr.Pulsar(0.005, 1e13), FIT(2), np.array([[1.0], [1.003]])
    orbits = integrate_orbits(sheet, pulsar, *ends, fempsr.Meander())
    late = orbits.path[0] > 1.0015
    gained = np.ptp(orbits.gamma[0, late]) / pulsar.gamma_potential
    assert 1 - gained / np.ptp(sheet.potential(orbits.path[0, late])) == pytest.approx(
        2 / 3, abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [1, 1e5])
@pytest.mark.parametrize(("period", "b_star"), [(1.4e-3, 3e8), (0.0334, 7.6e12), (10, 1e12)])
def test_any_pulsar_has_a_smooth_spectrum_and_a_closed_budget(period, b_star, kappa):
    emission = fempsr.radiate(FIT(kappa), fempsr.Pulsar(period, b_star), fempsr.Meander())
    assert u.isclose(emission.radiated + emission.escaping, emission.work, rtol=1e-3)
    assert u.isclose(emission.luminosity, emission.radiated, rtol=1e-3)
    assert u.allclose(sum(emission.populations.values()), emission.spectrum)
    bright = emission.spectrum > 1e-3 * emission.spectrum.max()
    assert np.abs(np.diff(np.log(emission.spectrum.value[bright]), 2)).max() < 0.01
    assert np.isfinite([emission.orbits.amplitude, emission.orbits.curvature_radius]).all()
    json.dumps(emission.summary(), allow_nan=False)


@pytest.mark.slow
def test_the_summary_of_a_solutions_spectrum():
    usual, finer = (fempsr.radiate(solved(20, tolerance=t), VELA, "meander") for t in (None, 1e-5))
    for name, error in usual.summary()["error"].items():
        assert (
            abs(usual.measures[name] - finer.measures[name]) < error < 0.01 * usual.measures[name]
        )
    assert "half-thickness 1 r_L" in usual.assumption
    band = (usual.energy > 0.1 * u.GeV) & (usual.energy < 100 * u.GeV)
    within = np.trapezoid((usual.spectrum / usual.energy)[band], usual.energy[band])
    assert u.isclose(usual.fermi_luminosity, within, rtol=0.01)
    # Far below its peak, any synchrotron spectrum has the index 2/3.
    hard = fempsr.radiate(FIT(1), fempsr.Pulsar(0.002, 1e10), 1e3, outer_radius=2)
    assert hard.peak_energy > 300 * u.GeV
    assert hard.photon_index == pytest.approx(2 / 3, abs=0.03)
    assert_nothing_is_cut_off(usual.plot())


@pytest.mark.slow
def test_a_broken_limit_warns():
    with pytest.warns(fempsr.ModelWarning, match="swing out of the sheet"):
        fempsr.radiate(FIT(20), fempsr.Pulsar(10, 1e10), fempsr.Meander())
    with pytest.warns(fempsr.ModelWarning, match="synchrotron kernel fails"):
        fempsr.radiate(FIT(20), fempsr.Pulsar(1, 1e12), fempsr.Meander(2, 1e6))
    assert not fempsr.radiate(FIT(20), VELA, fempsr.Meander()).cautions


@pytest.mark.slow
@pytest.mark.parametrize("species", ["positron", "electron"])
@pytest.mark.parametrize(("b_star", "radiated"), [(3e10, (0, 0.05)), (3e12, (0.2, 0.7))])
def test_a_full_orbit_keeps_to_its_tangent_and_to_the_averaged_one(species, b_star, radiated):
    meander = fempsr.Meander(2000, 100)
    particle = fempsr.follow_particle(
        solved(8), fempsr.Pulsar(0.0334, b_star), species, meander=meander
    )
    mean = particle.averaged
    assert radiated[0] < particle.radiated[-1] / particle.work[-1] < radiated[1]
    assert particle.gamma[-1] == pytest.approx(mean.gamma[0, -1], rel=0.01)
    assert particle.radiated[-1] == pytest.approx(mean.radiated.sum(), rel=0.03)
    assert particle.gamma[-1] - 2000 == pytest.approx(
        particle.work[-1] - particle.radiated[-1], rel=1e-4
    )
    assert particle.tangent_radius[particle.time > 0.1] == pytest.approx(1, abs=1e-3)
    late = np.abs(particle.position[particle.time > 0.9 * particle.time[-1], 2]).max()
    assert late == pytest.approx(mean.amplitude[0, -30:].mean(), rel=0.15)
    assert_nothing_is_cut_off(particle.plot())


def test_the_prototypes_single_positron():
    """From an independent prototype: Γ = 246,339 at s = 3, in a sheet of constant thickness."""
    light_cylinder = 2 * 2.81794e-13 / 3e-16
    period = 2 * np.pi * light_cylinder / 2.99792458e10
    pulsar = fempsr.Pulsar(
        period, 1e12 * 1e7 / fempsr.Pulsar(period, 1e12, radius=100).gamma_potential, radius=100
    )

    class Even(fempsr.Meander):
        def half_thickness(self, x, strength):
            return 2e-5 + 0 * x

    particle = fempsr.follow_particle(FIT(4), pulsar, "positron", 2**0.5, 10**0.5, Even(2000), 0.3)
    assert particle.gamma[-1] == pytest.approx(246_339, rel=0.003)


@pytest.mark.parametrize(
    "name", ["Vela", "vela", "PSR J0835-4510", "psr b0833−45", "J0835-4510", "0833-45"]
)
def test_a_pulsar_is_known_by_any_of_its_names(name):
    assert fempsr.Pulsar.named(name).period.value == pytest.approx(0.0893711)


@pytest.mark.slow
def test_an_unknown_name_gets_the_nearest():
    assert "Geminga" in refusal("fermi", "gemniga")
    with pytest.raises(fempsr.InputError, match="J0835-4510"):
        fempsr.Pulsar.named("J0835-4501")


def test_the_extracts_units_agree_with_each_other():
    assert len(catalogue.entries()) == 294
    vela = catalogue.lookup("vela")
    widths = np.diff(np.log(catalogue.BAND_EDGES))
    assert vela.bands.flux[1:-1] @ widths[1:-1] == pytest.approx(vela.flux, rel=0.03)
    sphere = 4 * np.pi * (vela.distance * u.kpc.to(u.cm)) ** 2
    assert vela.luminosity == pytest.approx(sphere * vela.flux, rel=1e-3)
    assert list(vela.bands.is_limit) == 7 * [False] + [True]


@pytest.mark.slow
def test_a_named_pulsar_has_the_catalogues_spin_down(saved_kappa2):
    found = json.loads(
        run(
            "spectrum",
            saved_kappa2,
            "--pulsar",
            "crab",
            "--curvature-radius",
            "meander",
            "--sheet-thickness",
            10,
            "--json",
        ).stdout
    )
    crab = catalogue.lookup("crab")
    assert found["spin_down"] == pytest.approx(crab.spin_down)
    assert (found["sheet_thickness"], "catalogue" in found["scaling"]) == (10, True)
    by_slowing = fempsr.radiate(
        solved(2), fempsr.Pulsar(crab.period, period_derivative=crab.period_derivative)
    )
    assert by_slowing.spin_down.value == pytest.approx(crab.spin_down)
    assert "need --curvature-radius meander" in refusal(
        "spectrum", saved_kappa2, "--pulsar", "crab", "--entry-gamma", 9
    )


@pytest.mark.slow
def test_the_interpolated_sheet_radiates_as_a_direct_solves_does():
    for kappa in (2, 20):
        direct, between = (
            fempsr.radiate(each, "vela", "meander")
            for each in (solved(kappa), accelerator_family(1e-3)(kappa))
        )
        assert between.measures == pytest.approx(direct.measures, rel=0.003)


def test_the_orbit_command_agrees_with_the_averaged_orbit(saved_kappa2):
    found = json.loads(run("orbit", saved_kappa2, "--pulsar", "Vela", "--json").stdout)
    assert found["gamma"] == pytest.approx(found["averaged_gamma"], rel=0.02)
    assert found["tangent_radius"] == pytest.approx(1, abs=1e-6)
    assert Path("orbit.png").stat().st_size > 10_000


def test_fermi_finds_the_kappa_of_the_measured_luminosity(capsys):
    cli.main(["fermi", "PSR", "B0833-45", "--json"], standalone_mode=False)
    found = json.loads(capsys.readouterr().out)
    assert found["predicted_luminosity"] == pytest.approx(found["measured_luminosity"], rel=0.005)
    again = fempsr.radiate(FIT(found["kappa"]), "vela", "meander")
    assert again.fermi_luminosity.value == pytest.approx(found["measured_luminosity"], rel=0.15)
    assert (found["period"], found["measured_peak_gev"]) == pytest.approx(
        (0.0893711, 1.26674), rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("Geminga", "With --primaries"),
        ("J0357+3205", "no distance"),
        ("J0955-3947", "no spin-down"),
    ],
)
def test_fermi_shows_what_it_can(name, said):
    match = fempsr.match_fermi(name)
    assert match.kappa is None
    assert said in match.message
    assert_nothing_is_cut_off(match.plot())


@pytest.mark.slow
def test_fermi_for_many(monkeypatch, capsys):
    names = ("Vela", "Crab", "Geminga", "J0357+3205", "J1709-4429", "J0205+6449")
    some = tuple(map(catalogue.lookup, names))
    monkeypatch.setattr(catalogue, "entries", lambda: some)
    monkeypatch.setattr(
        "fempsr.emission.fermi.accelerator_family", lambda *_: accelerator_family(1e-3)
    )
    cli.main(
        ["fermi", "--all", "--out", "all.ecsv", "--curvature-radius", "1"], standalone_mode=False
    )
    table = QTable.read("all.ecsv")
    assert len(table) == 6
    matched = ~table["kappa"].mask
    assert matched.sum() == table.meta["matched"] >= 3
    ratio = table["predicted_luminosity"][matched] / table["measured_luminosity"][matched]
    assert np.array(ratio) == pytest.approx(1, rel=0.01)
    assert "correlation" in capsys.readouterr().out


@pytest.mark.slow
def test_a_low_kappa_is_noted_in_the_catalogues_table():
    (match,) = match_many([catalogue.lookup("J0437-4715")], "meander", 1e-3)
    assert 1 < match.kappa < 2
    assert "breaks down" in survey_table([match.summary()])["message"][0]


@pytest.mark.slow
def test_a_particle_outside_the_sheet_warns_and_can_be_interrupted(saved_kappa2):
    script = """
import os, signal, sys, threading, warnings
import fempsr

signal.signal(signal.SIGINT, signal.default_int_handler)
solution = fempsr.load(sys.argv[1])
def interrupt_soon(message, *_):
    print(message)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
warnings.showwarning = interrupt_soon
try:
    fempsr.follow_particle(solution, "vela", height=5)
except KeyboardInterrupt:
    print("interrupted")
"""
    done = run(saved_kappa2, script=script, timeout=40)
    assert "out of the sheet" in done.stdout
    assert done.stdout.endswith("interrupted\n")
    assert not done.stderr
