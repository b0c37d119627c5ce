"""What users hand over: their functions, their quantities and their tables."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from astropy import units as u
from scipy.interpolate import CubicSpline, interp1d
from support import quick, solved

import fempsr
from fempsr.model.frozen import frozen
from fempsr.model.user_functions import settled_reach


@dataclass
class Supply(fempsr.SheetCondition):
    kappa: object

    def supply(self, depth, x):
        return 4 * self.kappa(x) * depth


@pytest.mark.slow
def test_the_particles_follow_the_solved_field_of_a_supply_that_varies():
    solution = fempsr.solve(fempsr.Magnetosphere(sheet=Supply(lambda x: 3 + 5 / x)))
    x = np.array([1.5, 4, 12, 20])
    drop = -solution.open_flux * solution.state.flux.at(np.c_[x, 0 * x])[0][:, 0]
    assert fempsr.Accelerator.of(solution).potential(np.sqrt(x**2 - 1)) == pytest.approx(
        drop, rel=1e-3
    )
    assert 4 * 3 * solution.ecs_flux == pytest.approx(
        solution.current(solution.open_flux - solution.ecs_flux)
    )
    slope = np.diff(solution.fields(np.array([29.99, 30.01]), 0).psi) / 0.02
    assert solution.sheet(30).E_r == pytest.approx(-slope, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("table", [interp1d, CubicSpline])
def test_a_tabulated_supply_is_continued_from_where_it_ends(table):
    x = np.geomspace(1, 100, 400)
    model = fempsr.Magnetosphere(sheet=Supply(table(x, 3 + 5 / x)))
    assert model.sheet_condition.supply(np.ones(1), np.array([1e8])) == pytest.approx(12, rel=1e-3)
    assert "continued" in model.cautions()[0]
    fempsr.solve(model, 0.01).save("table")
    loaded = fempsr.load("table")
    assert "continued" in loaded.summary()["warnings"][0]
    assert 12 * loaded.ecs_flux == pytest.approx(
        loaded.current(loaded.open_flux - loaded.ecs_flux), rel=1e-3
    )


@pytest.mark.parametrize(
    "kappa", [lambda x: 3 * x, lambda x: 3 + np.log(x), lambda x: 3 + np.sin(x), lambda x: 9 / x]
)
def test_a_supply_with_no_limit_is_refused(kappa):
    with pytest.raises(fempsr.InputError, match="no limit far away"):
        fempsr.solve(fempsr.Magnetosphere(sheet=Supply(kappa)))


@pytest.mark.parametrize("kappa", [lambda x: 3 + x**-0.5, lambda x: 3 + np.tanh(x / 50)])
def test_a_slow_limit_is_a_limit(kappa):
    assert settled_reach(Supply(kappa)) == 1e8


def test_a_solution_does_not_change_when_the_users_objects_do():
    knobs = {"octupole": 0.2, "kappa": 5.0}
    sheet = Supply(lambda x: knobs["kappa"])
    model = fempsr.Magnetosphere(
        surface_flux=lambda theta: (
            np.sin(theta) ** 2 * (1 + knobs["octupole"] * np.cos(theta) ** 2)
        ),
        sheet=sheet,
    )
    solution = fempsr.solve(model, 0.01)
    assert solution.model == model
    assert solution.model.sheet.kappa(1) == 5
    knobs.update(octupole=0.6, kappa=50.0)
    solution.save("first")
    for each in (solution, fempsr.load("first"), pickle.loads(pickle.dumps(solution))):
        assert each.model.surface_flux(np.pi / 4) == pytest.approx(0.55)
        far = each.sheet(1e5)
        assert far.positron_current + far.separatrix_current == pytest.approx(20 * each.ecs_flux)
        assert each.polar_cap().theta[-1] == pytest.approx(0.9999 * solution.polar_cap_angle)


def test_saved_functions_match_their_originals():
    class Awkward(fempsr.SheetCondition):
        def supply(self, depth, x):
            kinked = 4 * (3 * depth + 50 * depth**2 + 9 * np.maximum(depth - 0.03, 0))
            return kinked * (1 + np.exp(-((x - 40) ** 2) / 9))

    def kinked(theta):
        return np.sin(theta) ** 2 * (1 + np.abs(theta - 0.7))

    table = frozen(fempsr.Magnetosphere(surface_flux=kinked, sheet=Awkward()), 1)
    random = np.random.default_rng(5)
    depth, x, theta = random.uniform((0, 1, 0), (0.3, 90, np.pi / 2), (5000, 3)).T
    assert table.sheet.supply(depth, x) == pytest.approx(Awkward().supply(depth, x), rel=1e-7)
    assert table.surface_flux(theta) == pytest.approx(kinked(theta), rel=1e-7)


@pytest.mark.slow
def test_a_loaded_sheet_solves_to_the_same_diagnostics():
    class RisingMultiplicity(fempsr.SheetCondition):
        def supply(self, depth, x):
            return 4 * (3 * depth + 50 * depth**2)

    original = fempsr.solve(fempsr.Magnetosphere(sheet=RisingMultiplicity()))
    original.save("rising")
    again = fempsr.solve(fempsr.load("rising").model)
    for name, error in original.error.items():
        assert again.diagnostics[name] == pytest.approx(original.diagnostics[name], abs=0.1 * error)


@pytest.mark.slow
def test_saving_says_when_no_table_can_match():
    def rough(theta):
        return np.sin(theta) ** 2 * (1 + 1e-5 * np.sin(1e9 * theta))

    solution = fempsr.solve(
        fempsr.Magnetosphere(
            y_point=0.8,
            surface_flux=lambda t: np.where(t > 1, rough(t), np.sin(t) ** 2),
            mirror=True,
        ),
        0.05,
    )
    with pytest.warns(fempsr.ModelWarning, match="too rough to be saved exactly"):
        solution.save("rough")
    assert any("too rough" in line for line in fempsr.load("rough").summary()["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "width"), [(1e3, 0.1), (1e-6, 0)])
def test_the_problem_has_no_scale(scale, width):
    usual = solved(y_point=0.8, separatrix_width=width, tolerance=0.05)
    model = fempsr.Magnetosphere(
        y_point=0.8, separatrix_width=width, surface_flux=lambda t: scale * np.sin(t) ** 2
    )
    for start in (None, usual):
        scaled = fempsr.solve(model, 0.05, start=start)
        assert scaled.open_flux / scale == pytest.approx(
            usual.open_flux, abs=usual.error["open_flux"]
        )
    assert scaled.fields(1.5, 0.5).B_x / scale == pytest.approx(
        usual.fields(1.5, 0.5).B_x, rel=1e-3
    )


@pytest.mark.slow
def test_functions_of_one_number_text_options_and_folders_are_accepted(saved):
    class Scalar(fempsr.SheetCondition):
        def supply(self, depth, x):
            return 12 * depth if depth > 0 else 0

    model = fempsr.Magnetosphere(
        y_point=0.8, surface_flux=lambda t: math.sin(t) ** 2, sheet=Scalar()
    )
    found = fempsr.solve(model, 0.05, start=str(saved), petsc_options="-snes_max_it 20")
    assert found.open_flux == pytest.approx(
        solved(3, y_point=0.8, tolerance=0.05).open_flux, rel=1e-4
    )


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: fempsr.solve(start=3), "start"),
        (lambda: fempsr.solve(numerics={"degree": 3}), "Numerics"),
        (lambda: fempsr.solve(progress=True), "progress"),
        (lambda: fempsr.solve(petsc_options=5), "petsc_options"),
        (lambda: fempsr.solve(comm="world"), "comm"),
        (lambda: fempsr.solve(checkpoint=True), "checkpoint"),
        (lambda: fempsr.Magnetosphere(surface_flux=lambda theta: missing), "NameError"),  # noqa: F821
        (lambda: fempsr.Magnetosphere(surface_flux=lambda: 1), "surface_flux failed"),
        (lambda: fempsr.Magnetosphere(star_radius=9 * u.km), "has the unit km"),
        (lambda: fempsr.load(None), "path"),
        (lambda: quick().save(None), "path"),
        (lambda: quick().fields(8500 * u.km, 0.5), "has the unit km"),
        (lambda: quick().fields(1, [1 * u.km, 2 * u.km]), "has the unit km"),
        (lambda: quick().fields(1j, 0), "real numbers"),
        (lambda: quick().sheet("far"), "real numbers"),
        (lambda: quick().current(1 * u.G), "has the unit G"),
        (lambda: quick().polar_cap(0), "points"),
        (lambda: quick().export("e", shape=5), "two whole numbers"),
        (lambda: list(fempsr.run_sweep([2], "t.csv")), "Magnetosphere"),
    ],
)
def test_what_cannot_be_used_is_named(call, named):
    with pytest.raises(fempsr.InputError, match=named):
        call()


def test_a_ratio_of_quantities_is_reduced_wherever_numbers_come_in():
    solution, pulsar = solved(2), fempsr.Pulsar("89ms", 1e12)
    ratio = 8500 * u.km / pulsar.light_cylinder
    x = ratio.to_value("")
    assert x == pytest.approx(2.0016, abs=1e-4)
    for ask in (
        lambda x: solution.fields(x, 0.5).B_x,
        lambda x: solution.fields([1, 1], [x, x]).B_x[0],
        lambda x: solution.field_errors(x, 0.5).B_x,
        lambda x: solution.sheet(x).E_r,
        lambda x: solution.sheet_errors(x).E_r,
        lambda x: solution.current(x / 2),
        lambda x: fempsr.Magnetosphere(y_point=x / 4).y_point,
        lambda x: fempsr.fits.e_r(x, 2),
        *(solution.poynting_flux, solution.max_e_over_b, solution.energy, fempsr.fits.b_r),
    ):
        assert ask(ratio) == pytest.approx(ask(x))
