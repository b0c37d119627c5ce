"""Solves each request once, for all the processes that build the manual and run the tests."""

import fcntl
import hashlib
import os
import pickle
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import fempsr
from fempsr.runtime.launchers import launched_rank

FOLDER = "FEMPSR_SHARED_SOLVES"
"""The variable that names where the solutions are kept. They must not outlive the code."""


def solve(
    model: Any = None,
    tolerance: float | None = None,
    *,
    progress: Callable[[str], None] | None = None,
    **others: Any,
) -> Any:
    """As `fempsr.solve`, with the same progress lines and warnings."""
    if (key := _key(model or fempsr.Magnetosphere(), tolerance, **others)) is None:
        return _solve_anew(model, tolerance, progress=progress, **others)
    path = Path(os.environ[FOLDER], hashlib.sha256(key.encode()).hexdigest())
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if not file.seek(0, os.SEEK_END):
            lines: list[str] = []
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", fempsr.ModelWarning)
                solution = _solve_anew(model, tolerance, progress=lines.append, **others)
            file.write(pickle.dumps((solution, lines, [each.message for each in heard])))
        file.seek(0)
        solution, lines, messages = pickle.load(file)  # A copy for all, whoever was first.
    for line in lines if progress else ():
        progress(line)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return solution


def _solve_anew(*arguments: Any, **keywords: Any) -> Any:
    from fempsr.solver import driver

    return driver.solve(*arguments, **keywords)


def _key(
    model: Any,
    tolerance: float | None,
    refine: int = 0,
    numerics: Any = None,
    start: Any = None,
    checkpoint: Any = None,
    comm: Any = None,
    **others: Any,
) -> str | None:
    """None for a request that cannot be told from others, or that is there to test MPI."""
    from fempsr.model.resolution import checked_tolerance

    is_alone = launched_rank() is None if comm is None else comm.size == 1
    if model.has_functions or any(others.values()) or not is_alone:
        return None
    if start is not None and not isinstance(start, fempsr.Solution):
        return None
    inputs = {**vars(model), "surface_flux": None}
    choices = checked_tolerance(model, tolerance), refine, numerics or fempsr.Numerics()
    return repr([inputs, choices, start and start.figures])
