"""Finite elements for pulsar magnetospheres.

>>> import fempsr
>>> solution = fempsr.solve(fempsr.Magnetosphere(kappa=2))
>>> round(solution.open_flux, 3)
1.275
"""

import importlib
from typing import TYPE_CHECKING, Any

from fempsr.errors import (
    ConvergenceError,
    FempsrError,
    InputError,
    ModelWarning,
    ResultError,
    ToleranceError,
)

if TYPE_CHECKING:
    from fempsr.conditions import SheetCondition
    from fempsr.emission.pulsar import Pulsar
    from fempsr.emission.radiation import radiate
    from fempsr.model import Magnetosphere
    from fempsr.resolution import Numerics
    from fempsr.solution.solution import Solution
    from fempsr.solution.storage import load
    from fempsr.solver.driver import solve

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "FempsrError",
    "InputError",
    "Magnetosphere",
    "ModelWarning",
    "Numerics",
    "Pulsar",
    "ResultError",
    "SheetCondition",
    "Solution",
    "ToleranceError",
    "load",
    "radiate",
    "solve",
]

# Loaded on first use, so that `fempsr --help` and `fempsr info` do not wait for the stack.
_HOMES = {
    "Magnetosphere": "model",
    "Numerics": "resolution",
    "Pulsar": "emission.pulsar",
    "SheetCondition": "conditions",
    "Solution": "solution.solution",
    "load": "solution.storage",
    "radiate": "emission.radiation",
    "solve": "solver.driver",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fempsr' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fempsr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
