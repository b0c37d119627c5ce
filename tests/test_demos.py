"""Every demo runs, and so does the Python in the docs."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib.image import imread
from support import ROOT, solved

import fempsr
from fempsr.cli.main import cli

PAGES = [ROOT / "README.md", ROOT / "meshes/README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def reuse_solves(monkeypatch):
    """The demos ask for models that other tests have solved."""
    real = fempsr.solve

    def solve(model, tolerance=None, start=None, **others):
        if others:
            return real(model, tolerance, **others)
        with monkeypatch.context() as undo:
            undo.setattr(fempsr, "solve", real)
            return solved(tolerance=tolerance, **vars(model))

    monkeypatch.setattr(fempsr, "solve", solve)


@pytest.mark.parametrize("demo", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.stem)
def test_demo(demo, capsys):
    runpy.run_path(demo, run_name="__main__")
    assert re.search(r"\d\.\d", capsys.readouterr().out)
    pictures = list(Path("output").glob("*.png"))
    assert pictures
    assert all(imread(picture).std() > 0.05 for picture in pictures)


def test_paper_command_draws_five_figures():
    cli.main(["paper", "--out", "figures", "--format", "pdf"], standalone_mode=False)
    assert [path.name[:7] for path in sorted(Path("figures").iterdir())] == [
        f"figure{number}" for number in range(1, 6)
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_python_runs_and_its_links_lead_somewhere(page):
    text = page.read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
