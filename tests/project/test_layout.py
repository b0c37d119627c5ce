"""The package's layout."""

import ast

from support import ROOT

PACKAGE = ROOT / "fempsr"
LAYERS = (
    *("errors", "numerics", "runtime", "model", "fits", "meshing", "equations", "field"),
    *("solution", "io", "newton", "solver", "branches", "sweep", "emission", "plotting"),
    *("plots", "cli"),
)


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
                assert when_called or LAYERS.index(other) <= LAYERS.index(own), (path, node.module)
