"""Finite elements for pulsar magnetospheres.

>>> import fempsr
>>> solution = fempsr.solve(fempsr.Magnetosphere(kappa=2))
>>> round(solution.open_flux, 3)
1.275
"""

import importlib
from typing import TYPE_CHECKING, Any

from fempsr import moved
from fempsr.errors import (
    ConvergenceError,
    FempsrError,
    InputError,
    ModelWarning,
    ResultError,
    ToleranceError,
)

if TYPE_CHECKING:
    from fempsr import plots
    from fempsr.branches.branch import Branch, follow_branch
    from fempsr.branches.matching import match
    from fempsr.emission import fits
    from fempsr.emission.accelerator import Accelerator
    from fempsr.emission.fermi import match_fermi
    from fempsr.emission.meander import Meander
    from fempsr.emission.particle import follow_particle
    from fempsr.emission.radiation import radiate
    from fempsr.io.storage import load
    from fempsr.model.conditions import SheetCondition
    from fempsr.model.inputs import Bundle
    from fempsr.model.magnetosphere import Magnetosphere
    from fempsr.model.pulsar import Pulsar
    from fempsr.model.resolution import Numerics
    from fempsr.solution.solution import Solution
    from fempsr.solver.driver import solve
    from fempsr.sweep.running import run_sweep

__version__ = "0.3.0"

__all__ = [
    "Accelerator",
    "Branch",
    "Bundle",
    "ConvergenceError",
    "FempsrError",
    "InputError",
    "Magnetosphere",
    "Meander",
    "ModelWarning",
    "Numerics",
    "Pulsar",
    "ResultError",
    "SheetCondition",
    "Solution",
    "ToleranceError",
    "fits",
    "follow_branch",
    "follow_particle",
    "load",
    "match",
    "match_fermi",
    "plots",
    "radiate",
    "run_sweep",
    "solve",
]

# Loaded on first use, so that `fempsr --help` and `fempsr info` do not wait for the stack.
_HOMES = {
    "Magnetosphere": "model.magnetosphere",
    "Branch": "branches.branch",
    "follow_branch": "branches.branch",
    "match": "branches.matching",
    "Bundle": "model.inputs",
    "Numerics": "model.resolution",
    "Pulsar": "model.pulsar",
    "Meander": "emission.meander",
    "Accelerator": "emission.accelerator",
    "follow_particle": "emission.particle",
    "match_fermi": "emission.fermi",
    "run_sweep": "sweep.running",
    "SheetCondition": "model.conditions",
    "Solution": "solution.solution",
    "load": "io.storage",
    "radiate": "emission.radiation",
    "solve": "solver.driver",
}
_MODULES = {"fits": "emission.fits", "plots": "plots"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"fempsr.{_MODULES[name]}")
    if name in moved.MOVED:
        return importlib.import_module(f"fempsr.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'fempsr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fempsr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
