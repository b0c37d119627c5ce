"""Every demo runs."""

import ast
import json
import re
from pathlib import Path

import pytest
from matplotlib.image import imread
from support import ROOT

import fempsr
from fempsr.cli.main import cli
from manual.pictures import of_demo

QUICK_DEMO = "dissipative_magnetosphere"

pytestmark = pytest.mark.usefixtures("reuse_solves")


@pytest.mark.parametrize(
    "demo",
    [
        pytest.param(demo, id=demo.stem, marks=[pytest.mark.slow] * (demo.stem != QUICK_DEMO))
        for demo in sorted((ROOT / "demos").glob("*.py"))
    ],
)
def test_demo(demo):
    (drawing := of_demo(demo)).draw()
    assert re.search(r"\d\.\d", drawing.printed)
    assert drawing.pictures
    assert all(imread(picture).std() > 0.05 for picture in drawing.pictures)


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_its_results(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    names, shown = {}, []
    for cell in json.loads((ROOT / "demos/tutorial.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            shown.append(eval(ast.unparse(last), names))
    assert "open_flux" in shown[0]._repr_html_()
    pictures = [each._repr_png_() for each in shown if hasattr(each, "_repr_png_")]
    assert [picture[:4] for picture in pictures] == 4 * [b"\x89PNG"]
    assert float(shown[-1][0]) == pytest.approx(1.4505, abs=1e-3)


def test_the_demos_use_public_names_alone():
    for demo in (ROOT / "demos").glob("*.*"):
        assert set(re.findall(r"fempsr\.(\w+)", demo.read_text())) <= set(fempsr.__all__), demo


@pytest.mark.slow
def test_paper_command_draws_five_figures():
    cli.main(["paper", "--out", "figures", "--format", "pdf"], standalone_mode=False)
    assert [path.name[:7] for path in sorted(Path("figures").iterdir())] == [
        f"figure{number}" for number in range(1, 6)
    ]
