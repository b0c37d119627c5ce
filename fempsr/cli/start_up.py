"""Shortens the command's own start. A script's process is not ours to treat so."""

import importlib.util
import sys


def defer_numpys_tools() -> None:
    """SciPy touches every part of NumPy, which loads even these. Load them on first use instead."""
    import numpy

    for name in ("f2py", "testing", "random"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec is not None and spec.loader is not None:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
