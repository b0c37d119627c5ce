"""Solving for an input."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support import match, refusal, run, slow_after, solved
from yardsticks import yardstick

import fempsr
from fempsr import Magnetosphere
from fempsr.branches.closing_in import Stretch
from fempsr.branches.wanted import Wanted
from fempsr.model.record import value_of

CHEAP = Magnetosphere(y_point=0.8)


@pytest.mark.slow
def test_the_shear_that_doubles_a_magnetars_spin_down():
    """Brent's method on whole solves gives 107.25°."""
    quiet = solved(period="7.5s", radius="12km", mass=1.4, shear=0)
    found = match(quiet.model, vary="shear", spin_down=2 * quiet.spin_down)
    assert found.model.shear == pytest.approx(107.25, abs=0.01)
    assert 0 < found.input_error["shear"] < 0.01
    assert abs(found.spin_down - 2 * quiet.spin_down) < found.error["spin_down"]
    found.save("found")
    assert fempsr.load("found").input_error == found.input_error


@pytest.mark.parametrize(
    ("start", "name", "value", "diagnostic"),
    slow_after(
        1,
        [
            (CHEAP, "y_point", 0.7, "open_flux"),
            (Magnetosphere(), "kappa", 4, "dissipated_fraction"),
            (Magnetosphere(2), "kappa", 4, "spin_down"),
            (CHEAP, "y_point", 0.8, "spin_down"),
            (replace(CHEAP, twist=0.5), "twist", 0.2, "open_flux"),
            (replace(CHEAP, twist=0.5), "twist", -0.3, "helicity"),
            (CHEAP, "compactness", 0.2, "spin_down"),
            (replace(CHEAP, star_radius=0.02), "shear", -20, "helicity"),
        ],
    ),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_input_of_a_tight_solve_is_found_within_its_error(start, name, value, diagnostic):
    tight = yardstick(replace(start, **{name: value}), 1e-6)
    found = match(start, name, **{diagnostic: tight.diagnostics[diagnostic]})
    slack = 1 + tight.error[diagnostic] / found.error[diagnostic]
    assert abs(value_of(found.model, name) - value) < slack * found.input_error[name]
    assert found.input_error[name] < 0.01 * abs(value)


@pytest.mark.slow
def test_a_value_out_of_reach_is_told_the_range():
    said = r"reached.* from about 1\.4\d at compactness = 0 to about 1\.\d+ at compactness = 0\.3"
    with pytest.raises(fempsr.ConvergenceError, match=said):
        match(CHEAP, "compactness", open_flux=5)
    just_below = solved(y_point=0.8).open_flux - 1e-5
    with pytest.raises(fempsr.ConvergenceError, match=r"ranges from 1\.4\d+ ± "):
        match(CHEAP, "compactness", open_flux=just_below)


@pytest.mark.parametrize(
    ("name", "wanted", "said"),
    [
        ("kappa", {}, "one diagnostic"),
        ("kappa", {"open_flux": 1, "spin_down": 1}, "one diagnostic"),
        ("kappa", {"spindown": 1}, "spin_down"),
        ("kappa", {"spin_down": float("nan")}, "spin_down must be"),
        ("kappa", {"helicity": 1}, "has no helicity"),
        ("separatrix_width", {"spin_down": 1}, "cannot be varied"),
    ],
)
def test_a_bad_request_is_refused(name, wanted, said):
    with pytest.raises(fempsr.InputError, match=said):
        fempsr.match(CHEAP, name, **wanted)


def test_the_command_matches_on_two_ranks():
    wanted = solved(y_point=0.8, twist=2).spin_down
    request = "match", "--y-point", 0.8, "--vary", "twist", "--diagnostic", "spin-down"
    found = json.loads(run(*request, "--value", wanted, "--json", "--out", "found", ranks=2).stdout)
    assert abs(found["twist"] - 2) < 2 * found["input_error"]["twist"] < 1e-3
    assert "twist                2.0000" in run("info", "found").stdout.replace("1.9999", "2.0000")
    assert "already holds" in refusal(*request, "--value", 2, "--out", "found")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "name", "value"),
    [(Magnetosphere(), "y_point", 0.9995), (replace(CHEAP, compactness=0.3), "compactness", 0.298)],
    ids=["y_point", "compactness"],
)
def test_an_answer_just_inside_the_end_at_which_the_search_starts(start, name, value):
    tight = yardstick(replace(start, **{name: value}), 1e-6)
    found = match(start, name, open_flux=tight.diagnostics["open_flux"])
    assert abs(value_of(found.model, name) - value) < 1.5 * found.input_error[name] < 1e-4


@pytest.mark.parametrize(
    ("target", "roots"), [(1.001, (0.49, 0.51)), (2, (0.5 - 0.1**0.5,)), (0.999, ())]
)
def test_a_stretch_finds_a_value_that_lies_between_two_points_on_one_side(target, roots):
    def solve(position, near):
        value = 1 + 10 * (position - 0.5) ** 2
        return SimpleNamespace(diagnostic=lambda _: value, error={"open_flux": 1e-8})

    stretch = Stretch(
        Wanted("open_flux", target), solve, {at: solve(at, None) for at in (0.1, 0.6, 0.8)}
    )
    found = stretch.nearest()
    assert stretch.has_target(found) == bool(roots)
    assert min(abs(found - each) for each in roots or (0.5,)) < 1e-5


def test_a_diagnostic_that_the_input_does_not_change_fixes_nothing():
    with pytest.raises(fempsr.ConvergenceError, match="does not fix star_radius"):
        fempsr.match(CHEAP, "star_radius", 0.05, northern_share=0.5)
