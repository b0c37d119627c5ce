"""Refuses an environment whose libraries would crash together, or are too old."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from packaging.version import Version

from fempsr.errors import FempsrError

_WHEELS = ("dolfinx-solver-real", "dolfinx-solver-complex")
"""Each holds both DOLFINx and PETSc."""
_MPI_BUILDS = ("mpich", "openmpi", "impi_rt")
_CURE = "Each may have overwritten the other, so make a new environment as docs/install.md says"


def require_one_build_installed() -> None:
    """`pip install .` brings a second of each into an environment that has its own."""
    from_conda = [
        f"{name} from conda in {sys.prefix}"
        for name in _MPI_BUILDS
        if any(Path(sys.prefix, "conda-meta").glob(f"{name}-[0-9]*.json"))
    ]
    wheels = _installed(_WHEELS)
    for library, builds in (
        ("DOLFINx", _installed(("fenics-dolfinx",)) + wheels),
        ("PETSc", _installed(("petsc4py",)) + wheels),
        ("MPI", from_conda + _installed(_MPI_BUILDS, but_by="conda")),
    ):
        if len(builds) > 1:
            raise FempsrError(
                f"this environment mixes builds of {library}: {' and '.join(builds)}. {_CURE}"
            )


@cache
def may_have_own_blas(name: str) -> bool:
    """A wheel brings its own, while conda's packages all share one."""
    return bool(_installed((name,), but_by="conda"))


def _installed(names: tuple[str, ...], but_by: str | None = None) -> list[str]:
    found = []
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            package = metadata.distribution(name)
            if (package.read_text("INSTALLER") or "").strip() != but_by:
                found.append(f"{name} {package.version} in {package.locate_file('')}")
    return found


def loaded_libraries(name: str) -> list[str]:
    """The files of the shared libraries in this process that match `name`. Only Linux says."""
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        return sorted(set(re.findall(rf"(?m) (/(?:.*/)?{name}\.so[.\d]*)$", maps)))
    return []


def require_one_mpi_loaded() -> None:
    """A cluster's modules leave no record of their MPI, but each library brings its own."""
    if len(found := loaded_libraries("libmpi(?:ch)?")) > 1:
        raise FempsrError(
            f"this environment mixes builds of MPI: {' and '.join(found)}. mpi4py, PETSc and "
            "DOLFINx must all be built on the same one: see docs/install.md"
        )


def require_new_enough(versions: Mapping[str, str]) -> None:
    """Of the libraries that were loaded: a module on the PYTHONPATH can hide what pip installed."""
    with suppress(metadata.PackageNotFoundError):
        listed = "\n".join(metadata.requires("fempsr") or ())
        for name, least in re.findall(r"(?m)^([\w-]+)>=([\d.]+)$", listed):
            if name in versions and Version(versions[name]).release < Version(least).release:
                raise FempsrError(
                    f"fempsr needs {name} {least} or later, but this is {versions[name]}, from "
                    f"{sys.modules[name].__file__}: see docs/install.md"
                )
