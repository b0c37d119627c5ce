"""Derivatives by the inputs, against differences of tight solves and against exact laws."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, quick, run, slow_after, solve, solved
from yardsticks import yardstick

import fempsr
from fempsr import Bundle, Magnetosphere
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.model.record import value_of, varied

SHEARED = Magnetosphere(y_point=0.9, star_radius=0.02, shear=50)


def differences(model, name, step, weights, tolerance=1e-5):
    """A finite difference of solves, by diagnostic, and how far their errors could move it."""
    value = value_of(model, name)
    ends = [
        (w / step, yardstick(varied(model, name, value + n * step), tolerance)) for n, w in weights
    ]
    names = ends[0][1].diagnostics  # Less these, a constant's difference is exactly 0.
    return (
        {n: sum(w * (each.diagnostics[n] - names[n]) for w, each in ends) for n in names},
        {n: sum(abs(w) * each.error[n] for w, each in ends) for n in names},
    )


CENTRAL = (-2, 1 / 12), (-1, -2 / 3), (1, 2 / 3), (2, -1 / 12)


@pytest.mark.parametrize(
    ("model", "name", "step", "weights"),
    slow_after(
        2,
        [
            (Magnetosphere(4), "kappa", 0.25, CENTRAL),
            (Magnetosphere(y_point=0.8), "y_point", 0.02, CENTRAL),
            (Magnetosphere(y_point=0.8, period="5ms", mass=1.4), "mass", 0.05, CENTRAL),
            (SHEARED, "shear_start", 1.5, CENTRAL),
            (
                Magnetosphere(y_point=0.9, star_radius=0.02, closed_current=Bundle(0.5, 3)),
                "bundle_reach",
                0.1,
                CENTRAL,
            ),
            (
                Magnetosphere(y_point=0.8),
                "compactness",
                0.01,
                ((0, -11 / 6), (1, 3), (2, -3 / 2), (3, 1 / 3)),
            ),
        ],
    ),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_error_is_small_and_covers_differences_of_tight_solves(model, name, step, weights):
    found = solve(model).derivative(name)
    expected, slack = differences(model, name, step, weights)
    assert found.keys() == expected.keys()
    for each, value in expected.items():
        assert abs(found[each] - value) <= found.error[each] + slack[each], each
    for each in ("open_flux", "spin_down"):
        assert found.error[each] < 0.01 * abs(found[each])
        assert slack[each] < 0.05 * abs(found[each])


def test_the_polar_cap_shrinks_as_a_dipoles_does():
    """sin²θ = r_* Ψ_open, so that its logarithmic derivatives add up."""
    solution = solved(4)
    found, angle = solution.derivative("star_radius"), np.radians(solution.polar_cap_angle)
    expected = np.degrees(np.tan(angle) / 2) * (10 + found["open_flux"] / solution.open_flux)
    assert found["polar_cap_angle"] == pytest.approx(expected, rel=1e-4)


def test_the_largest_turn_rises_one_for_one_with_the_shear():
    found = solve(SHEARED).derivative("shear")
    assert abs(found["largest_twist_angle"] - 1) < found.error["largest_twist_angle"] < 0.02


@pytest.mark.slow
def test_with_no_shear_only_the_turn_and_the_helicity_have_a_slope():
    found = solve(replace(SHEARED, shear=0)).derivative("shear")
    assert [found[name] for name in DIAGNOSTICS] == [0] * 6
    assert found["largest_twist_angle"] == pytest.approx(1, abs=1e-3)
    # H = −4π ∫ u Δφ du, with u = sin²θ.
    theta = np.radians(np.linspace(30, 70, 2001))
    turn, u = np.radians(np.sin(np.pi * np.linspace(0, 1, 2001)) ** 2), np.sin(theta) ** 2
    assert found["helicity"] == pytest.approx(-4 * np.pi * np.trapezoid(u * turn, u), rel=1e-3)


@pytest.mark.slow
def test_a_smeared_separatrix_has_derivatives():
    model = Magnetosphere(y_point=0.8, separatrix_width=0.2)
    found = solve(model).derivative("separatrix_width")
    expected, slack = differences(model, "separatrix_width", 0.02, CENTRAL, 2e-4)
    assert (
        abs(found["open_flux"] - expected["open_flux"])
        < found.error["open_flux"] + slack["open_flux"]
    )
    assert found["open_flux"] == pytest.approx(expected["open_flux"], rel=0.03)


@pytest.mark.slow
def test_a_warm_a_loaded_and_an_old_solution_have_the_same_derivatives():
    cold = solved(4).derivative("kappa")
    solved(4).save("saved")
    for other in (fempsr.load("saved"), solve(Magnetosphere(4), start=solved(4.4))):
        found = other.derivative("kappa")
        assert abs(found["spin_down"] - cold["spin_down"]) < found.error["spin_down"] < 3.6e-6
    old = fempsr.load(DATA / "format-1")
    found, new = (each.derivative("star_radius") for each in (old, solve(old.model)))
    assert (
        abs(found["open_flux"] - new["open_flux"])
        < found.error["open_flux"] + new.error["open_flux"]
    )


@pytest.mark.slow
def test_a_neighbours_matrix_does_not_spoil_a_derivative_that_is_a_small_difference():
    """The foot moves far over a shrinking star, while the open flux hardly changes."""
    start = solve(Magnetosphere(18, y_point=0.65, star_radius=0.108))
    model = replace(start.model, star_radius=0.097)
    warm, cold = (solve(model, start=s).derivative("star_radius") for s in (start, None))
    assert warm.error["open_flux"] < 0.01 * abs(warm["open_flux"])
    assert warm["open_flux"] == pytest.approx(cold["open_flux"], abs=cold.error["open_flux"])


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.01, 1.3])
def test_a_poor_matrix_from_the_solve_is_mended_or_replaced(factor):
    def with_matrices(solution, changed):
        own, richer = (
            replace(each, border_inverse=changed(each.border_inverse))
            for each in (solution.state, solution.reference.state)
        )
        return replace(solution, state=own, reference=replace(solution.reference, state=richer))

    solution = solved(y_point=0.8)
    exact = with_matrices(solution, lambda _: None).derivative("y_point")
    found = with_matrices(solution, lambda inverse: factor * inverse).derivative("y_point")
    for name in ("open_flux", "spin_down", "separatrix_current"):
        assert found[name] == pytest.approx(exact[name], rel=3e-4)


@pytest.mark.parametrize(
    ("inputs", "name", "said"),
    [
        ({}, "kappa", "at infinity"),
        ({}, "y_point", "limit of ones whose Y-point"),
        ({"kappa": 4}, "sheet_onset", "limit of ones whose Y-point"),
        (
            {"kappa": 4},
            "separatrix_width",
            "no model lies next to this one: separatrix_width must be",
        ),
        ({}, "shear_start", "needs shear"),
        ({}, "mass", "no mass to vary"),
        ({}, "bundle_reach", "no bundle_reach to vary"),
        ({}, "primaries", "not a numerical input"),
        ({}, "kapa", "not a numerical input"),
        ({"period": "5ms", "y_point": 0.8}, "star_radius", "follows from .*period"),
    ],
)
def test_where_there_is_no_derivative_it_says_why(inputs, name, said):
    with pytest.raises(fempsr.InputError, match=said):
        solved(**inputs).derivative(name)


def test_an_input_that_has_no_effect_has_none():
    found = quick().derivative("moment_of_inertia")
    assert all(math.isclose(value, 0, abs_tol=1e-12) for value in found.values())


def test_the_command_gives_the_same_on_two_ranks():
    solved(4).save("saved")
    found = json.loads(run("derivative", "saved", "kappa", "--json", ranks=2).stdout)
    assert abs(found["spin_down"] + 3.607e-4) < found["error"]["spin_down"] < 3.6e-6


@pytest.mark.slow
def test_at_no_twist_a_wide_bundles_turn_has_the_slope_of_a_dipoles():
    """To first order a line turns by (I/Ψ²) ∫ sin θ dθ, from one foot to the other."""
    reach = 100
    model = fempsr.Magnetosphere(
        y_point=0.8, star_radius=1e-4, closed_current=fempsr.Bundle(0, reach)
    )
    slope = solve(model, 1e-3).derivative("bundle_strength")
    flux = np.geomspace(1 / reach, 1, 4000)
    cosine = np.sqrt(1 - flux)
    exact = np.degrees(2 * (flux - 1 / reach) / flux**2 * cosine).max()
    assert slope["largest_twist_angle"] == pytest.approx(exact, rel=2e-3)
    assert slope.error["largest_twist_angle"] < 0.01 * exact


@pytest.mark.slow
def test_an_input_that_is_zero_but_for_round_off_has_the_derivative_at_zero():
    at_zero, beside = (
        solved(y_point=0.8, tolerance=0.05, octupole=each).derivative("octupole")
        for each in (0, 0.1 + 0.2 - 0.3)
    )
    for name in ("polar_cap_angle", "open_flux"):
        assert abs(beside[name] - at_zero[name]) < beside.error[name] + at_zero.error[name]
    assert beside.error["polar_cap_angle"] < 0.05 * abs(beside["polar_cap_angle"])
