"""Loads DOLFINx and PETSc in the order that they need. Import them from here, and only when a
solve begins: a script may want to start PETSc with its own arguments first."""

import importlib
import platform

import numpy as np

from fempsr.errors import FempsrError
from fempsr.runtime.environment import require_new_enough, require_one_mpi_loaded
from fempsr.runtime.hosting import process_kept
from fempsr.runtime.petsc_start import start_petsc

__all__ = ["PETSc", "dolfinx", "library_versions"]

_LIBRARIES = "fempsr dolfinx basix ffcx ufl petsc4py mpi4py gmsh numpy scipy"
_DOLFINX = "0.11"
_ADVICE = "see docs/install.md"

with process_kept():
    try:
        start_petsc()
        from petsc4py import PETSc

        if np.dtype(PETSc.ScalarType) != np.float64:
            raise FempsrError(
                f"this PETSc has {np.dtype(PETSc.ScalarType)} scalars, but fempsr needs real "
                "float64 ones: with conda install 'petsc=*=real*', or in DOLFINx's own image run "
                "`source dolfinx-real-mode`"
            )
        import dolfinx

        require_one_mpi_loaded()
        if dolfinx.__version__.split(".")[:2] != _DOLFINX.split("."):
            raise FempsrError(
                f"this is DOLFINx {dolfinx.__version__}, but fempsr needs {_DOLFINX}: {_ADVICE}"
            )
    except ImportError as error:
        raise FempsrError(
            f"solving needs DOLFINx {_DOLFINX} with petsc4py, which cannot be loaded ({error}): "
            + _ADVICE
        ) from error


def library_versions() -> dict[str, str]:
    versions = {name: str(importlib.import_module(name).__version__) for name in _LIBRARIES.split()}
    return versions | {"python": platform.python_version()}


with process_kept():
    require_new_enough(library_versions())
