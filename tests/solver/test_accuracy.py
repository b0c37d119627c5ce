"""Tolerances are met or refused, and error bars are honest."""

import math
import re

import numpy as np
import pytest
from support import quick, slow_after, solve, solved
from yardsticks import yardstick

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.errors import OutOfMemoryError
from fempsr.newton import outer_loop
from fempsr.readers.formatting import with_error
from fempsr.solver import continuation, stage


def ratios(solution, reference):
    return [
        error / abs(solution.diagnostics[name] - reference.diagnostics[name])
        for name, error in solution.error.items()
        if error
    ]


@pytest.mark.parametrize(
    ("inputs", "tight"),
    slow_after(
        1,
        [
            ({"y_point": 0.9}, 1e-6),
            ({"kappa": 2}, 1e-5),
            ({"kappa": 1, "star_radius": 0.24}, 2e-5),
            ({"kappa": 1.3}, 5e-6),
            ({"kappa": 1.5, "y_point": 0.55, "star_radius": 0.03}, 2e-6),
            ({"kappa": 10, "y_point": 0.7, "separatrix_width": 0.2}, 3e-5),
            (
                {"kappa": 1.9062, "y_point": 0.67, "star_radius": 0.143, "separatrix_width": 0.43},
                1.2e-4,
            ),
            ({"kappa": 1, "y_point": 0.4, "star_radius": 0.3}, 2e-6),
            ({"y_point": 0.9, "star_radius": 0.01, "compactness": 0.25, "twist": 3}, 2e-6),
        ],
    ),
    ids=str,
)
def test_errors_cover_the_distance_to_a_tighter_solve(inputs, tight):
    usual, reference = solved(**inputs), solved(tolerance=tight, **inputs)
    assert reference.unknowns > usual.unknowns
    for solution in (usual, reference):
        for name in DIAGNOSTICS:
            assert solution.error[name] <= solution.tolerance * solution.diagnostics[name]
    assert min(ratios(usual, reference)) >= 1
    assert np.median(ratios(usual, reference)) < 50


@pytest.mark.slow
def test_errors_cover_a_sliding_layer_on_which_two_levels_agree_by_chance():
    star = {"star_radius": 5.226774171710053e-05, "compactness": 0.1752365476880327}
    model = fempsr.Magnetosphere(
        1, 0.9837441010739476, separatrix_width=0.13511040343220512, **star
    )
    tight = fempsr.solve(model, 5.5e-4)
    finest = yardstick(model, 1.4e-4)
    assert finest.unknowns > 2 * tight.unknowns
    assert min(ratios(tight, finest)) >= 1


@pytest.mark.slow
def test_the_onsets_sensitivity_is_what_tripling_it_does():
    usual = solved(2, y_point=0.6)
    tripled = solved(2, y_point=0.6, sheet_onset=3 * usual.model.onset)
    for name in DIAGNOSTICS:
        moved = abs(tripled.diagnostics[name] - usual.diagnostics[name])
        assert usual.summary()["onset_sensitivity"][name] == pytest.approx(
            moved, rel=0.03, abs=1e-5
        )
    assert solved(2).summary()["onset_sensitivity"] is None


@pytest.mark.slow
def test_the_papers_case_can_be_refined():
    usual = solved(2, separatrix_width=0.05)
    refined = fempsr.solve(usual.model, refine=2, start=usual)
    assert refined.unknowns > 2 * usual.unknowns
    assert all(refined.error[name] < usual.error[name] for name in DIAGNOSTICS)
    assert refined.open_flux == pytest.approx(usual.open_flux, abs=usual.error["open_flux"])


@pytest.mark.slow
def test_an_experts_choices_are_used_and_their_error_is_counted():
    model = fempsr.Magnetosphere(y_point=0.9)
    numerics = fempsr.Numerics(degree=3, outer_radius=5)
    with pytest.raises(fempsr.ToleranceError, match="outer_radius") as caught:
        solve(model, numerics=numerics)
    reached = caught.value.solution
    assert not reached.converged
    assert (reached.state.flux.degree, reached.state.flux.mesh.outer_radius) == (3, 5)
    assert min(ratios(reached, solved(y_point=0.9, tolerance=1e-6))) >= 1
    assert solve(model, 1e-2, numerics=numerics).converged


@pytest.mark.slow
def test_a_start_changes_nothing_beyond_the_errors():
    cold = solved(y_point=0.5)
    warm = fempsr.solve(cold.model, start=solved(3, y_point=0.9, star_radius=0.2))
    assert abs(warm.open_flux - cold.open_flux) < warm.error["open_flux"] + cold.error["open_flux"]


@pytest.mark.slow
def test_a_huge_kappa_is_ideal_but_keeps_its_dissipation():
    huge, ideal = solved(1e12), solved()
    assert huge.open_flux == pytest.approx(ideal.open_flux, rel=2e-5)
    assert 4e12 * huge.ecs_flux == pytest.approx(ideal.separatrix_current, rel=1e-4)
    assert 1e12 * huge.sheet(2).E_r == pytest.approx(40 * solved(40).sheet(2).E_r, rel=0.02)
    # κE_r is smooth in 1/κ, so two finite ones give its limit.
    x = np.array([1.3, 2, 4, 10, 100])
    limit = 2 * 40 * solved(40).sheet(x).E_r - 20 * solved(20).sheet(x).E_r
    assert 1e12 * huge.sheet(x).E_r == pytest.approx(limit, rel=0.01)


def test_continuation_shortens_a_step_that_fails(monkeypatch):
    real, tried = continuation.solve_stage, []

    def short_steps_only(comm, parameters, resolution, start, *others):
        tried.append(parameters.y_point)
        if parameters.y_point - reached[-1] > 0.04:
            raise fempsr.ConvergenceError("too far")
        reached.append(parameters.y_point)
        return real(comm, parameters, resolution, start, *others)

    reached = [0.8]  # The easy model's.
    monkeypatch.setattr(continuation, "solve_stage", short_steps_only)
    solution = fempsr.solve(fempsr.Magnetosphere(y_point=0.9))
    assert tried[:3] == [0.9, 0.8, 0.9]  # A direct guess, the easy model, and one leap from it.
    assert any(0.81 < y_point < 0.89 for y_point in reached)
    assert solution.open_flux == pytest.approx(solved(y_point=0.9).open_flux, rel=2e-5)


@pytest.mark.slow
def test_a_correction_that_passes_the_end_of_the_path_is_taken_back(monkeypatch):
    """The last point is planted just beyond the end, where noise in a smeared layer can put it."""

    def overshoots(own, state):
        return continuation.solve_alone(own.parameters.at(1.007), own.level, state, 1e-3)

    plain, lines = solved(y_point=0.8, twist=1), []
    monkeypatch.setattr(continuation.Continuation, "_first", overshoots)
    found = fempsr.solve(plain.model, progress=lines.append)
    assert not any("again" in line for line in lines)
    assert found.open_flux == pytest.approx(plain.open_flux, abs=2 * plain.error["open_flux"])


@pytest.mark.parametrize("kind", [MemoryError, OutOfMemoryError])
def test_a_lack_of_memory_is_not_taken_for_a_step_that_was_too_long(kind, monkeypatch):
    def generate_mesh(*arguments):
        calls.append(arguments)
        raise kind("planted")

    start, calls = quick(), []
    monkeypatch.setattr(stage, "generate_mesh", generate_mesh)
    with pytest.raises(OutOfMemoryError, match="planted"):
        fempsr.solve(fempsr.Magnetosphere(y_point=0.5), 0.05, start=start)
    assert len(calls) == 1


@pytest.mark.slow
def test_a_failure_is_given_no_physical_cause_that_was_not_seen(monkeypatch):
    def fails_when_sheared(real):
        def solve(comm, parameters, *others, **options):
            if parameters.twist.amplitude > 30:
                raise fempsr.ConvergenceError("planted")
            return real(comm, parameters, *others, **options)

        return solve

    for name in ("solve_stage", "solve_on_mesh"):
        monkeypatch.setattr(continuation, name, fails_when_sheared(getattr(continuation, name)))
    with pytest.raises(fempsr.ConvergenceError, match=r"of the 60 asked\. Beyond that, planted$"):
        fempsr.solve(fempsr.Magnetosphere(y_point=0.8, star_radius=0.02, shear=60))


def test_a_users_flux_with_a_dissipative_sheet_scales_the_dipoles_solution():
    model = fempsr.Magnetosphere(4, surface_flux=lambda theta: 2 * np.sin(theta) ** 2)
    assert solve(model).open_flux == pytest.approx(2 * solved(4).open_flux, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("weight", [0.3, 2.143])
def test_an_octupole_needs_no_start(weight):
    """Ripples on the tip of the coarsest mesh's separatrix would tangle the next mesh."""

    def surface_flux(theta):
        return np.sin(theta) ** 2 * (1 + weight * np.cos(theta) ** 2) / (1 + weight / 5)

    star = {"period": "89ms"} if weight > 1 else {}
    solution = solve(fempsr.Magnetosphere(surface_flux=surface_flux, **star))
    # The octupole hardly reaches the light cylinder.
    assert solution.open_flux == pytest.approx(solved(**star).open_flux, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("octupole", [0, 0.3])
def test_ripples_in_the_funnel_above_a_tiny_star_do_not_stop_a_solve(octupole):
    """So small a star is a point dipole, whatever its higher multipoles."""

    def surface_flux(theta):
        return np.sin(theta) ** 2 * (1 + octupole * (5 * np.cos(theta) ** 2 - 1))

    star = {"star_radius": 5.638e-6, "compactness": 0.0348, "moment_of_inertia": 0}
    solution = solve(fempsr.Magnetosphere(surface_flux=surface_flux, **star))
    assert solution.open_flux == pytest.approx(1.2407127, abs=solution.error["open_flux"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "changes"),
    [
        (
            {"kappa": 2, "y_point": 0.9, "separatrix_width": 0.5},
            {"y_point": ("0.8", "0.9"), "kappa": ("inf", "2")},
        ),
        ({"y_point": 0.8, "kappa": 0.5, "primaries": True}, {"kappa": ("inf", "0.5")}),
        (
            {"kappa": 0, "primaries": True, "twist": 4},
            {"kappa": ("inf", "0"), "twist": ("0", "4")},
        ),
        ({"y_point": 0.8, "separatrix_width": 0.2}, {"separatrix_width": ("0.5", "0.2")}),
        ({"y_point": 0.8, "star_radius": 0.02, "shear": 70}, {"shear": ("0", "70")}),
    ],
)
def test_progress_says_which_input_each_step_changes(inputs, changes):
    lines = []
    solve(fempsr.Magnetosphere(**inputs), 0.05, progress=lines.append)
    coarse = "\n".join(lines).partition("\ndegree")[0]
    steps = re.findall(r"^changed (\w+) from (\S+) to (\S+):", coarse, re.MULTILINE)
    assert len(set(steps)) == len(steps)
    assert {name for name, *_ in steps} == changes.keys()
    for name, (first, last) in changes.items():
        assert f"{name} = {first}" in lines[0]
        starts, ends = zip(*(step[1:] for step in steps if step[0] == name), strict=True)
        assert (*starts, last) == (first, *ends)


def test_an_iteration_cut_short_raises(monkeypatch):
    monkeypatch.setattr(outer_loop, "_MOST_STEPS", 1)
    with pytest.raises(fempsr.ConvergenceError, match="did not converge"):
        fempsr.solve()


@pytest.mark.parametrize(
    "options",
    [{"snes_max_it": 0}, {"pc_type": "none"}, {"pc_type": "jacobi", "snes_rtol": 0.99}],
    ids=str,
)
def test_a_crippled_solver_is_never_called_converged(options):
    with pytest.raises(fempsr.ConvergenceError):
        fempsr.solve(quick().model, 0.05, petsc_options=options)


def test_other_petsc_solvers_give_the_same_result():
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist", "snes_rtol": 1e-3}
    other = fempsr.solve(quick().model, 0.05, petsc_options=options)
    assert other.open_flux == pytest.approx(quick().open_flux, rel=1e-4)
    with pytest.warns(UserWarning, match="snes_monitr"):
        fempsr.solve(quick().model, 0.05, petsc_options={"snes_monitr": None})


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.2359546, 1.3e-5, "1.23595 ± 0.00002"),
        (1.23456, 9.6e-4, "1.235 ± 0.002"),
        (77.3, 12, "80 ± 20"),
        (2.4471e-13, 2.5e-17, "(2.4471 ± 0.0003)e-13"),
        (0.0, 0.0, "0"),
    ],
)
def test_values_are_printed_to_their_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("inputs", "named"),
    [
        ({"kappa": 0.5}, "kappa must be at least 1"),
        ({"kappa": math.nan}, "kappa"),
        ({"kappa": True}, "kappa"),
        ({"y_point": 1.01}, "y_point must be from 0.001 to 1"),
        ({"star_radius": "big"}, "star_radius"),
        ({"separatrix_width": 0.01}, "separatrix_width"),
        ({"surface_flux": np.cos}, "vanish on the axis"),
        ({"sheet": 3}, "SheetCondition"),
    ],
)
def test_a_bad_model_is_refused(inputs, named):
    with pytest.raises(ValueError, match=named):
        fempsr.Magnetosphere(**inputs)


def test_doubtful_models_warn():
    with pytest.warns(fempsr.ModelWarning) as caught:
        solve(fempsr.Magnetosphere(1.5, y_point=0.8), 0.1)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "below kappa = 2" in messages
    assert "sheet_onset" in messages
    assert not fempsr.Magnetosphere(2).cautions()


def test_a_neighbour_starts_on_the_final_level_and_gets_honest_bars():
    lines, model = [], fempsr.Magnetosphere(4.1)
    warm, cold = fempsr.solve(model, start=solved(4), progress=lines.append), solved(4.1)
    assert sum(line.startswith("degree") for line in lines) == 1
    for name in DIAGNOSTICS:
        assert (
            abs(warm.diagnostics[name] - cold.diagnostics[name])
            < warm.error[name] + cold.error[name]
        )
        assert 0.3 < warm.error[name] / cold.error[name] < 3
