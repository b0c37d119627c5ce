"""Compiles forms into a cache that survives races, kills and an unwritable home."""

import hashlib
import logging
import os
import platform
import re
import shutil
import sysconfig
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import ffcx
import ufl

from fempsr.errors import FempsrError
from fempsr.runtime.mpi import MPI
from fempsr.runtime.stack import dolfinx

type CompiledForm = dolfinx.fem.forms.CompiledForm
_FLAGS = "cffi_extra_compile_args"
_CPU_INFO = Path("/proc/cpuinfo")
_COMPILER_SETTINGS = ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")
_SUMS_IN_ANY_ORDER = ("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math")
"""Unlike -ffast-math, these keep NaNs, and leave the host's floating-point mode alone."""


def compile_forms(forms: Sequence[ufl.Form]) -> list[CompiledForm]:
    """Load `forms`, compiling them first if need be. Does not communicate.

    FFCx marks work in progress with a file that a killed job leaves behind, and later jobs then
    time out. So each job compiles in a folder of its own, and renames it into place when whole.
    """
    _avoid_unreadable_settings()
    identity = [ffcx.__version__, *sysconfig.get_config_vars("SOABI", "CFLAGS")]
    identity += [platform.machine(), *map(os.environ.get, _COMPILER_SETTINGS)]
    # With -march=native, or a compiler that adds it, the code runs only on the same kind of CPU.
    if not os.environ.get("FEMPSR_PORTABLE_FORMS"):
        identity += _cpu_features()
    # FFCx names its files by the user's options, so a folder made with others would not serve.
    options = ffcx.get_options() | dolfinx.jit.get_options(_jit_options(Path()))
    identity.append(repr(sorted(options.items())))
    identity += [form.signature() for form in forms]
    name = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
    for root in _cache_roots():
        if (root / name).is_dir():
            try:
                return _compile_in(root / name, forms)
            except (ImportError, OSError):
                shutil.rmtree(root / name, ignore_errors=True)

    private = _private_folder()
    try:
        compiled = _compile_in(private, forms)
        private.chmod(0o755)
        if not (private.parent / name).exists():
            private.rename(private.parent / name)
    except OSError as error:
        if not (private.parent / name).exists():  # Otherwise another job won the race.
            raise FempsrError(
                f"cannot write compiled forms to {private.parent}: {error}"
            ) from error
        compiled = _compile_in(private.parent / name, forms)
    except Exception as error:
        raise FempsrError(
            f"cannot compile the forms, which needs a C compiler and Python's headers: {error}"
        ) from error
    finally:
        shutil.rmtree(private, ignore_errors=True)
    return compiled


def _jit_options(folder: Path) -> dict[str, object]:
    flags = dolfinx.jit.get_options()[_FLAGS]
    if flags == dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS[_FLAGS][0]:  # A user's own choice stands.
        # Vectorised, assembly takes less than half the time.
        flags = [*flags, "-O3", *_SUMS_IN_ANY_ORDER, *_vector_flags()]
    return {"cache_dir": folder, "timeout": 1, _FLAGS: flags}


def _vector_flags() -> list[str]:
    return ["-mavx2", "-mfma"] if {"avx2", "fma"} <= set(_cpu_features()) else []


@cache
def _cpu_features() -> list[str]:
    """Only Linux says."""
    with suppress(OSError):
        if found := re.search(r"(?im)^(?:flags|features)\s*:(.*)", _CPU_INFO.read_text()):
            return sorted(found[1].split())
    return []


def _compile_in(folder: Path, forms: Sequence[ufl.Form]) -> list[CompiledForm]:
    options, root = _jit_options(folder), logging.getLogger()
    handlers, level = list(root.handlers), root.level
    try:
        return [dolfinx.fem.compile_form(MPI.COMM_SELF, f, jit_options=options) for f in forms]
    finally:  # FFCx takes the host's handlers away, and gives them back only if it succeeds.
        root.handlers = handlers
        root.setLevel(level)


def _avoid_unreadable_settings() -> None:
    """FFCx and DOLFINx fail outright if they cannot look for their settings in the home folder."""
    settings = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    try:
        os.stat(Path(settings, "ffcx"))
    except FileNotFoundError:
        return
    except OSError:
        os.environ["XDG_CONFIG_HOME"] = str(Path(__file__).parent)


def _cache_roots() -> list[Path]:
    """The places for the cache, best first."""
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(os.environ.get("FEMPSR_CACHE") or Path(cache_home, "fempsr"))]
    spare = Path(tempfile.gettempdir(), f"fempsr-forms-{os.getuid()}")
    # The cache holds code that gets loaded: never take one that another user planted.
    if not os.path.lexists(spare) or spare.lstat().st_uid == os.getuid():
        roots.append(spare)
    return [root for root in roots if not os.path.exists(root) or os.access(root, os.X_OK)]


def _private_folder() -> Path:
    for root in _cache_roots():
        try:
            root.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="compiling-", dir=root))
        except OSError:
            continue
    raise FempsrError("no writable folder for compiled forms: set FEMPSR_CACHE to one")
