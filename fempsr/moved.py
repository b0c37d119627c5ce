"""Keeps the import paths of earlier releases working, for scripts and for pickles."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MOVED = {
    "aborting": "runtime.aborting",
    "arrays": "numerics.arrays",
    "catalogue": "model.catalogue",
    "conditions": "model.conditions model.inputs model.twists",
    "emission.pulsar": "model.pulsar model.units",
    "files": "runtime.files",
    "formatting": "solution.formatting",
    "frozen": "model.frozen",
    "hosting": "runtime.hosting runtime.launchers",
    "limits": "runtime.limits",
    "model": "model.magnetosphere model.inputs",
    "mpi": "runtime.mpi",
    "newton.setting": "newton.parameters",
    "parallel": "runtime.parallel",
    "petsc_start": "runtime.petsc_start",
    "plotting.lines": "plotting.contours",
    "pulsar": "model.pulsar",
    "quadrature": "numerics.quadrature",
    "resolution": "model.resolution solver.levels",
    "roots": "numerics.roots",
    "solution.columns": "io.columns",
    "solution.contour": "field.contour",
    "solution.destination": "io.destination",
    "solution.diagnostics": "solution.quantities",
    "solution.export": "io.export",
    "solution.far_field": "field.far_field",
    "solution.field_errors": "field.field_errors",
    "solution.fields": "field.fields",
    "solution.figures": "solution.quantities",
    "solution.flux": "field.flux",
    "solution.format1": "io.format1",
    "solution.grid": "io.grid",
    "solution.inputs": "model.record",
    "solution.manifest": "io.manifest solution.quantities",
    "solution.near_star": "field.near_star",
    "solution.paraview": "io.paraview",
    "solution.poloidal": "field.poloidal",
    "solution.safety": "solver.safety",
    "solution.sampling": "field.sampling",
    "solution.sheet": "field.sheet",
    "solution.sheet_line": "field.sheet_line",
    "solution.sheet_pressure": "field.sheet_pressure",
    "solution.state": "field.state",
    "solution.storage": "io.storage",
    "solution.tables": "io.tables",
    "solver.problem": "newton.problem",
    "solver.field": "newton.field",
    "solver.linearisation": "newton.linearisation",
    "solver.outer_loop": "newton.outer_loop",
    "solver.separatrix": "newton.separatrix",
    "solver.sharp": "newton.sharp",
    "solver.setting": "newton.parameters",
    "solver.accuracy": "solver.estimate",
    "solver.climb": "solver.adaptive",
    "solver.design": "solver.mesh_generation",
    "solver.following": "solver.data_refinement",
    "solver.refinement": "solver.stage",
    "solver.probe": "solver.enriched",
    "solver.factors": "runtime.factors",
    "solver.petsc_options": "runtime.petsc_options",
    "solver.petsc_words": "runtime.petsc_words",
    "spacetime": "model.spacetime",
    "splines": "numerics.splines",
    "stack": "runtime.stack",
    "sweep": "sweep.running sweep.table",
    "sweep_table": "sweep.table",
    "tabulation": "numerics.tabulation",
    "text": "runtime.text",
    "units": "model.units model.star",
    "user_functions": "model.user_functions",
    "validation": "model.validation",
}
"""Each released module, and those that now hold its names."""


def forwarding(old: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds the names of the released module `old`."""

    def find(name: str) -> Any:
        # The import system asks for a submodule in this way too, before it looks for the file.
        if not name.startswith("__") and not _is_submodule(old, name):
            for home in _homes(old):
                if hasattr(module := importlib.import_module(home), name):
                    return getattr(module, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


def _homes(old: str) -> list[str]:
    return [f"fempsr.{home}" for home in MOVED[old.removeprefix("fempsr.")].split()]


def _is_submodule(package: str, name: str) -> bool:
    folders = vars(sys.modules[package]).get("__path__")
    return bool(folders and PathFinder.find_spec(f"{package}.{name}", folders))


class _OldPaths:
    """An import hook. A module that moved whole is the same object under both its names."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_ours = name.startswith("fempsr.") and name.removeprefix("fempsr.") in MOVED
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        first, *others = _homes(module.__name__)
        if others:
            vars(module)["__getattr__"] = forwarding(module.__name__)
        else:
            sys.modules[module.__name__] = importlib.import_module(first)


sys.meta_path.append(_OldPaths())  # Last, so that a real package of the same name wins.
