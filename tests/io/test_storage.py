import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista
from hypothesis import given, settings, strategies as st
from support import DATA, contents, quick, refusal, run, scattered, solved

import fempsr
from fempsr.io.manifest import FORMAT_VERSION
from fempsr.meshing.element import lagrange
from fempsr.meshing.subdivision import Subdivision
from fempsr.runtime import files


@pytest.mark.slow
@settings(max_examples=8)
@given(
    model=st.builds(
        fempsr.Magnetosphere,
        kappa=st.floats(2, 1e6) | st.just(np.inf),
        y_point=st.floats(0.4, 0.9),
        star_radius=st.floats(0.02, 0.3),
        separatrix_width=st.just(0) | st.floats(0.2, 0.5),
    ),
    refine=st.integers(0, 1),
    name=st.text("aé 星.-'", min_size=1, max_size=12).map(lambda text: f"r{text}"),
)
def test_a_loaded_result_is_the_saved_one(model, refine, name):
    original = fempsr.solve(model, 0.1, refine=refine)
    with tempfile.TemporaryDirectory() as scratch:
        original.save(Path(scratch, "new folder", name))
        loaded = fempsr.load(Path(scratch, "new folder", name))
    assert (loaded.model, loaded.resolution) == (model, original.resolution)
    assert loaded.summary() == original.summary()
    for key, values in vars(original.fields(*scattered(100, 0.3))).items():
        assert np.array_equal(getattr(loaded.fields(*scattered(100, 0.3)), key), values)
    errors = (each.field_errors(*scattered(20, 0.3)).B_z for each in (loaded, original))
    assert np.array_equal(*errors)
    assert np.array_equal(loaded.sheet_errors().B_r, original.sheet_errors().B_r)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens_and_serves_as_a_start(version):
    """These folders were written by their versions' own code, and must never be remade."""
    folder = DATA / f"format-{version}"
    assert json.loads((folder / "result.json").read_text())["format_version"] == version
    old, steps = fempsr.load(folder), []
    assert old.model == fempsr.Magnetosphere(4, y_point=0.8)
    new = fempsr.solve(old.model, start=old, progress=steps.append)
    assert not any("first guess" in step for step in steps)
    assert old.open_flux == pytest.approx(new.open_flux, abs=old.error["open_flux"])
    drawn = pyvista.read(folder / "fields.vtu")
    assert old.fields(drawn.points[:, 0], drawn.points[:, 2]).psi == pytest.approx(
        drawn["psi"], abs=0.01
    )
    old.save("again")
    assert fempsr.load("again").summary() == old.summary()
    saved = json.loads((folder / "result.json").read_text())["summary"]
    assert len(saved.pop("warnings")) == len(old.cautions())
    for name, value in saved.items():
        same = pytest.approx(value, rel=1e-12) if isinstance(value, float) else value
        assert old.summary()[name] == same


def test_a_twisted_star_of_format_2_gives_what_its_own_release_gave():
    old, points = fempsr.load(DATA / "format-2-twisted"), ([0.5, 2], 0.3)
    assert old.fields(*points).B_phi == pytest.approx([-2.951527492213, -0.733346061049], rel=1e-9)
    assert old.field_errors(*points).B_z == pytest.approx([0.06194403886, 0.00204270374], rel=1e-6)
    old.save("again")
    assert fempsr.load("again").error == old.error


def test_a_whole_star_of_format_4_opens_and_serves_as_a_start():
    old, steps = fempsr.load(DATA / "format-4-whole"), []
    assert old.model == fempsr.Magnetosphere(y_point=0.8, star_radius=0.2, quadrupole=2)
    new = fempsr.solve(old.model, 0.05, start=old, progress=steps.append)
    assert not any("first guess" in step for step in steps)
    for name, error in old.error.items():
        assert old.diagnostics[name] == pytest.approx(new.diagnostics[name], abs=error), name
    drawn = pyvista.read(DATA / "format-4-whole" / "fields.vtu")
    assert old.fields(*drawn.points[:, ::2].T).psi == pytest.approx(drawn["psi"], abs=0.01)
    assert old.sheet(2).height == pytest.approx(0.1294, abs=old.sheet_errors(2).height + 1e-4)


def test_an_earlier_result_has_the_hemispheres_diagnostics():
    old = fempsr.load(DATA / "format-3")
    assert (old.y_point_height, old.northern_share) == (0, 0.5)
    assert old.southern_cap_angle == pytest.approx(180 - old.polar_cap_angle)
    assert old.derivative("kappa").keys() == old.diagnostics.keys()


def test_a_format_1_result_says_that_it_has_no_field_errors():
    old = fempsr.load(DATA / "format-1")
    for ask in (lambda: old.field_errors(1, 1), old.sheet_errors):
        with pytest.raises(fempsr.ResultError, match="format 1, which has no field errors"):
            ask()
    assert "no field errors" in run("info", DATA / "format-1").stdout
    with pytest.warns(UserWarning, match="no field errors"):
        old.export("e", shape=(8, 9))
    assert old.plot()._repr_png_().startswith(b"\x89PNG")
    assert "format-1" in fempsr.radiate(old, "vela").summary()["warnings"][0]


def test_a_format_1_result_with_a_users_functions_opens_and_solves_again():
    """Its flux was sin²θ (1 + 0.3 cos²θ), and its supply 4 (3 depth + 50 depth²)."""
    fempsr.load(DATA / "format-1-custom").save("again")
    old, depth = fempsr.load("again"), np.linspace(0.01, 0.2, 50)
    assert old.model.surface_flux(np.pi / 4) == pytest.approx(0.575)
    assert old.model.sheet.supply(depth, 2 + 0 * depth) == pytest.approx(
        12 * depth + 200 * depth**2, rel=2e-6
    )
    assert fempsr.solve(old.model, 0.01).ecs_flux == pytest.approx(
        old.ecs_flux, abs=old.error["ecs_flux"]
    )


def test_a_result_names_its_libraries_holds_no_pickle_and_opens_in_vtk(saved_kappa2):
    assert {"dolfinx", "petsc4py", "gmsh", "numpy"} <= set(fempsr.load(saved_kappa2).versions)
    with np.load(saved_kappa2 / "state.npz", allow_pickle=False) as arrays:
        assert all(array.dtype.kind in "if" for array in arrays.values())
    grid = pyvista.read(saved_kappa2 / "fields.vtu")
    x, _, z = grid.points.T
    expected = solved(2).fields(x, z)
    assert grid["psi"] == pytest.approx(expected.psi, abs=1e-3)
    field = np.c_[expected.B_x, expected.B_phi, expected.B_z]
    miss = np.linalg.norm(grid["B"] - field, axis=1) / np.linalg.norm(field, axis=1)
    assert np.percentile(miss, 95) < 1e-4
    assert np.median(miss[x < 1e-5]) < 0.05


def test_the_slopes_that_are_drawn_have_the_right_sign_in_upside_down_cells():
    flux = solved(2).state.flux
    halves = Subdivision(2)
    cells = np.arange(4 * flux.cell_count)
    nodal = flux.inside(*halves.to_parent(cells, lagrange(flux.degree).points))[:, 0]
    divided = replace(flux, subdivision=halves, excess=nodal.reshape(len(cells), -1))
    local = np.array([[0.2, 0.3], [0.6, 0.1]])
    expected = flux.inside(*halves.to_parent(cells, local))
    assert divided.in_every_own_cell(local) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("one_step", [True, False])
def test_a_result_is_replaced_only_when_asked_and_keeps_the_users_files(
    saved, one_step, monkeypatch
):
    if not one_step:
        monkeypatch.setattr(files, "_RENAME_EXCHANGE", 1 << 20)  # As NFS, which refuses the flag.
    (saved / "notes.txt").write_text("mine")
    with pytest.raises(fempsr.ResultError, match="overwrite"):
        solved(2).save(saved)
    assert fempsr.load(saved).model.is_ideal
    solved(2).save(saved, overwrite=True)
    assert fempsr.load(saved).model.kappa == 2
    assert (saved / "notes.txt").read_text() == "mine"
    assert list(saved.parent.iterdir()) == [saved]


def test_nothing_else_is_ever_replaced():
    Path("thesis").mkdir()
    Path("thesis/result.json").write_text("{}")
    for path in ("thesis", "thesis/result.json"):
        with pytest.raises(fempsr.ResultError, match="not a fempsr result"):
            quick().save(path, overwrite=True)
    assert contents("thesis") == {"result.json": b"{}"}
    Path("empty").mkdir()
    quick().save("empty")
    assert fempsr.load("empty").converged


def test_an_unconverged_result_stays_so():
    replace(quick(), converged=False).save("short")
    assert not fempsr.load("short").converged


@pytest.mark.parametrize(
    "name", ["result.json", "state.npz", "field.npy", "fields.vtu", "witness.npz"]
)
@pytest.mark.parametrize("damage", ["delete", "truncate", "change"])
def test_damage_is_named(saved, name, damage):
    raw = (saved / name).read_bytes()
    (saved / name).unlink()
    if damage != "delete":
        changed = raw.replace(b"1.4", b"1.5") if name == "result.json" else raw[:-9] + b"123456789"
        (saved / name).write_bytes(raw[: len(raw) // 2] if damage == "truncate" else changed)
    with pytest.raises(fempsr.ResultError, match=name):
        fempsr.load(saved)


def test_info_refuses_in_one_line(saved):
    assert "no such folder" in refusal("info", "nowhere")
    shutil.copytree(saved, "future")
    manifest = json.loads((saved / "result.json").read_text())
    Path("future/result.json").write_text(json.dumps(manifest | {"format_version": 99}))
    assert "format version 99" in refusal("info", "future")


def test_a_replaced_result_keeps_its_permissions(saved):
    saved.chmod(0o2770)
    (saved / "result.json").chmod(0o660)
    quick().save(saved, overwrite=True)
    assert [p.stat().st_mode & 0o7777 for p in (saved, saved / "result.json")] == [0o2770, 0o660]
