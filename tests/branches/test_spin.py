"""The braking index, and a pulsar's life."""

import functools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from support import assert_nothing_is_cut_off, match, run, solve, solved

import fempsr
from fempsr.numerics.kriging import kriged

YOUNG = fempsr.Magnetosphere(period="0.2s", b_star="2e12G", gap_voltage="1e13V")
CRAB = "PSRJ J0534+2200\nF0 29.946923\nF1 -3.77535e-10\nF2 1.1147e-20 1 5e-24\n"
"""Lyne et al. (2015), by way of the ATNF catalogue."""


@functools.cache
def life():
    return fempsr.spin_history(YOUNG, np.inf, progress=None)


def test_a_small_star_with_fixed_inputs_has_an_index_of_three():
    index = solved(star_radius=1e-6, compactness=0.2).braking_index()
    assert abs(index.value - 3) < index.error < 1e-3
    assert index.measured is None


def test_a_disc_far_inside_the_light_cylinder_gives_an_index_of_one():
    index = solved(period="0.1s", y_point="30km").braking_index()
    # Rotation adds about y_point² ln y_point.
    assert abs(index.value - 1) < index.error < 3e-3


@pytest.mark.parametrize(
    "field",
    [{"b_star": "2e12G"}, pytest.param({"period_derivative": 6e-16}, marks=pytest.mark.slow)],
)
def test_a_gap_raises_the_index_as_two_solves_show(field):
    solution = solved(period="1s", gap_voltage="1e13V", **field)
    index, rate = solution.braking_index(), solution.open_rate
    assert index.value == pytest.approx(3 + 2 * (1 - rate) / rate, rel=0.1)
    fixed = replace(solution.model, period_derivative=None, b_star=solution.b_star)
    periods = np.exp([-0.005, 0.005])
    before, after = (solve(replace(fixed, period=p), start=solution).spin_down for p in periods)
    assert abs(index.value - (3 - np.log(after / before) / 0.01)) < index.error < 0.01


@pytest.mark.slow
def test_the_index_holds_with_every_implied_input_at_once():
    """The rate and the Y-point's height are unknowns, and the Y-point keeps its true x."""
    star = {"mass": 1.4, "y_point": "40km", "b_star": 1e8, "gap_voltage": 2e14, "quadrupole": 0.5}
    solution = solved(period="2.5ms", **star)
    periods = 0.0025 * np.exp([-0.005, 0.005])
    before, after = (solve(replace(solution.model, period=p), start=solution) for p in periods)
    solution.save("star")
    for index in (solution.braking_index(), fempsr.load("star").braking_index()):
        miss = index.value - (3 - np.log(after.spin_down / before.spin_down) / 0.01)
        assert abs(miss) < index.error < 1e-3


def test_a_timing_file_in_periods_gives_the_same_index():
    # P = 1/F and its derivatives, for the Crab.
    Path("crab.par").write_text("P0 0.03339241230226\nP1 4.209716e-13\nP2 -1.81532e-24\n")
    timing = fempsr.Magnetosphere(pulsar="crab.par").pulsar
    assert timing.braking_index == pytest.approx(2.342, abs=1e-3)
    assert timing.braking_index_error is None


@pytest.mark.slow
def test_a_timing_files_index_is_printed_beside_the_models():
    Path("crab.par").write_text(CRAB)
    run("solve", "--pulsar", "crab.par", "--tolerance", 1e-3, "--out", "crab")
    Path("crab.par").unlink()
    assert "(measured: 2.342 ± 0.002)" in run("braking-index", "crab").stdout
    found = json.loads(run("braking-index", "crab", "--json").stdout)
    assert found["braking_index"] == pytest.approx(3, abs=1e-3)


@pytest.mark.slow
def test_a_match_finds_the_rate_and_the_voltage():
    wanted = solved(period="1s", b_star="2e12G", gap_voltage="1e13V")
    for vary, start in (("open_rate", {}), ("gap_voltage", {"gap_voltage": 8e12})):
        model = fempsr.Magnetosphere(period="1s", b_star="2e12G", **start)
        found = match(model, vary, period_derivative=wanted.period_derivative)
        value, true = (getattr(each.model, vary) for each in (found, wanted))
        assert abs(value - true) < found.input_error[vary] + wanted.error.get(vary, 0) < 1e-4 * true


@pytest.mark.slow
def test_a_match_meets_the_gaps_share_and_the_caps_voltage():
    found = match(fempsr.Magnetosphere(open_rate=0.9), "open_rate", 1e-3, gap_share=0.3)
    assert found.model.open_rate == pytest.approx(0.7, abs=1e-8)
    found = match(fempsr.Magnetosphere(period=1, b_star=1e12), "period", 1e-3, cap_voltage="10TV")
    assert found.cap_voltage == pytest.approx(1e13, rel=1e-3)


@pytest.mark.slow
def test_a_branch_goes_to_a_length_through_the_values_that_are_asked():
    model = fempsr.Magnetosphere(period="2.5ms", y_point="30km")
    branch = fempsr.follow_branch(model, "y_point", "60km", 1e-3, through=["40km"], progress=None)
    assert (branch.input, branch.values) == ("y_point_x", [30e5, 40e5, 60e5])
    with pytest.raises(fempsr.InputError, match="must be from"):
        fempsr.follow_branch(model, "y_point", "60km", through=["70km"])


@pytest.mark.slow
def test_without_a_gap_a_small_star_slows_as_a_dipole_does():
    model = fempsr.Magnetosphere(period=0.5, period_derivative=1e-14, y_point=0.8)
    history = fempsr.spin_history(model, 20 * u.Myr, progress=None)
    table = history.table()
    assert (history.ending, table["age"][-1], history.death_period) == ("age", 2e7, None)
    exact = np.sqrt(0.25 + 1e-14 * table["age"].quantity.to_value(u.s))
    for name, values in (("period", exact), ("period_derivative", 5e-15 / exact)):
        assert (np.abs(table[name] - values) <= table[f"{name}_error"] + 1e-15 * values).all()
    assert table["period_error"].max() < 1e-4
    power = 4 * np.pi**2 * 1e45 * table["period_derivative"] / table["period"] ** 3
    assert np.array(table["power"]) == pytest.approx(np.array(power))


@pytest.mark.slow
def test_the_power_keeps_its_digits_over_a_long_life():
    history = fempsr.spin_history(fempsr.Magnetosphere(period="5ms", b_star=1e13), np.inf)
    table = history.table()
    assert history.ending == "limit" and table["power"][-1] < 1e-18 * table["power"][0]
    power = 4 * np.pi**2 * 1e45 * table["period_derivative"] / table["period"] ** 3
    assert np.array(table["power"]) == pytest.approx(np.array(power))


@pytest.mark.slow
def test_a_life_ends_at_the_death_line_and_agrees_with_solves_on_the_way():
    history = life()
    table = history.table()
    assert history.ending == "death line" and 0.05 < table["open_rate"][-1] < 0.052
    assert history.death_period == pytest.approx(1.311, abs=0.002)
    between = solved(period="1s", b_star="2e12G", gap_voltage="1e13V")
    (row,) = history.table(np.interp(1, table["period"], table["age"]))
    moved = abs(row["period"] - 1) * 10
    for name in ("period_derivative", "open_rate"):
        assert abs(row[name] - between.diagnostic(name)) < row[f"{name}_error"] + moved * row[name]
        assert row[f"{name}_error"] < 0.01 * row[name]
    index = between.braking_index().value
    assert abs(row["braking_index"] - index) < row["braking_index_error"] < 0.1
    seconds = table["age"].quantity.to_value(u.s)
    mean = (table["period_derivative"][1:] + table["period_derivative"][:-1]) / 2
    assert np.diff(table["period"]) / np.diff(seconds) == pytest.approx(np.array(mean), rel=1e-3)


@pytest.mark.slow
def test_a_life_is_drawn_among_fermis_pulsars():
    figure = life().plot("life.png")
    assert_nothing_is_cut_off(figure)
    lines = {line.get_label().split()[0]: line.get_xydata() for line in figure.axes[0].lines}
    assert len(lines["Fermi-LAT"]) > 250
    period, slowing = lines["the"][-1]
    on_line = np.exp(np.interp(np.log(period), *np.log(lines["death"]).T))
    assert slowing == pytest.approx(on_line, rel=0.04)
    assert life().table([0, "1Myr", "2myr"])["age"].tolist() == [0, 1e6, 2e6]
    with pytest.raises(fempsr.InputError, match="an age in years must be from 0 to"):
        life().table("1Gyr")


@pytest.mark.slow
def test_an_interrupt_keeps_the_life_so_far():
    count = iter(range(9))

    def interrupt(line):
        if line.startswith("period") and next(count) == 1:
            raise KeyboardInterrupt

    model = fempsr.Magnetosphere(period="2.5ms", b_star=3e8, y_point="30km")
    with pytest.warns(fempsr.ModelWarning, match="interrupted"):
        history = fempsr.spin_history(model, "10Gyr", progress=interrupt)
    assert history.ending == "interrupted" and 0 < history.age < 1e10
    assert history.table()["braking_index"] == pytest.approx(1, abs=0.2)


@pytest.mark.slow
def test_the_command_follows_a_life_on_two_ranks():
    star = "--period", "5ms", "--period-derivative", 1e-19, "--y-point", "30km"
    done = run("history", *star, "--birth-period", "4ms", "--until", "1Gyr", "--json", ranks=2)
    found, table = json.loads(done.stdout), Table.read("history/history.csv")
    assert found["period"] == pytest.approx(list(table["period"])) and found["period"][0] == 0.004
    slowing = np.interp(0.005, table["period"], table["period_derivative"])
    assert slowing == pytest.approx(1e-19, rel=1e-3, abs=0)
    assert Path("history/history.png").exists()


@pytest.mark.parametrize(
    ("model", "until", "named"),
    [
        (fempsr.Magnetosphere(period=1), "1Myr", "needs a field"),
        (YOUNG, "3km", "until must be a number of yr"),
        (YOUNG, -1, "until must be positive"),
    ],
)
def test_a_life_needs_a_field_and_an_age(model, until, named):
    with pytest.raises(fempsr.InputError, match=named):
        fempsr.spin_history(model, until)


def test_kriging_covers_a_smooth_function_and_meets_its_data():
    t, knots = np.linspace(0, 1, 101), np.arange(0, 101, 25)
    curve = np.array([np.c_[t, t**2], np.c_[1 + 0 * t, 2 * t]])
    exact = np.array([np.sin(2 * t) + t**4, 2 * np.cos(2 * t) + 4 * t**3])
    found, spread = kriged(curve, knots, exact[:, knots], np.zeros((2, 5)))
    assert found[:, knots] == pytest.approx(exact[:, knots], abs=1e-7)
    assert (np.abs(found - exact) < 4 * spread + 1e-7).all() and spread[0].max() < 5e-3
