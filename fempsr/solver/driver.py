"""`solve`: from a model to a solution with error bars."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from fempsr.aborting import guard_script
from fempsr.errors import ConvergenceError, InputError, ModelWarning, ToleranceError
from fempsr.files import StrPath
from fempsr.limits import machine_memory, require_room
from fempsr.model import Magnetosphere
from fempsr.parallel import Comm, on_root
from fempsr.resolution import Numerics, Resolution, checked_tolerance, levels_for
from fempsr.solution.solution import Solution
from fempsr.solution.state import State
from fempsr.solver.accuracy import Climb
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import Progress, cold_start, follow
from fempsr.solver.petsc_options import petsc_errors_explained, petsc_options_set
from fempsr.solver.refinement import bytes_per_unknown
from fempsr.solver.setting import Setting
from fempsr.stack import PETSc, library_versions
from fempsr.validation import whole_number

_FEWEST_UNKNOWNS = 400
"""No mesh of any level has fewer."""


def solve(
    model: Magnetosphere | None = None,
    tolerance: float | None = None,
    *,
    refine: int = 0,
    numerics: Numerics | None = None,
    start: Solution | None = None,
    petsc_options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    checkpoint: StrPath | None = None,
    comm: Comm | None = None,
) -> Solution:
    """Compute a magnetosphere. Every rank of `comm` calls this, and gets the same figures.

    Args:
        model: What to solve; by default the ideal magnetosphere with a sharp separatrix.
        tolerance: The relative error allowed in each diagnostic. The default is 2e-4, and 1e-3
            for a smeared separatrix.
        refine: How many times to halve every cell of the final mesh, before solving again.
        numerics: Choices that override the solver's own.
        start: A solution of a nearby model, to start from.
        petsc_options: Options for SNES and its linear solver, such as `{"snes_monitor": None}`.
        progress: Called on rank 0 with one line for each stage.
        checkpoint: A folder that keeps finished stages, from which a later call goes on.
        comm: By default, all ranks.

    Raises:
        InputError: The request is invalid, or too large for the machine.
        ToleranceError: The tolerance was not met; its `solution` says what was.
        ConvergenceError: No solution was found.
    """
    model = Magnetosphere() if model is None else model
    if not isinstance(model, Magnetosphere):
        raise InputError(f"solve takes a fempsr.Magnetosphere, not {model!r}")
    world: Comm = MPI.COMM_WORLD if comm is None else comm
    tolerance, refine = checked_tolerance(model, tolerance), whole_number("refine", refine, 0)
    tell = progress if progress is not None and world.rank == 0 else _stay_silent
    if MPI.COMM_WORLD.size > 1:
        guard_script()
    _require_room(world, model, _FEWEST_UNKNOWNS, refine)
    if world.rank == 0:
        for caution in model.cautions():
            warnings.warn(caution, ModelWarning, stacklevel=2)

    levels = levels_for(model)
    kept = Checkpoint(world, None if checkpoint is None else Path(checkpoint), model, tell)
    climb = Climb(world, model, tell, kept)
    if start is not None:
        start = replace(start, state=replace(start.state, flux=start.state.flux.whole()))
    # The dense algebra is too small to gain from threads, and they would fight the other ranks.
    with threadpool_limits(1), petsc_options_set(petsc_options or {}):
        first = kept.stage(
            levels[0], lambda: on_root(world, lambda: _first_state(model, levels[0], start, tell))
        )
        measured = climb.reach(first, levels, tolerance, numerics or Numerics())
        if refine:
            _require_room(world, model, measured.trial.state.flux.unknowns, refine)
            measured = climb.refine(measured, refine)

    solution = Solution(
        model=model,
        state=measured.trial.state,
        figures=measured.trial.figures,
        error=measured.errors,
        tolerance=tolerance,
        converged=measured.worst <= tolerance,
        resolution=measured.trial.resolution,
        versions=library_versions(),
        comm=world,
    )
    if not solution.converged:
        raise ToleranceError(
            f"the tolerance {tolerance:g} was not met: the relative error reached is "
            f"{measured.worst:.1e}, and {climb.obstacle}",
            solution,
        )
    return solution


@petsc_errors_explained()
def _first_state(
    model: Magnetosphere, coarsest: Resolution, start: Solution | None, progress: Progress
) -> State:
    """The solution on the coarsest mesh, which is too small to be worth sharing out."""
    target = Setting.of(model)
    if start is not None and start.model.is_sharp == model.is_sharp:
        progress("starting from the given solution")
        with suppress(ConvergenceError):
            return follow(Setting.of(start.model), target, coarsest, start.state, progress)
    return cold_start(target, coarsest, progress)


def _require_room(comm: Comm, model: Magnetosphere, unknowns: int, refine: int) -> None:
    if refine:
        memory_by_machine = dict(comm.allgather((MPI.Get_processor_name(), machine_memory())))
        require_room(
            f"refine = {refine}",
            unknowns * 4.0 ** min(refine, 400),
            bytes_per_unknown(Setting.of(model)),
            sum(memory_by_machine.values()),
            np.iinfo(PETSc.IntType).max,
        )


def _stay_silent(line: str) -> None:
    pass
