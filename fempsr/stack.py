"""Loads DOLFINx and PETSc in the order that they need. Import them from here."""

import importlib
import importlib.util
import platform

# Only the PyPI wheel has this module; conda, Spack and cluster builds need no help.
if importlib.util.find_spec("dolfinx_solver") is not None:
    importlib.import_module("dolfinx_solver")

import mpi4py.MPI  # noqa: F401  # PETSc must find MPI already started.
import petsc4py

# PETSc's handler would turn SIGTERM and a closed pipe into a page of crash advice.
petsc4py.init(["fempsr", "-no_signal_handler"])

import dolfinx  # noqa: E402
import dolfinx.fem.petsc  # noqa: E402
from petsc4py import PETSc  # noqa: E402

__all__ = ["PETSc", "dolfinx", "library_versions"]

_LIBRARIES = "fempsr dolfinx basix ffcx ufl petsc4py mpi4py gmsh numpy scipy"


def library_versions() -> dict[str, str]:
    versions = {name: str(importlib.import_module(name).__version__) for name in _LIBRARIES.split()}
    return versions | {"python": platform.python_version()}
