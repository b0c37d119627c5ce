"""Where a climb begins: on the coarsest mesh, or beside a neighbouring solution."""

from contextlib import suppress
from dataclasses import replace

from fempsr.errors import ConvergenceError
from fempsr.field.state import State
from fempsr.model.conditions import Twist
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solution.solution import Solution
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import (
    BranchEndError,
    Progress,
    attached,
    cold_start,
    end_of_branch,
    follow,
    solve_alone,
)
from fempsr.solver.following import followed
from fempsr.solver.levels import levels_for, reaching_far_enough
from fempsr.solver.setting import Setting, flux_scale
from fempsr.solver.stage import solve_nearby, solve_stage


def first_state(
    comm: Comm,
    model: Magnetosphere,
    start: Solution | None,
    checkpoint: Checkpoint,
    progress: Progress,
) -> State:
    """The solution on the coarsest level, which is too small to share out. Collective."""
    setting, coarsest = Setting.of(model), levels_for(model)[0]
    near = _state_of(start) if start and start.model.is_sharp == model.is_sharp else None

    @petsc_errors_explained()
    def first() -> State:
        if start is not None and near is not None:
            progress("starting from the given solution")
            with suppress(ConvergenceError):
                return follow(Setting.of(start.model), setting, coarsest, near, progress)
        try:
            return cold_start(setting, coarsest, progress)
        except BranchEndError as error:
            assert error.last is not None
            raise confirmed_end(model, *error.last, error.cause) or ConvergenceError(
                str(error)
            ) from None

    # A user's function may not travel between ranks, so each attaches its own.
    return checkpoint.stage(
        coarsest,
        lambda: replace(
            on_root(comm, lambda: replace(first(), twist=Twist())), twist=setting.twist
        ),
    )


def from_neighbour(
    comm: Comm, model: Magnetosphere, level: Resolution, start: Solution, progress: Progress
) -> tuple[State, Resolution, State | None] | None:
    """The solution at `level`, if `start` is as fine and close by. Collective.

    With it come the resolution in use, and a state that can lend its matrix to the error estimate.
    """
    setting, before, state = Setting.of(model), Setting.of(start.model), _state_of(start)
    if start.resolution.cell_size > level.cell_size or not setting.is_near(before):
        return None
    progress("starting from the given solution, on the final level")
    level, marks = followed(setting, reaching_far_enough(level, state, setting), state, progress)
    tolerance = level.accuracy / 30
    if marks or not (setting.has_mesh_of(before) and _serves(start, level)):
        return (
            solve_stage(comm, setting, level, state, tolerance, marks, patient=False),
            level,
            None,
        )
    state, borrowed = solve_nearby(comm, setting.with_gap(level.y_gap), state, tolerance)
    return state, start.resolution, start.witness.state if borrowed and start.witness else None


def confirmed_end(
    model: Magnetosphere, setting: Setting, state: State, cause: object
) -> ConvergenceError | None:
    """The coarsest mesh can pass the true end of a twisted branch, so try it on the next."""
    most, levels = setting.twist.amplitude, levels_for(model)
    for share in (0.99, 0.96, 0.9, 0.75):
        less = replace(setting, twist=replace(setting.twist, amplitude=share * most))
        with suppress(ConvergenceError):
            state = solve_alone(less, levels[0], state, 1e-3)
            attached(solve_alone(less, levels[1], state, 1e-4))
            return end_of_branch(less.twist, model.closed_zone, cause)
    return None


def _state_of(start: Solution) -> State:
    return replace(start.state, flux=start.state.flux.whole()).scaled(1 / flux_scale(start.model))


def _serves(start: Solution, level: Resolution) -> bool:
    """Whether its mesh and splines are nearly those that `level` would make."""
    own, loose = start.resolution, ("outer_radius", "corner_size", "narrowest")
    alike = all(2 / 3 < getattr(own, name) / getattr(level, name) < 1.5 for name in loose)
    same = replace(own, **{name: getattr(level, name) for name in loose}) == level
    return alike and same and start.state.flux.subdivision.parts == 1
