"""`solve`: from a model to a solution with error bars."""

from __future__ import annotations

import importlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from fempsr.errors import InputError, ModelWarning
from fempsr.io.storage import load
from fempsr.model.frozen import table_cautions
from fempsr.model.inputs import LOWER_SOLUTION
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Numerics, checked_tolerance
from fempsr.model.user_functions import settled_reach
from fempsr.model.validation import whole_number
from fempsr.runtime.aborting import guard_script
from fempsr.runtime.environment import may_have_own_blas
from fempsr.runtime.files import StrPath, path_of
from fempsr.runtime.hosting import TURN
from fempsr.runtime.launchers import launcher_caution
from fempsr.runtime.mpi import MPI, VENDOR
from fempsr.runtime.parallel import Comm, memory_errors_named
from fempsr.runtime.petsc_start import start_petsc_among
from fempsr.runtime.petsc_words import PetscOptions, parsed_options
from fempsr.solution.solution import Solution

_FEWEST_UNKNOWNS = 400
"""No mesh of any level has fewer."""


def solve(
    model: Magnetosphere | None = None,
    tolerance: float | None = None,
    *,
    refine: int = 0,
    numerics: Numerics | None = None,
    start: Solution | StrPath | None = None,
    petsc_options: PetscOptions = None,
    progress: Callable[[str], None] | None = None,
    checkpoint: StrPath | None = None,
    comm: Comm | None = None,
) -> Solution:
    """Compute a magnetosphere, with error bars.

    Under MPI, every rank of `comm` calls this and gets the same solution. Threads may call it at
    once, and take turns.

    Args:
        model: What to solve; by default the ideal magnetosphere with a sharp separatrix.
        tolerance: The relative error allowed in each of the six main diagnostics. The default is
            2e-4, and 1e-3 for a smeared separatrix.
        refine: Goes on from the solution that meets the tolerance to a finer one. Each step
            gives four times the unknowns, from about 20,000 at 1 for the default request.
        numerics: Choices that override the solver's own.
        start: A solution of a nearby model, or the folder of one, to start from.
        petsc_options: Options for SNES and its linear solver, such as `{"snes_monitor": None}`
            or "-snes_monitor".
        progress: A function such as `print`, which is called on rank 0 with each progress line.
        checkpoint: A folder that keeps finished stages, from which a later call goes on.
        comm: The mpi4py communicator to solve on; by default, all ranks.

    Raises:
        InputError: The request is invalid, or too large for the machine.
        ToleranceError: The tolerance was not met; its `solution` says what was.
        ConvergenceError: No solution was found.
    """
    model, start = checked_request(
        "solve", Magnetosphere() if model is None else model, start, progress
    )
    numerics = Numerics() if numerics is None else numerics
    if not isinstance(numerics, Numerics):
        raise InputError(f"solve takes a fempsr.Numerics as its numerics, not {numerics!r}")
    folder = None if checkpoint is None else path_of("checkpoint", checkpoint)
    tolerance, refine = checked_tolerance(model, tolerance), whole_number("refine", refine, 0)
    with running(comm, petsc_options, progress) as (world, tell):
        from fempsr.solver.adaptive import AdaptiveSolve
        from fempsr.solver.advice import failure_advised
        from fempsr.solver.room import require_room_for

        if refine:
            fewest = _FEWEST_UNKNOWNS * 4.0 ** min(refine, 400)
            require_room_for(world, model, f"refine = {refine}", fewest)
        warn(world, model.cautions() + table_cautions(model) + numerics.cautions(model))
        with model.mirror_advised(), failure_advised(model):
            solver = AdaptiveSolve(world, model, tell, numerics, folder)
            solution = solver.solution(solver.reach(start, tolerance, refine), tolerance, refine)
        warn(world, solution.field_cautions)
        if model.bundle and model.is_twisted and not solution.beyond_fold:
            tell(f"this is {LOWER_SOLUTION}: following its branch finds the other")
    return solver.accepted(solution)


def checked_request(
    caller: str, model: object, start: Solution | StrPath | None, progress: object
) -> tuple[Magnetosphere, Solution | None]:
    if not isinstance(model, Magnetosphere):
        given = "a Solution: give its .model" if isinstance(model, Solution) else repr(model)
        raise InputError(f"{caller} takes a fempsr.Magnetosphere as its model, not {given}")
    if progress is not None and not callable(progress):
        raise InputError(
            f"progress must be a function of one line, such as print, not {progress!r}"
        )
    if model.sheet is not None:
        settled_reach(model.sheet)
    if start is None or isinstance(start, Solution):
        return model, start
    return model, load(path_of("start, if not a solution,", start))


@contextmanager
def running(
    comm: Comm | None,
    petsc_options: PetscOptions = None,
    progress: Callable[[str], None] | None = None,
) -> Iterator[tuple[Comm, Callable[[str], None]]]:
    """Starts the libraries for a solve. It gives the ranks, and a `progress` for the first."""
    options, world = parsed_options(petsc_options), _joined(comm)
    with TURN:
        start_petsc_among(world)  # Here, and not on import.
        importlib.import_module("fempsr.solver.adaptive")  # Only loaded libraries can be limited.
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1" and may_have_own_blas("scipy"):
            importlib.import_module("scipy.linalg")
        from fempsr.runtime.petsc_options import petsc_options_set
        from fempsr.solver.progress import stay_silent

        # The dense algebra is too small to gain from threads, and they would fight other ranks.
        with threadpool_limits(1), memory_errors_named(world), petsc_options_set(options):
            yield world, progress if progress is not None and world.rank == 0 else stay_silent


def warn(comm: Comm, cautions: list[str]) -> None:
    for caution in cautions * (comm.rank == 0):
        warnings.warn(caution, ModelWarning, stacklevel=3)


def _joined(comm: Comm | None) -> Comm:
    if comm is not None and not (isinstance(comm, MPI.Intracomm) and comm):
        raise InputError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    guard_script(MPI.COMM_WORLD if comm is None else comm)
    if comm is None and (caution := launcher_caution(MPI.COMM_WORLD.size, VENDOR)):
        warnings.warn(caution, stacklevel=5)
    return MPI.COMM_WORLD if comm is None else comm
