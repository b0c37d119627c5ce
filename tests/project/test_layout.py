"""The package's layers. Late imports count, and so do those for annotations."""

import ast
from graphlib import TopologicalSorter

from support import ROOT

LAYERS = (
    *("errors", "numerics", "runtime", "model", "fits", "meshing", "equations", "state", "wind"),
    *("field", "lines", "diagnostics", "readers", "io", "plotting", "newton", "solver", "solution"),
    *("branches", "sweep", "emission", "plots", "cli", "__main__"),
)
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "fempsr").rglob("*.py")
}


def imported_by(module):
    """A public name stands for the module that holds it."""
    stub = ast.parse((ROOT / "fempsr/__init__.pyi").read_text())
    public = {
        name.name: f"fempsr.{node.module or name.name}"
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for name in node.names
    }
    named = set()
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            named |= {name.name for name in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, module
            named |= {node.module, *(f"{node.module}.{name.name}" for name in node.names)}
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fempsr":
            named.add(f"fempsr.{node.attr}")
    named = {
        public.get(each.removeprefix("fempsr."), each) if "." in each else "" for each in named
    }
    return {each for each in named & FILES.keys() if not module.startswith(f"{each}.")}


IMPORTS = {module: imported_by(module) for module in FILES if module != "fempsr"}


def test_a_folder_imports_only_from_those_before_it():
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    assert "fempsr.solver.derivative" in IMPORTS["fempsr.solution.solution"]
    assert [(a, b) for a, own in IMPORTS.items() for b in own if layer(b) > layer(a)] == []


def test_no_files_import_each_other_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)


def test_the_map_of_the_code_lists_the_layers_in_order():
    text = (ROOT / "CONTRIBUTING.md").read_text()
    rows = [line.split("`")[1] for line in text.splitlines() if line.startswith("| `")]
    listed = [row.removesuffix("/").removesuffix(".py") for row in rows]
    assert [each for each in listed if each in LAYERS] == list(LAYERS[1:-1])
