"""Staggered and Cartesian exports, and those of field lines."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from support import lagging_star, refusal, run, solved, twisted_star, vela

from fempsr.io import grid as grids


def read(folder="e"):
    with h5py.File(f"{folder}/fields.h5") as file:
        found = {name: each[:] for name, each in file.items()}
        axes = {name: [found[a] for a in each.attrs.get("axes", ())] for name, each in file.items()}
        return found, axes, list(file.attrs["axes"])


def leak(fluxes):
    """The largest flux out of a cell, against that through its faces."""
    out = sum(np.diff(flux, axis=axis) for axis, flux in enumerate(fluxes))
    through = sum(
        np.abs(np.delete(f, end, axis)) for axis, f in enumerate(fluxes) for end in (0, -1)
    )
    return np.abs(out / through).max()


@pytest.mark.parametrize("grid", grids.GRIDS)
@pytest.mark.parametrize(("solution", "extent"), [(twisted_star, 2), (vela, "40km")])
def test_no_flux_leaves_a_cell_of_a_staggered_grid(solution, extent, grid):
    shape = (12, 14, 17) if grid == "cartesian" else (30, 44)
    solution().export("e", grid, shape, extent, solution is vela and "Vela", staggered=True)
    found, axes, names = read()
    assert leak([found[f"B_{name}"] * found[f"area_{name}"] for name in names]) < 1e-12
    for name, own in axes.items():
        assert np.isfinite(found[name]).all()
        assert not own or found[name].shape == tuple(map(len, own))


def test_in_flat_space_the_areas_are_the_usual_ones_and_e_has_no_curl():
    solved(2).export("e", "logarithmic", (40, 31), 3, staggered=True)
    found, _, _ = read()
    r, theta = found["r"][:, None], np.radians(found["theta"])
    radial = found["B_r"] * 2 * np.pi * r**2 * -np.diff(np.cos(theta))
    assert leak([radial, found["B_theta"] * np.pi * np.diff(r**2, axis=0) * np.sin(theta)]) < 1e-12
    voltages = found["E_theta"] * r * np.diff(theta), -found["E_r"] * np.diff(r, axis=0)
    assert leak(voltages) < 1e-12
    solved(2).export("e", "cartesian", (20, 20), 2, staggered=True)
    assert leak([read()[0][f"B_{name}"] for name in "xyz"]) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solution", "grid", "shape", "extent"),
    [
        (twisted_star, "logarithmic", (120, 181), 3),
        (vela, "polar-cap", (60, 61), 1),
        (lagging_star, "logarithmic", (120, 181), 10),
        (lambda: solved(y_point=0.9, twist=2), "cylindrical", (100, 200), 2),
        (lambda: solved(y_point=0.9, twist=2), "cartesian", (41, 42), 1.5),
    ],
)
def test_a_staggered_value_is_the_fields_at_its_own_place(solution, grid, shape, extent):
    """With gravity, a difference of psi alone misses B_theta by the lapse."""
    solution().export("e", grid, shape, extent, staggered=True)
    (found, axes, _), layout = read(), grids.Grid(grid)
    for vector in "BEJA":
        for number, direction in enumerate(layout.directions):
            where, units = layout.frame(np.ix_(*axes[f"{vector}_{direction}"]))
            field = getattr(solution().cartesian(where), vector.replace("A", "vector_potential"))
            miss = np.abs(found[f"{vector}_{direction}"] - (field * units[number]).sum(axis=-1))
            assert np.nanpercentile(miss / (np.linalg.norm(field, axis=-1) + 1e-99), 75) < 2e-3


@pytest.mark.parametrize("grid", ["cylindrical", "cartesian"])
def test_with_gravity_j_and_e_are_both_along_the_edges(grid):
    """An edge's unit tangent is its direction, with the radial part stretched by 1/lapse."""
    twisted_star().export("e", grid, (31, 32), 0.3, staggered=True)
    (found, axes, _), layout = read(), grids.Grid(grid)
    where, _ = layout.frame(np.ix_(*axes["J_z"]))
    radius = np.linalg.norm(where, axis=-1, keepdims=True)
    stretch = (1 - 2 * 0.3 * 0.2 / radius.clip(min=0.2)) ** -0.5 - 1
    tangent = np.array([0, 0, 1]) + stretch * where * where[..., 2:] / radius.clip(min=0.2) ** 2
    tangent /= np.linalg.norm(tangent, axis=-1, keepdims=True)
    fields = twisted_star().cartesian(where)
    for name in "EJ":
        own = getattr(fields, name)
        miss = np.abs(found[f"{name}_z"] - (own * tangent).sum(axis=-1))
        assert np.nanpercentile(miss / (np.linalg.norm(own, axis=-1) + 1e-99), 75) < 3e-3
    with h5py.File("e/fields.h5") as file:
        assert "tangent" in file.attrs["basis"]
        assert "Fortran" in file.attrs["order"]


@pytest.mark.slow
@pytest.mark.parametrize("staggered", [False, True])
@pytest.mark.parametrize("grid", ["cylindrical", "cartesian"])
def test_the_blocks_of_a_large_grid_join(grid, staggered, monkeypatch):
    twisted_star().export("whole", grid, (9, 11), 1, staggered=staggered)
    monkeypatch.setattr(grids, "_POINTS_AT_ONCE", 60 if grid == "cartesian" else 20)
    twisted_star().export("e", grid, (9, 11), 1, staggered=staggered, progress=(said := []).append)
    assert said[-1].startswith("100%")
    for name, values in read("whole")[0].items():
        assert read()[0][name] == pytest.approx(values, rel=1e-9, abs=1e-9)


@pytest.mark.slow
def test_the_command_writes_a_cube_and_lines(saved_kappa2):
    lines = ("--lines", "5,40", "--through", 0.5, -0.5, -0.2)
    run(
        "export",
        "--grid",
        "cartesian",
        "--shape",
        9,
        5,
        7,
        saved_kappa2,
        "--extent",
        2,
        "--out",
        "e",
        *lines,
    )
    found, axes, _ = read()
    cube = solved(2).cartesian(np.stack(np.meshgrid(*axes["B_y"], indexing="ij"), axis=-1))
    assert found["B_y"] == pytest.approx(np.nan_to_num(cube.B[..., 1]))
    assert found["A_z"] == pytest.approx(cube.vector_potential[..., 2])
    assert found["inside_star"].sum() == 1
    table = QTable.read("e/field_lines.ecsv")
    assert set(table["line"]) == {0, 1, 2}
    first = table[table["line"] == 0]
    assert np.array(first["B"]) == pytest.approx(solved(2).field_line(5, 2).B)
    run("export", saved_kappa2, "--staggered", "--shape", 5, 6, "--out", "e")
    assert read()[0]["B_phi"].shape == (4, 5)
    assert "has no size" in refusal("export", saved_kappa2, "--extent", "30km")
    assert "from 0 to 180" in refusal("export", saved_kappa2, "--lines", "200")


def test_exported_lines_have_units_and_go_with_their_solution():
    vela().export("e", shape=(4, 5), extent="50km", pulsar="Vela", lines=[1])
    last = QTable.read("e/field_lines.ecsv")[-1]
    assert u.isclose(np.hypot(last["x"], last["z"]), 50 * u.km)
    solved(2).export("e", shape=(4, 5))
    assert not Path("e/field_lines.ecsv").exists()
