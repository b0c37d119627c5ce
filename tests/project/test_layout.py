"""The package's layout, and the paths that earlier releases had."""

import ast
import importlib

import pytest
from support import ROOT

from fempsr.moved import MOVED

PACKAGE = ROOT / "fempsr"
LAYERS = (
    *("errors", "moved", "numerics", "runtime", "model", "meshing", "equations", "field"),
    *("solution", "io", "newton", "solver", "branches", "sweep", "emission", "plotting"),
    *("plots", "cli"),
)


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_keeps_its_path(old):
    module, homes = importlib.import_module(f"fempsr.{old}"), MOVED[old].split()
    first = importlib.import_module(f"fempsr.{homes[0]}")
    names = [name for name in vars(first) if name[0] != "_"]
    assert all(getattr(module, name) is getattr(first, name) for name in names)


def test_imports_run_one_way():
    """A result's own `save`, `derivative`, `plot` and the like reach upward only when called."""
    for path in PACKAGE.rglob("[a-z]*.py"):
        own, tree = (
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
            ast.parse(path.read_text()),
        )
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fempsr."):
                other = node.module.split(".")[1]
                when_called = other in ("io", "branches", "plotting") and node not in tree.body
                assert node.module.removeprefix("fempsr.") not in set(MOVED) - set(LAYERS)
                assert when_called or LAYERS.index(other) <= LAYERS.index(own), (path, node.module)
