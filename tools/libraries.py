"""Prints what fempsr needs beside a DOLFINx of your own, as a list for `pip install -r`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if not requirement.startswith("dolfinx"):
        print(requirement)
