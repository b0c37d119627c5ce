"""What the third-party wheel of DOLFINx needs, and the official builds do not."""

import importlib.util
import os
from pathlib import Path


def load_wheels_mpi() -> None:
    """The wheel's DOLFINx cannot find its own MPI library. This loads it, and does not start it."""
    spec = importlib.util.find_spec("dolfinx_solver")
    if spec is None or spec.origin is None or "MPI4PY_LIBMPI" in os.environ:
        return
    import ctypes
    from contextlib import suppress

    from fempsr.runtime.hosting import process_kept

    with process_kept(), suppress(OSError, IndexError):  # A solve will say what is amiss.
        ctypes.CDLL(Path(spec.origin).parents[3] / "libmpi.so.12", ctypes.RTLD_GLOBAL)
