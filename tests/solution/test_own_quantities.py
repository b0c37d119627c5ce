"""A user's own quantities: measured, integrated, differentiated, matched and swept."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from scipy.integrate import quad
from support import DATA, quick, ring, run, scattered, slow_after, solved, twisted_star
from yardsticks import yardstick

import fempsr
from fempsr import InputError, Magnetosphere
from fempsr.readers.formatting import OF_HEMISPHERES


def one(x, z, fields):
    return 1


def toroidal(x, z, fields):
    return fields.B_phi**2


def ratio(solution):
    return solution.spin_down / solution.open_flux**2


def smeared():
    return solved(2, separatrix_width=0.05)


@pytest.mark.parametrize("make", slow_after(1, [lambda: solved(2), twisted_star, ring]))
def test_a_diagnostic_that_is_measured_has_its_own_error(make):
    solution = make()
    names = list(solution.diagnostics)
    found = solution.measure(lambda each: [each.diagnostics[name] for name in names])
    assert found.value.tolist() == [solution.diagnostics[name] for name in names]
    # Where a declaration knows that an error is smooth, it is a little smaller.
    own = np.array([solution.error[name] for name in names])
    assert (found.error >= 0.99 * own).all()
    # A measured value's floor is a part of itself, which is too wide for an angle near 180°, or
    # for a share that a mirror makes exact.
    is_alike = ~np.isin(names, OF_HEMISPHERES)
    assert (found.error <= 3.1 * own)[is_alike].all()
    assert found.error[0] == pytest.approx(own[0], rel=1e-9)


def test_the_bars_of_fields_and_of_an_integral_cover_a_tight_solve():
    points = scattered(300)

    def fields(solution):
        found = solution.fields(*points)
        return [found.B_x, found.B_z, found.B_phi, found.J_phi]

    def integral(solution):
        return solution.integrate(toroidal).value

    solution = solved(2)
    tight = yardstick(solution.model, 1e-6, name="own", fields=fields, integral=integral)
    found = solution.measure(fields)
    assert (np.abs(found.value - tight.fields) <= found.error).mean() > 0.99
    assert np.median(found.error[:2] / np.hypot(*found.value[:2])) < 3e-4
    found = solution.integrate(toroidal)
    assert abs(found.value - tight.integral) < found.error < 2e-4 * found.value


def test_a_loaded_result_has_the_same_bars(saved_kappa2):
    def read(solution):
        return [ratio(solution), solution.fields(0.5, 0.5).B_z, solution.sheet(2.0).E_r]

    own, loaded = solved(2).measure(read), fempsr.load(saved_kappa2).measure(read)
    assert loaded.value == pytest.approx(own.value, rel=1e-12)
    assert loaded.error == pytest.approx(own.error, rel=0.02)


@pytest.mark.parametrize("name", slow_after(1, ["4", "1", "2-twisted", "3", "4-whole"]))
def test_a_result_of_an_earlier_format_is_measured(name):
    old = fempsr.load(DATA / f"format-{name}")
    found = old.measure(lambda each: [each.open_flux, each.fields(0.5, 0.5).psi])
    tight = yardstick(old.model, 1e-5, name=f"format {name}", psi=lambda s: s.fields(0.5, 0.5).psi)
    distances = np.abs(found.value - [tight.diagnostics["open_flux"], tight.psi])
    assert (distances < found.error).all()
    assert (found.error < 30 * old.tolerance).all()


def test_a_unit_is_kept():
    found = quick().measure(lambda each: each.open_flux * u.G)
    assert found.error.to_value(u.G) == pytest.approx(quick().error["open_flux"])
    assert repr(found).endswith(" G")


@pytest.mark.parametrize(
    ("make", "within"),
    slow_after(3, [(quick, 1), (quick, 0.11), (twisted_star, 2.5), (ring, 1), (smeared, 30)]),
)
def test_a_constant_gives_the_proper_volume(make, within):
    solution = make()
    star, mass = solution.model.star_radius, solution.model.compactness * solution.model.star_radius
    exact = quad(lambda r: 4 * np.pi * r**2 / np.sqrt(1 - 2 * mass / r), star, within)[0]
    assert solution.integrate(one, within).value == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("make", slow_after(1, [lambda: solved(2), ring, smeared]))
def test_the_zones_add_up_and_each_has_its_own_lines(make):
    solution = make()

    def kinds(x, z, fields):
        is_open = (fields.psi > 0) & (fields.psi < solution.open_flux)
        return [is_open, ~is_open]

    (opened, stray), (lost, closed) = (
        solution.integrate(kinds, 2, zone).value for zone in ("open", "closed")
    )
    volume = 4 * np.pi / 3 * (8 - solution.model.star_radius**3)
    assert opened + stray + lost + closed == pytest.approx(volume, rel=1e-6)
    assert max(abs(stray), abs(lost)) < 2e-3 * closed


def test_both_hemispheres_count_and_the_wind_obeys_gausss_law():
    """The flux of B through a northern zone of a sphere is 2πΨ, so ∫ B_r dV follows from Ψ."""

    def radial(x, z, fields):
        outward = (fields.B_x * x + fields.B_z * z) / np.hypot(x, z)
        return [outward * (z > 0), outward * (z < 0)]

    solution = solved(2)
    found = solution.integrate(radial, within=0.9)
    exact = quad(lambda r: 2 * np.pi * solution.fields(r, 0).psi, 0.1, 0.9, epsrel=1e-7)[0]
    assert (np.abs(found.value - [exact, -exact]) < found.error).all()


def test_the_derivative_of_a_function_follows_the_chain_rule():
    solution = solved(4)
    own, found = solution.derivative("kappa"), solution.derivative("kappa", of=ratio)
    rates = own["spin_down"] / solution.spin_down - 2 * own["open_flux"] / solution.open_flux
    assert abs(found.value - ratio(solution) * rates) < found.error < 5e-3 * abs(found.value)


@pytest.mark.slow
def test_at_no_twist_the_toroidal_field_grows_as_its_law_says():
    solution, x = solved(y_point=0.8), np.array([0.3, 0.5])
    found = solution.derivative("twist", of=lambda each: each.fields(x, 0.1).B_phi)
    exact = -(solution.fields(x, 0.1).psi - solution.open_flux) / x
    assert (np.abs(found.value - exact) < found.error).all()
    assert (found.error < 1e-3 * np.abs(exact)).all()


@pytest.mark.slow
def test_a_function_of_the_free_energy_leaves_rotation_out_of_its_derivative():
    solution = twisted_star()
    own = solution.derivative("star_radius")
    found = solution.derivative("star_radius", of=lambda each: each.free_energy)
    assert found.value == pytest.approx(own["free_energy"], abs=own.error["free_energy"] / 10)


def test_a_function_is_matched():
    """The open flux is that of the converged table, at a y_point of 0.7."""
    found = fempsr.match(
        quick().model,
        "y_point",
        0.05,
        of=lambda s: s.open_flux**2 * u.m,
        value=166.5469**2 * u.dm / 1e3,
    )
    assert abs(found.model.y_point - 0.7) < found.input_error["y_point"] + 1e-7 < 1e-3


def test_a_branch_measures_each_solution():
    functions = {"shape": ratio, "psi": lambda each: each.fields([0.5, 2], 0.5).psi}
    branch = fempsr.follow_branch(quick().model, "y_point", 0.78, 0.05, of=functions, progress=None)
    table = branch.table()
    assert list(table["shape"]) == [ratio(each) for each in branch.solutions]
    assert table["psi_error"].shape == (len(table), 2)
    assert json.loads(json.dumps(branch.summary()))["solutions"][0]["psi"] == list(table["psi"][0])
    assert branch.plot("shape").axes[0].get_ylabel() == "shape"


def test_a_sweep_gets_columns_and_never_resumes_with_another_function(monkeypatch):
    models, calls = [Magnetosphere(kappa, y_point=0.8) for kappa in (9, 8, 7)], []
    monkeypatch.setattr("fempsr.sweep.running.solve", lambda *_, **__: calls.append(1) or quick())

    def swept(**functions):
        calls.clear()
        rows = fempsr.run_sweep(models, "t.csv", 0.05, of=functions)
        return [{name: row[name] for name in row if "mine" in name} for row in rows]

    swept()
    rows = swept(mine=ratio)
    assert (len(calls), float(rows[0]["mine"])) == (3, ratio(quick()))
    assert float(rows[0]["mine_error"]) == pytest.approx(quick().measure(ratio).error, rel=0.01)
    assert (swept(mine=ratio), len(calls)) == (rows, 1)
    assert (swept(), len(calls)) == (rows, 0)
    kept = Path("t.csv").read_text()
    with pytest.raises(InputError, match="column mine is not of this function"):
        swept(mine=lambda each: 1.01 * ratio(each))
    Path("t.csv").write_text(noted := kept.replace("mine_error", "other"))
    with pytest.raises(InputError, match="column mine of its own"):
        swept(mine=ratio)
    assert Path("t.csv").read_text() == noted


def test_a_sweep_loses_no_row_to_a_function_or_to_a_failure(monkeypatch):
    def swept(solve, *kappas, **functions):
        monkeypatch.setattr("fempsr.sweep.running.solve", solve)
        models = [Magnetosphere(kappa, y_point=0.8) for kappa in kappas]
        return list(fempsr.run_sweep(models, "t.csv", 0.05, of=functions))

    def works(*_, **__):
        return quick()

    def fails(*_, **__):
        raise fempsr.ConvergenceError("no luck")

    (plain,) = swept(works, 9)
    with pytest.warns(fempsr.ModelWarning, match="keeps its empty cells: no luck"):
        assert swept(fails, 9, mine=ratio)[0].items() >= plain.items()
    with pytest.warns(fempsr.ModelWarning, match="deep is NaN: within must be"):
        (row,) = swept(works, 9, mine=ratio, deep=lambda each: each.integrate(one, 0.05))
    assert (row["converged"], row["deep"], float(row["mine"])) == ("true", "nan", ratio(quick()))
    assert "deep is NaN" in row["warnings"]
    # The only row that has the column is no case of these sweeps.
    with pytest.raises(InputError, match="column mine is not of this function"):
        swept(works, 8, mine=lambda each: 2 * ratio(each))
    with pytest.raises(InputError, match="column mine cannot be checked"):
        swept(fails, 8, mine=ratio)


@pytest.mark.parametrize(
    "inputs",
    [
        {"pulsar": "vela", "radius": "12km", "mass": 1.4, "kappa": 8},
        {"period": "7.5s", "radius": "12km", "b_star": "1e14G", "shear": 30, "quadrupole": 0.2},
        {"closed_current": fempsr.Bundle(0.5, 3), "y_point": 0.9, "primaries": True, "kappa": 1},
    ],
)
def test_a_row_gives_its_model_back(inputs):
    from fempsr.sweep.running import _inputs, _model_of

    row = _inputs(Magnetosphere(**inputs), None)
    assert _inputs(_model_of(row), None) == row | {"pulsar": ""}


def test_a_branch_outlives_a_function_that_a_later_solution_refuses():
    def inside(solution):
        return solution.energy(0.5 if solution.model.y_point > 0.79 else 0.01)

    with pytest.warns(fempsr.ModelWarning, match="inside is NaN"):
        branch = fempsr.follow_branch(
            quick().model, "y_point", 0.78, 0.05, of=inside, progress=None
        )
    assert branch.ending == "reached"
    assert np.isfinite(branch.table()["inside"])[[0, -1]].tolist() == [True, False]


@pytest.mark.slow
def test_a_function_may_use_dolfinx_while_each_rank_sweeps_alone():
    script = """
import fempsr
from dolfinx import fem

def flux(solution):
    own = solution.to_dolfinx()
    form = fem.form(own.psi * own.volume * own.dx(own.tags["closed"], degree=10))
    return own.mesh.comm.allreduce(fem.assemble_scalar(form))

models = [fempsr.Magnetosphere(y_point=each) for each in (0.8, 0.79, 0.78)]
rows = list(fempsr.run_sweep(models, "t.csv", 0.05, of=flux))
"""
    run(script=script, ranks=2)
    row = next(csv.DictReader(Path("t.csv").read_text().splitlines()))
    direct = quick().integrate(lambda x, z, fields: fields.psi, zone="closed")
    assert abs(float(row["flux"]) - direct.value) < float(row["flux_error"]) + direct.error < 1e-2


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        (lambda s: s.measure("open_flux"), "must be a function of a solution"),
        (lambda s: s.measure(lambda each: None), "must give a real number"),
        (lambda s: s.measure(lambda each: [1.0, [2.0]]), "one shape and unit"),
        (lambda s: s.measure(lambda each: np.ones(each.unknowns)), "at fixed places"),
        (lambda s: s.measure(lambda each: each.field_errors(1, 1).B_x), "ask for an error"),
        (lambda s: s.measure(lambda each: each.derivative("y_point")["open_flux"]), "a derivative"),
        (lambda s: s.integrate(1), "must be a function of x, z"),
        (lambda s: s.integrate(one, 0.05), "within must be"),
        (lambda s: s.integrate(one, 1000), "within must be"),
        (lambda s: s.integrate(one, zone="wind"), "open, closed"),
        (lambda s: s.integrate(lambda x, z, f: x[:3]), "for each point"),
        (lambda s: s.integrate(lambda x, z, f: np.where(x > 0.5, np.nan, 1)), "not finite at x"),
        (lambda s: fempsr.match(s.model, "y_point", of=ratio), "a function and its value"),
        (lambda s: fempsr.follow_branch(s.model, "y_point", 0.7, of={"kappa": ratio}), "is taken"),
        (lambda s: list(fempsr.run_sweep([], "t.csv", of=[ratio, ratio])), "is taken"),
    ],
)
def test_a_bad_request_names_its_cause(request_, said):
    with pytest.raises(InputError, match=said):
        request_(quick())


@pytest.mark.slow
def test_all_of_it_works_on_two_ranks_with_a_divided_field():
    script = """
import json
import fempsr
from dolfinx import fem
from fempsr.solver import stage

stage.LARGEST_SHARED_FIELD = 0
model = fempsr.Magnetosphere(y_point=0.8)
spread = fempsr.solve(model, 0.1, refine=1, numerics=fempsr.Numerics(4, 1.2))
assert spread.state.flux.comm is not None
spread.save("r")
found = []
for solution in (spread, fempsr.load("r")):
    own = solution.to_dolfinx()
    form = fem.form(own.psi * own.volume * own.dx(own.tags["closed"], degree=10))
    integral = solution.integrate(lambda x, z, fields: fields.psi, zone="closed")
    slope = solution.derivative("y_point", of=lambda each: each.fields(0.5, 0.5).psi)
    in_ufl = own.mesh.comm.allreduce(fem.assemble_scalar(form))
    found.append([in_ufl, integral.value, integral.error, slope.value, slope.error])
if own.mesh.comm.rank == 0:
    print(json.dumps(found))
"""
    serial = quick().integrate(lambda x, z, fields: fields.psi, zone="closed")
    slope = quick().derivative("y_point", of=lambda each: each.fields(0.5, 0.5).psi)
    for in_ufl, value, error, own, doubt in json.loads(run(script=script, ranks=2).stdout):
        assert abs(in_ufl - value) < error
        assert abs(serial.value - value) < error + serial.error < 1e-2
        assert abs(slope.value - own) < doubt + slope.error < 0.1
