"""Where a climb begins: on the coarsest mesh, or beside a neighbouring solution."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.field.state import State
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.model.twists import Twist
from fempsr.newton.parameters import Parameters, flux_scale
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solution.solution import Solution
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import (
    BranchEndError,
    attached,
    cold_start,
    end_of_branch,
    follow,
    solve_alone,
)
from fempsr.solver.data_refinement import refined_for_data
from fempsr.solver.levels import levels_for, reaching_far_enough
from fempsr.solver.progress import Progress
from fempsr.solver.stage import solve_nearby, solve_stage

_JUST_BEYOND = 1.1


def first_state(
    comm: Comm,
    model: Magnetosphere,
    start: Solution | None,
    checkpoint: Checkpoint,
    progress: Progress,
) -> State:
    """The solution on the coarsest level, which is too small to share out. Collective."""
    parameters, coarsest = Parameters.of(model), levels_for(model)[0]
    usable = (
        start
        and start.model.is_sharp == model.is_sharp
        and parameters.continues(Parameters.of(start.model))
    )
    near = _state_of(start) if start and usable else None

    @petsc_errors_explained()
    def first() -> State:
        if start is not None and near is not None:
            progress("starting from the given solution, on a coarse mesh")
            with suppress(ConvergenceError):
                return follow(Parameters.of(start.model), parameters, coarsest, near, progress)
        try:
            return cold_start(parameters, coarsest, progress)
        except BranchEndError as error:
            assert error.last is not None
            return past_the_end(model, *error.last, error)

    # A user's function may not travel between ranks, so each attaches its own.
    return checkpoint.stage(
        coarsest,
        lambda: on_root(comm, lambda: first().with_law_of(Twist())).with_law_of(parameters.twist),
    )


def starved_on_a_finer_mesh(comm: Comm, model: Magnetosphere, progress: Progress) -> State:
    """The coarsest mesh does not resolve the sheet's onset, on which a starved sheet can depend too
    much for the next level to follow. So take the pairs away on that level. Collective."""
    parameters, (coarsest, finer) = Parameters.of(model), levels_for(model)[:2]
    fed = replace(parameters, sheet=None)

    @petsc_errors_explained()
    def solve() -> State:
        progress("starting again, and this time lowering kappa on a finer mesh")
        state = solve_alone(fed, finer, cold_start(fed, coarsest, progress), 1e-3)
        return follow(fed, parameters, finer, state, progress).with_law_of(Twist())

    return on_root(comm, solve).with_law_of(parameters.twist)


def from_neighbour(
    comm: Comm, model: Magnetosphere, level: Resolution, start: Solution, progress: Progress
) -> tuple[State, Resolution, State | None] | None:
    """The solution at `level`, if `start` is as fine and close by. Collective.

    With it come the resolution in use, and a state that can lend its matrix to the error estimate.
    """
    parameters, before, state = Parameters.of(model), Parameters.of(start.model), _state_of(start)
    if start.resolution.divided_size > level.divided_size or not (
        parameters.is_near(before) and parameters.continues(before)
    ):
        return None
    progress("starting from the given solution, which is close enough to skip the coarse meshes")
    level, marks = refined_for_data(
        parameters, reaching_far_enough(level, state, parameters), state, progress
    )
    tolerance = level.accuracy / 30
    if marks or not (parameters.has_mesh_of(before) and _serves(start, level)):
        return (
            solve_stage(comm, parameters, level, state, tolerance, marks, patient=False),
            level,
            None,
        )
    state, borrowed = solve_nearby(comm, parameters.with_gap(level.y_gap), level, state, tolerance)
    return state, start.resolution, start.reference.state if borrowed and start.reference else None


def past_the_end(
    model: Magnetosphere, reached: Parameters, state: State, error: ConvergenceError
) -> State:
    """The coarsest mesh misplaces the end of a twisted branch, so look at it on the next.

    Returns the model's solution if it lies just short of the true end, and else says where that is.
    """
    wanted, (coarsest, finer) = Parameters.of(model), levels_for(model)[:2]
    cause, most = getattr(error, "cause", error), reached.twist.amplitude

    def at(amplitude: float) -> Parameters:
        return replace(reached, twist=replace(wanted.twist, amplitude=amplitude))

    for amplitude in most * np.array([0.99, 0.96, 0.9, 0.75]):
        with suppress(ConvergenceError):
            state = solve_alone(at(amplitude), coarsest, state, 1e-3)
            state = attached(solve_alone(at(amplitude), finer, state, 1e-4))
            break
    else:
        raise ConvergenceError(str(error)) from None
    if 1 < wanted.twist.amplitude / amplitude < _JUST_BEYOND and at(wanted.twist.amplitude).is_near(
        wanted
    ):
        with suppress(ConvergenceError):
            for further in np.linspace(amplitude, wanted.twist.amplitude, 4)[1:-1]:
                state, amplitude = attached(solve_alone(at(further), finer, state, 1e-3)), further
            return attached(solve_alone(wanted, finer, state, 1e-3))
    raise end_of_branch(at(amplitude).twist, wanted.twist, cause) from None


def _state_of(start: Solution) -> State:
    return replace(start.state, flux=start.state.flux.whole()).scaled(1 / flux_scale(start.model))


def _serves(start: Solution, level: Resolution) -> bool:
    """Whether its mesh and splines are nearly those that `level` would make."""
    own, loose = start.resolution, ("outer_radius", "corner_size", "narrowest")
    alike = all(2 / 3 < getattr(own, name) / getattr(level, name) < 1.5 for name in loose)
    same = replace(own, **{name: getattr(level, name) for name in loose}) == level
    return alike and same and start.state.flux.subdivision.parts == 1
