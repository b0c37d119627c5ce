"""A star that has its field, or the period's derivative from which that follows."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from support import SHARING, match, quick, refusal, ring, run, solved, vela
from yardsticks import yardstick

import fempsr
from fempsr import Magnetosphere, Pulsar

C, PERIOD, SLOWING = 2.99792458e10, 0.814, 8.11e-15
POWER = 4 * np.pi**2 * 1e45 * SLOWING / PERIOD**3
CHEAP = {"y_point": 0.8, "tolerance": 0.05}


def observed(**others):
    return solved(**CHEAP, period=PERIOD, **{"period_derivative": SLOWING} | others)


def test_a_given_derivative_gives_the_measured_power():
    star, pulsar = observed(), Pulsar(PERIOD, period_derivative=SLOWING)
    for summary in (star.summary(), quick().summary(pulsar)):
        assert summary["spin_down_erg_s"] == pytest.approx(POWER, rel=1e-12)
        assert "1e45 g cm²" in summary["scaling"]
    assert (star.period_derivative, star.error["period_derivative"]) == (SLOWING, 0)
    assert star.torque == pytest.approx(POWER * PERIOD / (2 * np.pi))
    moment = star.b_star * 1e18 / 2
    assert star.spin_down * moment**2 * (2 * np.pi / PERIOD) ** 4 / C**3 == pytest.approx(POWER)
    doubt = star.error["spin_down"] / star.spin_down
    assert star.error["b_star"] / star.b_star == pytest.approx(doubt / 2, rel=0.01)

    again = observed(period_derivative=None, b_star=star.b_star)
    assert again.period_derivative == pytest.approx(SLOWING, rel=1e-9, abs=0)
    assert again.error["torque"] / again.torque == pytest.approx(doubt, rel=0.01)
    assert quick().torque is None


def test_the_moment_of_inertia_counts_only_with_its_unit():
    star = {"period": PERIOD, "period_derivative": SLOWING, "mass": 1.4, "radius": "12km"}
    assert Magnetosphere(**star, moment_of_inertia=0.2).inertia is None
    for given in ("2e45 g cm2", "2e38kg m^2", 2e45 * u.g * u.cm**2):
        model = Magnetosphere(**star, moment_of_inertia=given)
        assert model.moment_of_inertia == pytest.approx(2e45 / (2.78377e33 * 1.44e12), rel=1e-5)
    summary = observed().summary(Pulsar(None, None, SLOWING, moment_of_inertia="2e45 g cm2"))
    assert summary["spin_down_erg_s"] == pytest.approx(2 * POWER)
    assert "given moment of inertia, 2e45" in summary["scaling"]
    with pytest.raises(fempsr.InputError, match="needs its unit"):
        Pulsar(1, 1e12, moment_of_inertia=0.35)


def test_it_gives_cgs_values_unasked_and_saves_its_star():
    Path("b.par").write_text(f"PSRJ J1\nP0 {PERIOD}\nP1 {SLOWING}\n")
    solved(**CHEAP, pulsar="b.par").save("r")
    model = Magnetosphere(y_point=0.8, pulsar="b.par")
    Path("b.par").unlink()
    star = fempsr.load("r")
    assert star.model == model
    assert "b.par" not in Path("r/result.json").read_text()
    assert star.summary()["pulsar"] == "J1"
    assert u.isclose(star.cartesian([0, 0, 10] * u.km).B[2], star.b_star * u.G, rtol=1e-3)
    assert star.cartesian([0, 0, 1], pulsar=False).B[2] == star.fields(0, 1).B_z
    assert star.field_line(0.5, "20km").B.unit == u.G
    cap = star.polar_cap()
    assert cap.charge_density[0].value == pytest.approx(-star.b_star / (PERIOD * C), rel=1e-3)
    assert cap.J_r[0].to_value("statA/cm2") == pytest.approx(-star.b_star / PERIOD, rel=1e-3)
    assert cap.J_r_error.unit == cap.J_r.unit
    star.export("e", "cartesian", (3, 3), staggered=True)
    assert QTable.read("e/poynting.ecsv")["poynting_flux"][0].value == pytest.approx(POWER)
    star.export("e", shape=(4, 5), pulsar=False)
    assert QTable.read("e/poynting.ecsv")["poynting_flux"][0] == pytest.approx(star.spin_down)


def test_replace_keeps_a_named_pulsar_whole():
    model = Magnetosphere(pulsar="vela")
    assert replace(model, kappa=3, mass=1.4) == Magnetosphere(3, pulsar="B0833-45", mass=1.4)
    assert Magnetosphere(pulsar=Pulsar.named("vela")) == model
    assert replace(model, pulsar=None, b_star=1e12).period_derivative is None
    assert replace(model, pulsar="crab") == Magnetosphere(pulsar="crab")
    for change, said in (({"period": 0.1}, "contradicts"), ({"b_star": 1e12}, "not both")):
        with pytest.raises(fempsr.InputError, match=said):
            replace(model, **change)
    with pytest.raises(fempsr.InputError, match="needs its period"):
        Magnetosphere(b_star=1e12)


@pytest.mark.parametrize(
    ("star", "pulsar", "said"),
    [
        (vela, "crab", r"period of 0\.0336.*0\.0893"),
        (vela, Pulsar("89.4ms", 1e12), r"period of 0\.0894 s.*0\.0893 s"),
        (vela, Pulsar(b_star=1e12, radius="10km"), "radius of 10 km.*radius of 12 km"),
        (vela, Pulsar(b_star=1e12, mass=2), r"mass of 2 suns.*mass of 1\.4 suns"),
        (observed, Pulsar(b_star=1e12, mass=1.4), "no gravity"),
    ],
)
def test_what_contradicts_a_solved_real_star_is_refused(star, pulsar, said):
    for use in (star().scaled, star().summary, lambda it: star().cartesian([0, 0, 1], it)):
        with pytest.raises(fempsr.InputError, match=said):
            use(pulsar)


def test_a_large_star_is_labelled_as_itself_and_has_no_pulsars_cap():
    with pytest.warns(fempsr.ModelWarning, match=r"fempsr solve --kappa 2 --pulsar Vela$"):
        solved(2).export("e", "spherical", (4, 5), pulsar="Vela")
    with h5py.File("e/fields.h5") as file:
        assert file.attrs["radius"] == pytest.approx(file["r"][0]) == pytest.approx(426.4e5, 1e-3)
        assert file.attrs["b_star"] == pytest.approx(file["B_r"][0, 0], rel=1e-3)
        assert json.loads(file.attrs["solution"])["radius"] == file.attrs["radius"]
    cap = QTable.read("e/polar_cap.ecsv")
    assert cap["J_r"][0].value == pytest.approx(-cap.meta["b_star"] / cap.meta["period"], rel=0.02)
    for ask in (
        solved(2).polar_cap,
        lambda pulsar: solved(2).export("c", "polar-cap", pulsar=pulsar),
    ):
        with pytest.raises(fempsr.InputError, match=r"fempsr solve --kappa 2 --pulsar Vela$"):
            ask(pulsar="Vela")


def test_the_true_field_at_each_pole_is_given():
    summary = ring().summary(Pulsar(b_star=1e9))
    poles = ring().fields(0, [0.2, -0.2]).B_z * 1e9 * 0.2**3 / 2
    assert [summary["b_north_pole"], summary["b_south_pole"]] == pytest.approx(poles, rel=2e-3)


@pytest.mark.parametrize("star", [vela, ring])
def test_a_caps_current_is_over_the_solutions_own_charge(star):
    for hemisphere in ("north", "south"):
        cap = star().polar_cap(30, hemisphere)
        theta = np.radians(cap.theta[1:-1])
        sin, cos, radius = np.sin(theta), np.cos(theta), star().model.star_radius
        there = star().fields(radius * sin, radius * cos)
        outward = np.sign(there.J_x * sin + there.J_z * cos)
        ratio = outward * np.hypot(there.J_x, there.J_z) / there.charge_density
        assert cap.charge_density[1:-1] == pytest.approx(there.charge_density, rel=1e-3)
        assert cap.J_over_goldreich_julian[1:-1] == pytest.approx(ratio, rel=1e-3)


def test_a_caps_errors_cover_a_tight_solve():
    names = "J_r", "charge_density", "J_over_goldreich_julian"
    cap, read = vela().polar_cap(12), lambda each: [getattr(each.polar_cap(12), n) for n in names]
    for name, best in zip(names, yardstick(vela().model, 1e-6, cap=read).cap, strict=True):
        error = getattr(cap, f"{name}_error")
        assert (np.abs(getattr(cap, name) - best) < error).all(), name
        assert np.median(error) < 1e-3 * np.abs(best).max()


@pytest.mark.slow
def test_a_derivative_and_a_match_know_the_stars_diagnostics():
    """A small star's Ṗ goes as b_star²/P."""
    star = observed(period_derivative=None, b_star=4e12)
    for name, power in (("b_star", 2), ("period", -1)):
        slope, exact = (
            star.derivative(name),
            power * star.period_derivative / getattr(star.model, name),
        )
        assert abs(slope["period_derivative"] - exact) < slope.error["period_derivative"]
        assert slope.error["period_derivative"] < 0.01 * abs(exact)
    found = match(star.model, "b_star", 0.05, period_derivative=4 * star.period_derivative)
    assert found.b_star == pytest.approx(8e12, abs=2 * found.input_error["b_star"])


@pytest.mark.slow
def test_the_commands_take_an_observed_star_and_give_the_command_for_its_cap(saved_kappa2):
    given = ("--period", PERIOD, "--period-derivative", SLOWING)
    *_, advice = run("info", saved_kappa2, *given).stdout.splitlines()
    words = shlex.split(advice.partition(": fempsr ")[2])
    printed = run(*words, "--tolerance", 0.05, "--out", "r", env=SHARING).stdout
    assert "5.93618e+32 erg/s" in printed
    assert "catalogues' moment of inertia" in printed
    assert json.loads(run("spectrum", "r", "--json").stdout)["spin_down"] == pytest.approx(POWER)
    assert "no gravity" in refusal("info", "r", "--mass", 1.4, status=2)


def test_a_sweep_tells_a_given_field_from_a_found_one():
    first = observed().model
    models = [first, replace(first, period_derivative=None, b_star=observed().b_star)]
    rows = list(fempsr.run_sweep(models, "t.csv", 0.05))
    assert [row["field_from"] for row in rows] == ["period_derivative", "b_star"]
    for row in rows:
        assert float(row["torque"]) == pytest.approx(observed().torque, rel=1e-3)
    before = Path("t.csv").stat().st_mtime_ns
    assert [row["b_star"] for row in fempsr.run_sweep(models, "t.csv", 0.05)] == [
        row["b_star"] for row in rows
    ]
    assert Path("t.csv").stat().st_mtime_ns == before
