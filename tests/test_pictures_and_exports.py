import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from matplotlib.image import imread
from support import refusal, run, solved

import fempsr
from fempsr.plotting.figures import PANELS, draw
from fempsr.plotting.lines import FieldLines, twisted
from fempsr.plotting.style import save_figure


def is_a_picture(path):
    return 0.02 < (imread(path)[..., :3].min(axis=2) < 0.95).mean() < 0.95


@pytest.mark.parametrize("what", PANELS)
def test_every_figure_has_labelled_axes(what):
    for solution in (solved(2), solved(y_point=0.8, separatrix_width=0.05)):
        figure = draw(solution, what)
        assert figure.axes[0].get_xlabel()
        assert figure.axes[0].get_ylabel()
    save_figure(figure, "figure.png")
    assert is_a_picture("figure.png")


def test_plot_command(saved_kappa2, tmp_path):
    run("plot", saved_kappa2)
    assert is_a_picture("overview.png")
    run("plot", saved_kappa2, "current", "--out", "a figure.pdf")
    assert (tmp_path / "a figure.pdf").read_bytes().startswith(b"%PDF")
    assert "did you mean 'sheet'" in refusal("plot", saved_kappa2, "shet")


@pytest.mark.parametrize("arguments", [(), ("--mesh",), ("--field", "B_phi", "--mesh")], ids=str)
def test_views_render_with_no_screen(saved_kappa2, arguments):
    run("view", saved_kappa2, *arguments, env={"DISPLAY": "", "WAYLAND_DISPLAY": ""})
    assert is_a_picture("view.png")


def test_to_pyvista():
    grid = solved(2).to_pyvista()
    assert grid.area == pytest.approx(np.pi / 4 * 40**2, rel=1e-3)
    assert grid["psi"].max() == pytest.approx(10, rel=1e-4)
    assert np.abs(np.einsum("ij,ij->i", grid["E"], grid["B"])).max() < 1e-8


def test_far_field_lines_are_archimedean_spirals():
    line = FieldLines(solved(), 30).at(0.7)[0]
    radius, azimuth = np.hypot(*line.T), twisted(solved(), line)
    assert np.polyfit(radius[radius > 10], azimuth[radius > 10], 1)[0] == pytest.approx(
        -1, abs=0.01
    )


def test_export_in_code_units(saved_kappa2):
    run("export", saved_kappa2, "--out", "e", "--shape", 41, 81, "--extent", 2, "--format", "csv")
    with h5py.File("e/fields.h5") as file:
        x, z, inside = file["x"][:][:, None], file["z"][:], file["inside_star"][:]
        assert np.array_equal(inside, np.hypot(x, z) < 0.1 - 1e-12)
        assert file["B_phi"][:] == pytest.approx(np.nan_to_num(solved(2).fields(x, z).B_phi))
    sheet = QTable.read("e/sheet.csv")
    assert np.array(sheet["E_r"]) == pytest.approx(solved(2).sheet().E_r)


def test_export_in_cgs_on_a_spherical_grid(saved_kappa2):
    pulsar = ("--period", "89ms", "--b-star", "6.8e12G")
    run("export", saved_kappa2, "--out", "e", "--grid", "spherical", "--units", "cgs", *pulsar)
    vela = fempsr.Pulsar(0.089, 6.8e12)
    with h5py.File("e/fields.h5") as file:
        r, theta = file["r"][0], np.radians(file["theta"][:])
        assert r == pytest.approx(0.1 * vela.light_cylinder.value)
        polar = 6.8e12 * (1e6 / r) ** 3
        assert file["B_r"][0] == pytest.approx(polar * np.cos(theta), abs=3e-3 * polar)
        corotation = -0.1 * np.sin(theta) * file["B_r"][0]
        assert file["E_theta"][0] == pytest.approx(corotation, abs=1e-9 * polar)
        assert not file["inside_star"][:].any()
    power = QTable.read("e/poynting.ecsv")["poynting_flux"][0]
    assert u.isclose(power, solved(2).spin_down * vela.power_unit, rtol=1e-3)


def test_export_refusals(saved):
    assert "the limit is 1e+08" in refusal("export", saved, "--shape", 10**6, 10**6)
    assert "--period" in refusal("export", saved, "--units", "cgs")
