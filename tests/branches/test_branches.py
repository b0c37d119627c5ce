"""Whole branches. The bundle's values are from an independent prototype with no rotation, which
gave the dipole moment and solved for the strength. Its two meshes agree to 1e-6 on the fold's."""

import functools
import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from support import QUICK, assert_nothing_is_cut_off, follow_branch, refusal, run, solve, solved

import fempsr
from fempsr import Bundle, Magnetosphere, Numerics

FOLD, OPEN_FLUX_FOR_UNIT_MOMENT = 0.877772, 1.2407127
UPPER_ROWS = {
    0.85: (1.75526, 0.20471, -6.1925, 119.19),
    0.8: (2.0770, 0.2080, -6.4595, 147.7),
    0.75: (2.4239, 0.1946, -6.362, 185.0),
}
"""By strength: the gain in the moment, the free energy, the helicity and the largest turn."""
CHEAP = Magnetosphere(y_point=0.8)


def bundle(strength, reach=3):
    return Magnetosphere(star_radius=2e-5, closed_current=Bundle(strength, reach))


def row_of(solution):
    gain = solution.open_flux / OPEN_FLUX_FOR_UNIT_MOMENT
    return gain, solution.free_energy, solution.helicity, solution.largest_twist_angle


@pytest.mark.slow
def test_a_bundle_is_followed_round_its_fold_and_both_sides_can_be_used(reuse_solves):
    with pytest.warns(fempsr.ModelWarning, match="probably unstable"):
        branch = follow_branch(bundle(0.75), "bundle_strength", to=1.2)
    assert branch.ending == "returned"
    (fold,), table = branch.folds, branch.table()
    # The star's slow rotation moves the fold by a few parts in a million.
    assert (
        abs(fold.model.bundle.strength - FOLD) < fold.input_error["bundle_strength"] + 4e-6 < 5e-5
    )
    own = fold.measure(lambda each: each.model.bundle.strength)
    assert 1 <= own.error / fold.input_error["bundle_strength"] < 10
    assert row_of(fold) == pytest.approx((1.461, 0.1734, -5.41, 92.2), rel=2e-3)
    assert (np.diff(table["open_flux"]) > 0).all()
    assert list(table["beyond_fold"]) == list(table["open_flux"] > fold.open_flux)
    assert table["bundle_strength"][[0, -1]].tolist() == [0.75, 0.75]

    for strength in (0.85, 0.75):
        lower, upper = branch.at(strength)
        assert row_of(upper) == pytest.approx(UPPER_ROWS[strength], rel=1e-3)
        assert lower.largest_twist_angle < 92 and not lower.beyond_fold and not lower.cautions()
    assert branch.at(0.88) == branch.at(0.7) == []
    assert branch.at(fold.model.bundle.strength) == [fold]
    with pytest.raises(fempsr.InputError, match="at a fold"):
        fold.derivative("bundle_strength")

    with pytest.raises(fempsr.InputError, match="two ways lead from a fold"):
        fempsr.follow_branch(fold.model, "bundle_strength", 0.5, start=fold)

    upper.save("upper")
    fold.save("fold")
    assert fempsr.load("fold").summary() == fold.summary()
    measured = fempsr.load("fold").measure(lambda each: each.open_flux)
    assert measured.error == pytest.approx(fold.error["open_flux"], rel=0.5)
    loaded = fempsr.load("upper")
    assert loaded.beyond_fold and "probably unstable" in loaded.cautions()[0]
    # The checkpoint of one side must not serve the other.
    assert not fempsr.solve(bundle(0.8), 0.05, checkpoint="kept").beyond_fold
    again = fempsr.solve(bundle(0.8), start=loaded, checkpoint="kept", numerics=Numerics(degree=5))
    assert row_of(again) == pytest.approx(UPPER_ROWS[0.8], rel=1e-3)
    assert fempsr.solve(bundle(0.75, 3.3), start="upper").beyond_fold
    assert loaded.derivative("bundle_strength")["open_flux"] < 0
    assert not fempsr.solve(replace(loaded.model, closed_current=None), start=loaded).beyond_fold

    figure = branch.plot("free_energy", "branch.png")
    assert_nothing_is_cut_off(figure)
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()][1:] == [
        "probably unstable",
        "fold",
    ]


def test_too_strong_a_bundle_is_told_the_fold_and_one_just_below_it_is_solved():
    with pytest.raises(
        fempsr.ConvergenceError, match=r"strength of 0\.8777[78] of the 1\.2 .*folds"
    ):
        solve(bundle(1.2))
    lines = []
    near = solve(bundle(0.877), 1e-3, progress=lines.append)
    assert 85 < near.largest_twist_angle < 92 and not near.beyond_fold
    assert "less twisted of the two" in lines[-1]


@functools.cache
def along_kappa():
    lines = []
    return fempsr.follow_branch(Magnetosphere(), "kappa", to=3, progress=lines.append), lines


@pytest.mark.slow
def test_a_branch_from_infinite_kappa_has_the_solutions_of_cold_starts():
    branch, lines = along_kappa()
    assert (branch.ending, branch.folds) == ("reached", [])
    assert branch.values[0] == math.inf and branch.values[-1] == 3
    assert branch.values == sorted(branch.values, reverse=True)
    assert len(lines) == len(branch.solutions) + 1 > 4
    (between,) = branch.at(4)
    for found, cold in ((between, solved(4)), (branch.solutions[-1], solved(3))):
        assert (
            abs(found.open_flux - cold.open_flux)
            < found.error["open_flux"] + cold.error["open_flux"]
        )
    assert branch.plot().axes[0].get_xlabel() == "1/kappa"
    assert pickle.loads(pickle.dumps(branch)).values == branch.values
    assert (
        json.loads(json.dumps(branch.summary(), allow_nan=False))["solutions"][0]["kappa"] == "inf"
    )


@pytest.mark.slow
def test_a_branch_ends_where_lines_are_cut_off_from_the_star():
    branch = fempsr.follow_branch(
        Magnetosphere(y_point=0.9, twist=6), "twist", to=50, progress=None
    )
    assert branch.ending == "unphysical" and "cut off from the star" in branch.message
    assert 8.3 < branch.values[-1] < 8.45


@pytest.mark.slow
def test_a_shear_warns_from_where_its_current_peaks():
    model = Magnetosphere(y_point=0.9, star_radius=0.01, shear=70)
    branch = fempsr.follow_branch(model, "shear", "150 deg", 1e-3, progress=None)
    peaks = [
        each.current(np.linspace(each.open_flux, 100, 4000)[1:]).max() for each in branch.solutions
    ]
    flags, top = [each.beyond_fold for each in branch.solutions], int(np.argmax(peaks))
    assert 0 < top < len(peaks) - 1 and branch.folds == []
    assert not any(flags[:top]) and all(flags[top + 1 :])
    with pytest.warns(fempsr.ModelWarning, match="passed its peak.*probably unstable"):
        past = fempsr.solve(replace(model, shear=150), 1e-3)
    back = fempsr.follow_branch(past.model, "shear", 0, 1e-2, start=past, progress=None)
    assert back.ending == "reached" and back.solutions[-1].cautions() == []


def test_an_interrupt_loses_nothing_that_was_solved():
    lines = []

    def interrupt(line):
        lines.append(line)
        if len(lines) == 2:
            raise KeyboardInterrupt

    with pytest.warns(fempsr.ModelWarning, match="interrupted"):
        branch = fempsr.follow_branch(CHEAP, "y_point", 0.4, progress=interrupt)
    assert (branch.ending, len(branch.solutions)) == ("interrupted", 2)
    assert all(each.converged for each in branch.solutions)


@pytest.mark.parametrize(
    ("name", "to", "said"),
    [
        ("y_point", 0.8, "must go to another value"),
        ("y_point", 1.2, "y_point must be from"),
        ("separatrix_width", 0.1, "sharp separatrix to a smeared"),
        ("kappa", 0.5, "at least 1"),
        ("colour", 1, "not a numerical input"),
    ],
)
def test_a_branch_that_cannot_be_is_refused(name, to, said):
    with pytest.raises(fempsr.InputError, match=said):
        fempsr.follow_branch(CHEAP, name, to)


def test_the_command_follows_a_short_branch():
    found = json.loads(run("branch", *QUICK, "--vary", "y_point", "--to", 0.78, "--json").stdout)
    first, *_, last = Table.read("branch/branch.csv")
    assert (found["ending"], first["y_point"], last["y_point"]) == ("reached", 0.8, 0.78)
    # A point dipole's open flux goes as 1/y_point.
    assert last["open_flux"] / first["open_flux"] == pytest.approx(0.8 / 0.78, rel=0.005)


@pytest.mark.slow
def test_the_command_saves_each_solution_on_two_ranks():
    Path("case.toml").write_text("y_point = 0.8\nvary = 'star-radius'\nto = 0.15\n")
    found = json.loads(run("branch", "case.toml", "--json", ranks=2).stdout)
    table = Table.read("branch/branch.csv")
    assert found["ending"] == "reached" and Path("branch/branch.png").exists()
    for number, row in enumerate(table):
        assert fempsr.load(f"branch/{number:03}").open_flux == row["open_flux"]
    cold = solved(y_point=0.8, star_radius=0.15)
    assert abs(row["open_flux"] - cold.open_flux) < row["open_flux_error"] + cold.error["open_flux"]
    assert "left alone" in refusal("branch", "case.toml", "--out", "branch", status=2)
    assert "--to is needed" in refusal("branch", "--vary", "kappa", status=2)


def test_an_error_in_keep_is_the_callers():
    def keep(so_far):
        raise fempsr.ConvergenceError("my own")

    with pytest.raises(fempsr.ConvergenceError, match="my own"):
        fempsr.follow_branch(CHEAP, "y_point", 0.7, 0.05, keep=keep)


@pytest.mark.slow
def test_a_branch_keeps_what_it_solved_before_a_star_that_is_refused():
    model = Magnetosphere(y_point=0.8, star_radius=0.3, octupole=0.8)
    branch = fempsr.follow_branch(model, "octupole", 2, 0.05, progress=None)
    assert branch.ending == "unphysical"
    assert "second open region" in branch.message
    assert 0.8 == branch.values[0] < branch.values[-1] < 2


@pytest.mark.slow
def test_sigterm_ends_the_command_with_its_own_status():
    script = """
import os, signal
from fempsr.cli import branches
from fempsr.cli.main import main
branches.tell = lambda line: line.startswith("y_point") and os.kill(os.getpid(), signal.SIGTERM)
main()
"""
    done = run("branch", *QUICK, "--vary", "y_point", "--to", 0.5, script=script, status=143)
    assert done.stderr.endswith("terminated\n")
    assert fempsr.load("branch/000").converged
