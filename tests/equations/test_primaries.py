"""The sheet's condition with the primaries, from κ = 2 down to 0."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import refusal, run, solve, solved, table_of

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.equations.current import Current
from fempsr.equations.sheet import inflow
from fempsr.model.conditions import ConstantMultiplicity, WithPrimaries


def starved(kappa, **others):
    return solved(kappa, primaries=True, **others)


@pytest.mark.slow
@pytest.mark.parametrize("row", table_of("prototype-primaries.csv"), ids=lambda row: row["kappa"])
def test_prototype(row):
    solution = starved(row["kappa"])
    for name in DIAGNOSTICS:
        allowed = (
            row["tolerance"] * row[name]
            if name == "open_flux"
            else 2 * row["tolerance"] * row[name] + 2e-5
        )
        assert abs(solution.diagnostics[name] - row[name]) <= allowed + solution.error[name]

    x = 1 + np.geomspace(1e-6, 1e4, 200)
    sheet = solution.sheet(x)
    currents = np.array([sheet.positron_current, sheet.electron_current, sheet.separatrix_current])
    assert currents.min() >= 0
    assert currents.sum(axis=0) == pytest.approx(solution.current(solution.fields(x, 0).psi))
    assert currents[2] == pytest.approx(solution.separatrix_current / 2)
    for radius in (1, "meander"):
        emission = fempsr.radiate(solution, "vela", radius)
        assert float(emission.work / emission.spin_down) == pytest.approx(
            solution.dissipated_fraction, rel=0.005
        )
    assert bool(solution.cautions()) == (row["kappa"] == 0)


def test_the_elements_obey_the_condition_with_gravity_twist_and_an_inner_y_point():
    solution = starved(0.3, y_point=0.9, compactness=0.2, twist=1.5, tolerance=1e-3)
    state, x = solution.state, np.array([1.2, 1.6, 2.5, 5])
    excess, _, d_z = state.flux.at(np.c_[x, 0 * x])[0].T
    lag = 1 - state.spacetime.drag(state.spacetime.radius(x))
    depths = np.linspace(0, 0.5, 5001)
    varied = np.r_[0, np.cumsum(np.abs(np.diff(state.current.strength(-depths))))]
    expected = 4 * 0.3 * -excess + np.interp(-excess, depths, varied)
    assert -d_z * lag * np.sqrt(x**2 - 1) == pytest.approx(expected, rel=3e-3)


@pytest.mark.slow
def test_no_pairs_at_all_with_an_inner_y_point():
    """The coarsest mesh is too poor a start for it. The energy's budget must still close."""
    solution = starved(0, y_point=0.8, tolerance=0.01)
    assert solution.poynting_flux(0.5) == pytest.approx(solution.spin_down, rel=1e-3)
    assert 0 < solution.separatrix_current < 0.1 * solution.peak_current


def test_a_current_with_several_peaks():
    current = Current.fitted(lambda u: (1 + u) * (0.5 + np.cos(14 * u)), np.linspace(-1, 0, 41), 0)
    depth = np.linspace(0, 0.8, 20_001)
    expected = cumulative_trapezoid(np.abs(current.strength_slope(-depth)), depth, initial=0)
    assert len(current.turning_depths) > 3
    found = inflow(WithPrimaries(ConstantMultiplicity(0)), current).supply(depth, 2 + depth)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_the_result_says_where_e_exceeds_b():
    """The prototype has 4%, for x from 1.02 to 2.7."""
    (line,) = starved(0).summary()["warnings"]
    percent, _, near, far = map(float, re.findall(r"\d[\d.]*", line)[:4])
    assert (percent, near, far) == pytest.approx((4, 1.02, 2.7), rel=0.05)
    radius, theta = np.geomspace(10, 1e6, 30)[:, None], np.linspace(0.01, np.pi / 2, 60)
    assert starved(0).fields(radius * np.sin(theta), radius * np.cos(theta)).E_over_B.max() < 1


@pytest.mark.slow
def test_a_coarse_field_s_error_is_not_taken_for_e_over_b():
    assert not solve(fempsr.Magnetosphere(0.1, primaries=True), 1e-3).cautions()


def test_what_needs_the_flag_and_what_it_needs():
    assert "--primaries" in refusal("solve", "--kappa", 0.3)
    with pytest.raises(fempsr.InputError, match="sharp separatrix"):
        fempsr.Magnetosphere(2, separatrix_width=0.1, primaries=True)
    with pytest.raises(fempsr.InputError, match="at least 0"):
        fempsr.Magnetosphere(-1, primaries=True)


@pytest.mark.slow
def test_the_flag_reaches_case_files_ranks_results_and_sweeps():
    with open("case.toml", "w") as case:
        case.write("kappa = 0.25\nprimaries = true\ntolerance = 0.01\n")
    found = json.loads(
        run("solve", "case.toml", "--refine", 1, "--out", "r", "--json", ranks=2).stdout
    )
    assert found["open_flux"] == pytest.approx(1.39267, abs=found["error"]["open_flux"] + 1e-4)
    assert fempsr.load("r").model == fempsr.Magnetosphere(0.25, primaries=True)
    run("sweep", "case.toml", "--kappa", 2, "--primaries", "false,true")
    with open("sweep.csv") as table:
        rows = {row["primaries"]: float(row["ecs_flux"]) for row in csv.DictReader(table)}
    assert rows == pytest.approx({"false": 0.120404, "true": 0.10930}, rel=1e-3)


@pytest.mark.slow
def test_fermi_goes_on_below_kappa_1(reuse_solves):
    match = fempsr.match_fermi("J2256-1024", primaries=True)
    assert 0 < match.kappa < 1
    assert match.emission.fermi_luminosity.value == pytest.approx(match.entry.luminosity, rel=0.01)
