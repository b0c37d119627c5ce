"""Solves each request once, for all the processes that build the manual and run the tests."""

import fcntl
import hashlib
import inspect
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import wraps
from pathlib import Path
from typing import IO, Any

import fempsr
from fempsr.model.resolution import checked_tolerance
from fempsr.runtime.mpi import MPI
from manual.reader import SOLVES_FOLDER


def shared(work: Callable[..., Any]) -> Callable[..., Any]:
    """`solve`, `match` or `follow_branch`, with the same progress lines and warnings."""

    @wraps(work)
    def once(*arguments: Any, **keywords: Any) -> Any:
        given = inspect.signature(work).bind(*arguments, **keywords)
        given.apply_defaults()
        request = given.arguments | given.kwargs
        model, progress = request["model"] or fempsr.Magnetosphere(), request["progress"]
        comm = request["comm"] or MPI.COMM_WORLD
        if (key := _key(work.__name__, request | {"model": model, "comm": comm.size})) is None:
            return work(*arguments, **keywords)
        with _locked(key, comm) as file:
            if not (kept := comm.bcast(file and file.read())):
                lines: list[str] = []
                with warnings.catch_warnings(record=True) as heard:
                    warnings.simplefilter("always", fempsr.ModelWarning)
                    result = work(*arguments, **keywords | {"progress": lines.append})
                kept = pickle.dumps((result, lines, [each.message for each in heard]))
                if file:
                    file.write(kept)
        result, lines, messages = pickle.loads(kept)  # A copy for all, whoever was first.
        for line in lines if progress and comm.rank == 0 else ():
            progress(line)
        for message in messages if comm.rank == 0 else ():
            warnings.warn(message, stacklevel=2)
        # Equal models may still differ in which of their inputs were given.
        return replace(result, model=model, comm=comm) if work.__name__ == "solve" else result

    return once


@contextmanager
def _locked(key: str, comm: Any) -> Iterator[IO[bytes] | None]:
    """The file for that key, on the first rank alone."""
    if comm.rank:
        yield None
        return
    path = Path(os.environ[SOLVES_FOLDER], hashlib.sha256(key.encode()).hexdigest())
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        yield file


def _key(name: str, request: dict[str, Any]) -> str | None:
    """None for a request that cannot be told from others."""
    model, start = request["model"], request["start"]
    if model.has_functions or request["petsc_options"] or request.get("keep"):
        return None
    if start is not None and not isinstance(start, fempsr.Solution):
        return None
    inputs = [each.name for each in fields(model)] if name == "solve" else vars(model)
    request = request | {
        "model": {each: getattr(model, each) for each in inputs} | {"surface_flux": None},
        "tolerance": checked_tolerance(model, request["tolerance"]),
        "numerics": request.get("numerics") or fempsr.Numerics(),
        "start": start and start.figures,
    }
    ignored = ("progress", "checkpoint", "petsc_options")
    return repr([name, *sorted(each for each in request.items() if each[0] not in ignored)])
