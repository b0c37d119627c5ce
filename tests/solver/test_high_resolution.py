"""A tolerance, `refine` and `Numerics` lead up one ladder, with one estimate of the error."""

import pickle

import numpy as np
import pytest
from support import quick, scattered, slow_after, solve, solved
from yardsticks import yardstick

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.solver import adaptive, ladder, room
from fempsr.solver.levels import Levels

OPEN_FLUX = 1.27479185
"""At κ = 2, from version 0.3 at a tolerance of 1e-7, on an undivided mesh."""


class Spotted(fempsr.SheetCondition):
    def supply(self, depth, x):
        return 16 * depth * (1 + 0.5 * np.exp(-(((x - 3) / 0.1) ** 2)))


def misses(solution, reference):
    """The 99th centile of the poloidal field's relative error, and the worst of the sheet's E_r."""
    own, exact = (each.fields(*scattered(2000, 0.1, 100)) for each in (solution, reference))
    in_b = np.hypot(own.B_x - exact.B_x, own.B_z - exact.B_z) / np.hypot(exact.B_x, exact.B_z)
    x = 1 + np.geomspace(0.01, 99, 200)
    return np.percentile(in_b, 99), np.abs(solution.sheet(x).E_r / reference.sheet(x).E_r - 1).max()


@pytest.mark.slow
def test_each_refine_improves_every_bar_and_field():
    steps = [solved(2), *(solve(solved(2).model, refine=n) for n in (1, 3))]
    plain, once, thrice = steps
    assert [each.summary()["refine"] for each in steps] == [0, 1, 3]
    assert (once.unknowns, thrice.unknowns) == pytest.approx((21_000, 334_000), rel=0.4)
    for name, error in plain.error.items():
        if name in ("y_point_height", "northern_share"):  # The mirror makes these exact.
            assert error == thrice.error[name] == 0
            continue
        assert thrice.error[name] < once.error[name] < error
        assert abs(once.diagnostics[name] - thrice.diagnostics[name]) < once.error[name]
    assert np.less(misses(once, thrice), misses(plain, thrice)).all()
    assert thrice.error["open_flux"] < 5e-7
    assert max(thrice.error[name] / thrice.diagnostics[name] for name in DIAGNOSTICS) < 2e-7
    assert thrice.open_flux == pytest.approx(OPEN_FLUX, abs=3e-8)
    widths = np.diff(thrice.state.current.breaks)  # Beside the axis, f limits the field.
    assert widths[0] < widths.max() / 3
    assert thrice.y_point_angle == pytest.approx(77.3, abs=0.05)  # Gruzinov (2005)


@pytest.mark.parametrize("width", [0, 0.05])
def test_a_larger_refine_coarsens_nothing(width):
    """The splines follow the undivided mesh, so dividing more must not start from a coarser one."""
    levels = Levels(fempsr.Magnetosphere(2, separatrix_width=width), fempsr.Numerics())
    before = plain = levels[2]
    for refine in range(1, 7):
        size = levels.refined_size(2, 1e-3 if width else 2e-4, refine)
        level = levels.resized(levels.number_for(size, above=2), size, plain)
        assert level.cell_size <= (before if before.parts > 1 else plain).cell_size
        assert levels.size_of(level) > 1.3 * levels.size_of(before)
        assert level.current_intervals >= before.current_intervals
        before = level


@pytest.mark.parametrize(
    "inputs", slow_after(1, [{}, {"kappa": 3, "separatrix_width": 0.3}]), ids=str
)
def test_a_divided_mesh_has_honest_bars_of_its_own(inputs):
    model, numerics = fempsr.Magnetosphere(y_point=0.8, **inputs), fempsr.Numerics(3, 1.2)
    plain, refined = (fempsr.solve(model, 0.01, refine=n, numerics=numerics) for n in (0, 1))
    reference = yardstick(model, 2e-5)
    assert (refined.resolution.cell_size, refined.resolution.parts) == (1.2, 2)
    for name, error in refined.error.items():
        assert abs(refined.diagnostics[name] - reference.diagnostics[name]) <= error
        # The chosen cell size fixes the separatrix's intervals, and so its tangent.
        assert error <= plain.error[name] or name == "y_point_angle"
    refined.save("r")
    for copy in (fempsr.load("r"), pickle.loads(pickle.dumps(refined))):
        assert (copy.refine, copy.resolution) == (1, refined.resolution)


@pytest.mark.slow
def test_a_thin_layer_beside_an_ideal_sheet_converges_on_a_divided_mesh():
    """It does not with the undivided mesh's matrix for the border."""
    usual = solved(separatrix_width=0.05)
    refined = solve(usual.model, 0.01, refine=2, numerics=fempsr.Numerics(4, 1.0))
    assert refined.resolution.parts > 1
    assert refined.open_flux == pytest.approx(usual.open_flux, abs=usual.error["open_flux"])


@pytest.mark.slow
def test_dividing_the_cells_does_not_hide_the_error_of_a_coarse_separatrix(monkeypatch):
    # Both solutions have that error, so it is chance which has the smaller bar and is kept.
    monkeypatch.setattr(adaptive, "WORTHWHILE", 0)
    refined = fempsr.solve(solved(2).model, refine=1, numerics=fempsr.Numerics(cell_size=1.5))
    assert refined.resolution.parts == 2
    assert abs(refined.open_flux - OPEN_FLUX) < refined.error["open_flux"]


@pytest.mark.slow
def test_a_small_outer_radius_is_judged_by_its_true_error():
    """The estimate alone is above the default tolerance, and the error far below it."""
    near = solve(solved(2).model, numerics=fempsr.Numerics(outer_radius=20))
    assert near.resolution.outer_radius == 20
    assert abs(near.open_flux - OPEN_FLUX) < near.error["open_flux"]


def test_a_refinement_that_fails_on_its_level_takes_the_one_below(monkeypatch):
    def solve_stage(comm, setting, level, *rest, real=ladder.solve_stage):
        if level.outer_radius > 80:
            raise fempsr.ConvergenceError("no luck")
        return real(comm, setting, level, *rest)

    plain = solved(y_point=0.8)
    monkeypatch.setattr(ladder, "solve_stage", solve_stage)
    with pytest.warns(fempsr.ModelWarning, match="little but the cells, because.*no luck"):
        refined = fempsr.solve(plain.model, refine=1)
    assert refined.resolution.outer_radius == 80
    assert refined.unknowns > 1.2 * plain.unknowns


def test_every_choice_is_in_the_result():
    chosen = {"degree": 4, "cell_size": 1.0, "current_intervals": 40, "shape_degree": 4}
    numerics = fempsr.Numerics(**chosen, outer_radius=30)
    model = fempsr.Magnetosphere(y_point=0.8, sheet=Spotted())
    solution = solve(model, 0.01, numerics=numerics)
    state = solution.state
    assert vars(solution.resolution).items() >= numerics.chosen().items()
    assert state.flux.mesh.outer_radius == pytest.approx(30)
    assert (state.flux.degree, state.curves.places[0].k) == (4, 4)
    assert np.diff(state.current.breaks).max() < 1.7 / 40


def test_a_choice_that_cannot_be_honoured_is_refused_or_named():
    model = fempsr.Magnetosphere(y_point=0.8, sheet=Spotted())
    with pytest.raises(fempsr.InputError, match=r"outer_radius = 10 is too small.*x = 3"):
        fempsr.solve(model, 0.01, numerics=fempsr.Numerics(outer_radius=10))
    smeared = fempsr.Magnetosphere(y_point=0.8, separatrix_width=0.5)
    with pytest.warns(fempsr.ModelWarning, match="shape_degree has no effect"):
        fempsr.solve(smeared, 0.05, numerics=fempsr.Numerics(shape_degree=4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "choices", "change"),
    [
        ({"kappa": 4}, {"outer_radius": 50}, {"kappa": 4.05}),
        ({"y_point": 0.8, "shear": 0}, {}, {"shear": 2}),
    ],
    ids=str,
)
def test_a_start_lends_only_what_fits(inputs, choices, change):
    start = solve(fempsr.Magnetosphere(**inputs), 1e-3, numerics=fempsr.Numerics(**choices))
    cold = solved(tolerance=1e-3, **inputs | change)
    warm = solve(cold.model, 1e-3, start=start)
    assert warm.open_flux == pytest.approx(cold.open_flux, abs=2 * cold.error["open_flux"])


def test_a_tolerance_too_tight_for_the_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(room, "machine_memory", lambda: 300_000_000)
    lines = []
    with pytest.raises(fempsr.InputError, match=r"a tolerance of 1e-07 needs.*0\.3 GB of memory"):
        fempsr.solve(fempsr.Magnetosphere(2), 1e-7, progress=lines.append)
    assert sum(line.startswith("degree") for line in lines) <= 1


@pytest.mark.slow
def test_a_narrow_tip_is_resolved():
    """With few pairs, little current rounds the tip. It still has 90° (Uzdensky 2003)."""
    star = {"star_radius": 4.257e-4, "compactness": 0.3, "moment_of_inertia": 0}
    solution = solved(0.03276, y_point=0.4, primaries=True, **star)
    assert solution.y_point_angle == pytest.approx(90, abs=0.05)
    assert abs(solution.y_point_angle - 90) < solution.error["y_point_angle"] < 1
    assert solution.error["open_flux"] < 2e-5 * solution.open_flux


def test_a_bar_that_is_no_number_is_never_converged(monkeypatch):
    from fempsr.solver import estimate

    monkeypatch.setattr(estimate, "reading_errors", lambda *_: {"peak_current": np.nan})
    with pytest.raises(fempsr.ConvergenceError, match="no number for peak_current"):
        fempsr.solve(quick().model, 0.05)


@pytest.mark.slow
def test_a_checkpoint_knows_all_of_the_current_that_it_read():
    def model(deep):
        return fempsr.Magnetosphere(
            y_point=0.8, closed_current=lambda e: e + deep * (e - 1.5).clip(min=0) ** 3
        )

    def resumed(deep):
        lines = []
        fempsr.solve(model(deep), 0.05, checkpoint="kept", progress=lines.append)
        return sum("resuming" in line for line in lines)

    assert [resumed(0), resumed(0.02), resumed(0.02)] == [0, 0, 2]


def test_a_line_search_gets_the_whole_jacobian():
    found = fempsr.solve(quick().model, 0.05, petsc_options="-snes_linesearch_type bt")
    assert found.open_flux == pytest.approx(quick().open_flux, rel=1e-5)
