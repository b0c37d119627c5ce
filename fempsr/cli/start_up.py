"""Shortens the command's own start. A script's process is not ours to treat so."""

import lazy_loader


def defer_numpys_tools() -> None:
    """SciPy touches every part of NumPy, which loads even these. Load them on first use instead."""
    import numpy

    for name in ("f2py", "testing", "random"):
        setattr(numpy, name, lazy_loader.load(f"numpy.{name}", suppress_warning=True))
