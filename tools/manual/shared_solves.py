"""Solves each request once, for all the processes that build the manual and run the tests."""

import fcntl
import hashlib
import inspect
import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import IO, Any

import wrapt

import fempsr
from fempsr.model.conditions import ConstantMultiplicity, pairs_of
from fempsr.model.inputs import dipole
from fempsr.model.resolution import checked_tolerance
from fempsr.model.twists import Twist
from fempsr.runtime.mpi import MPI
from manual.reader import SOLVES_FOLDER

type Progress = Callable[[str], None] | None
_is_sharing = ContextVar("is_sharing", default=False)


def shared(work: Callable[..., Any]) -> Callable[..., Any]:
    """`solve`, `match` or `follow_branch`, with the same progress lines and warnings."""

    @wraps(work)
    def once(*arguments: Any, **keywords: Any) -> Any:
        given = inspect.signature(work).bind(*arguments, **keywords)
        given.apply_defaults()
        request = given.arguments
        model, comm = request["model"] or fempsr.Magnetosphere(), request["comm"] or MPI.COMM_WORLD
        if request["petsc_options"]:
            return work(*arguments, **keywords)

        def anew(progress: Progress) -> Any:
            before = _is_sharing.set(True)
            try:
                return work(*arguments, **keywords | {"progress": progress})
            finally:
                _is_sharing.reset(before)

        if (key := _key(work.__name__, request | {"model": model, "comm": comm.size})) is None:
            return anew(request["progress"])
        result = _kept(key, anew, request["progress"], comm)
        if work.__name__ != "solve":
            return result
        # Equal models may still differ in which of their inputs were given.
        return replace(result, model=model.settled(result.model.rate), comm=comm)

    return once


@wrapt.when_imported("fempsr.solver.starting")
def _share_first_steps(starting: Any) -> None:
    """On their way, most shared solves pass the same few untwisted dipoles, on a coarse mesh."""
    solve_alone, follow = starting.solve_alone, starting.follow

    def step(
        anew: Callable[[Progress], Any], ends: list[Any], state: Any, how: Any, progress: Progress
    ) -> Any:
        if not (_is_sharing.get() and all(map(_is_plain, ends))):
            return anew(progress)
        numbers = [replace(each, surface_flux=None, twist=None) for each in ends]
        return _kept(repr([numbers, state and state.open_flux, how]), anew, progress, MPI.COMM_SELF)

    starting.solve_alone = lambda end, level, state, tolerance: step(
        lambda _: solve_alone(end, level, state, tolerance), [end], state, (level, tolerance), None
    )
    starting.follow = lambda start, end, state, levels, progress: step(
        partial(follow, start, end, state, levels), [start, end], state, levels, progress
    )


@wrapt.when_imported("fempsr.solver.finishing")
def _share_untwisted(finishing: Any) -> None:
    """Many twists have one untwisted star."""
    own = finishing._solved_alone

    def once(model: Any, tolerance: float) -> Any:
        request = {"model": model, "tolerance": tolerance, "start": None, "alone": True}
        if not (_is_sharing.get() and (key := _key("solve", request))):
            return own(model, tolerance)
        return _kept(key, lambda _: own(model, tolerance), None, MPI.COMM_SELF)

    finishing._solved_alone = once


def _is_plain(parameters: Any) -> bool:
    has_plain_sheet = isinstance(pairs_of(parameters.sheet), ConstantMultiplicity | None)
    return has_plain_sheet and parameters.surface_flux is dipole and parameters.twist == Twist()


def _kept(key: str, anew: Callable[[Progress], Any], progress: Progress, comm: Any) -> Any:
    """What `anew` returns, says and warns of. Only the first to ask for `key` calls it."""
    with _locked(key, comm) as file:
        if not (kept := comm.bcast(file and file.read())):
            lines: list[str] = []
            with warnings.catch_warnings(record=True) as heard:
                warnings.simplefilter("always", fempsr.ModelWarning)
                result = anew(lines.append)
            kept = pickle.dumps((result, lines, [each.message for each in heard]))
            if file:
                file.write(kept)
    result, lines, messages = pickle.loads(kept)  # A copy for all, whoever was first.
    if comm.rank == 0:
        for line in lines if progress else ():
            progress(line)
        for message in messages:
            warnings.warn(message, stacklevel=3)
    return result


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
    if model.has_functions or request.get("keep") or request.get("of"):
        return None
    if start is not None and not isinstance(start, fempsr.Solution):
        return None
    inputs = [each.name for each in fields(model)] if name == "solve" else vars(model)
    request = request | {
        "model": {each: getattr(model, each) for each in inputs} | {"surface_flux": None},
        "tolerance": checked_tolerance(model, request["tolerance"]),
        "numerics": request.get("numerics") or fempsr.Numerics(),
        "start": start and start.diagnostics,
    }
    ignored = ("progress", "checkpoint", "petsc_options")
    return repr([name, *sorted(each for each in request.items() if each[0] not in ignored)])
