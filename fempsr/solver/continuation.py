"""Reaches the asked model on the coarsest mesh, through a chain of nearby ones."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fempsr.errors import ConvergenceError, OutOfMemoryError
from fempsr.field.nulls import nulls_of
from fempsr.field.state import State
from fempsr.model.inputs import dipole
from fempsr.model.resolution import Resolution
from fempsr.model.twists import StarTwist, Twist
from fempsr.newton.parameters import Parameters, between
from fempsr.runtime.mpi import MPI
from fempsr.solver.data_refinement import refined_for_data
from fempsr.solver.progress import Progress, described, described_step
from fempsr.solver.stage import solve_stage

_TOLERANCE, _ROUGH_TOLERANCE = 1e-3, 1e-2
"""The second serves a sharp separatrix, unless a twist may be near the end of its branch."""
_SHORTEST_STEP = 1 / 64
_EASY_Y_POINT, _EASY_WIDTH = 0.8, 0.5
_TWIST_STEP = 5.0
"""The first step in twist²."""
_SCARCITY_STEP = 0.17
"""A longer one would take I² below 0 on the last open line."""
_WIDTH_RATIO = 1.8
"""The most that a layer narrows in one step, for its new mesh is drawn from the old field."""


def cold_start(target: Parameters, resolution: Resolution, progress: Progress) -> State:
    """Solve `target` from nothing, on this rank alone."""
    easy, state = _first_guess(target, resolution)
    easier = f", with {inputs}" if (inputs := described(easy, target)) else ""
    progress(f"first guess on a coarse mesh{easier}: open flux {state.open_flux:.3f}")
    # The Y-point, the sheet, the width, the twist: two at once mostly fail, and cost more.
    untwisted = replace(target, twist=easy.twist)
    thick = replace(untwisted, width=easy.width)
    ideal = replace(thick, sheet=None)

    def along(state: State, *route: Parameters) -> State:
        for start, end in pairwise(route):
            if start != end:
                if end is target:
                    _require_closed(end.placed_twist(state.open_flux))
                state = follow(start, end, resolution, state, progress)
        return state

    state = along(state, easy, ideal)
    try:
        return along(state, ideal, thick, untwisted, target)
    except ConvergenceError as error:
        if isinstance(error, OutOfMemoryError) or thick in (ideal, untwisted):
            raise
    # A thick layer and few pairs can be too much for the coarsest mesh, in a small closed zone.
    progress("starting again, and this time changing separatrix_width before kappa")
    return along(state, ideal, replace(target, sheet=None), target)


def _first_guess(target: Parameters, resolution: Resolution) -> tuple[Parameters, State]:
    """An ideal, untwisted dipole that converges from a rough field."""
    # A large star leaves no room for the usual first Y-point, but one near 1 may fail too.
    roomy = min(target.y_point, max(_EASY_Y_POINT, 2 * target.inner_radius))
    roomy = max(roomy, min(1.6 * target.inner_radius, _EASY_Y_POINT))
    width = _EASY_WIDTH if target.width else 0
    plain = replace(target, width=width, surface_flux=dipole, sheet=None, twist=Twist())

    def at(y_point: float) -> tuple[Parameters, State]:
        easy = replace(plain, y_point=y_point)
        return easy, solve_alone(easy, resolution, None, _tolerance(easy))

    try:
        return at(roomy)
    except ConvergenceError as error:
        if isinstance(error, OutOfMemoryError) or roomy == _EASY_Y_POINT:
            raise
    return at(_EASY_Y_POINT)


def follow(
    start: Parameters, end: Parameters, resolution: Resolution, state: State, progress: Progress
) -> State:
    """Go from `state`, which solves `start`, to `end`. A step that fails is shortened."""
    narrowing = abs(np.log(start.width / end.width)) if end.width else 0
    starving = abs(end.scarcity - start.scarcity)
    longest = 1 / max(
        1, np.ceil(narrowing / np.log(_WIDTH_RATIO)), np.ceil(starving / _SCARCITY_STEP)
    )
    # A twist far past the end of its branch is first brought back within reach.
    twisting = abs(end.twist.rate**2 - start.twist.rate**2)
    done, step = 0.0, min(longest, _TWIST_STEP / max(twisting, 1e-30))
    shortest, reached = _SHORTEST_STEP * step, start
    while done < 1:
        ahead = 1 if done + step > 0.999 else done + step
        parameters = end if ahead == 1 else between(start, end, ahead, resolution.y_gap)
        try:
            state = attached(solve_alone(parameters, resolution, state, _tolerance(parameters)))
        except OutOfMemoryError:
            raise
        except ConvergenceError as error:
            step = (ahead - done) / 2
            if step < shortest:
                if reached.twist != end.twist:
                    ended = end_of_branch(reached.twist, end.twist, error)
                    ended.last = reached, state
                    raise ended from error
                raise ConvergenceError(
                    f"no solution was found on changing {described_step(reached, parameters)}: {error}"
                ) from error
            progress(
                f"could not change {described_step(reached, parameters)}: trying a smaller step"
            )
            continue
        progress(f"changed {described_step(reached, parameters)}: open flux {state.open_flux:.3f}")
        done, step, reached = ahead, min(longest, (2 if twisting else 1.5) * step), parameters
    return state


def solve_alone(
    parameters: Parameters, level: Resolution, start: State | None, tolerance: float
) -> State:
    """One stage on this rank, on a mesh that follows the data."""
    level, marks = refined_for_data(parameters, level, start)
    return solve_stage(MPI.COMM_SELF, parameters, level, start, tolerance, marks)


def _require_closed(twist: Twist) -> None:
    if isinstance(twist, StarTwist) and twist.open_share >= twist.outermost:
        raise ConvergenceError(
            f"the {twist.kind} lies on open lines, so none of it can be applied: even untwisted "
            f"they hold the first {twist.open_share:.3g} of the star's flux, and it starts at "
            f"{twist.outermost:.3g}. Move it toward the equator, or take a smaller star"
        )


def _tolerance(parameters: Parameters) -> float:
    return _TOLERANCE if parameters.width or parameters.twist.amplitude else _ROUGH_TOLERANCE


def attached(state: State) -> State:
    """`state`, unless its twist has cut lines off from the star, or has opened its own."""
    if isinstance(state.twist, StarTwist) and state.twist.open_share >= state.twist.outermost:
        raise ConvergenceError("the open lines take in the outermost twisted ones")
    # Without a twist the closed zone is a vacuum, in which Ψ has no extremum.
    if state.twist.amplitude and any(null.kind != "saddle" for null in nulls_of(state)):
        raise ConvergenceError("the closed zone has lines that are cut off from the star")
    return state


class BranchEndError(ConvergenceError):
    """A twist that cannot be reached. `last` is the nearest parameters that was, with its state."""

    last: tuple[Parameters, State] | None = None
    cause = ""

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, str]]:
        """Without `last`, whose functions cannot be pickled."""
        return type(self), self.args, {"cause": self.cause}


def end_of_branch(reached: Twist, wanted: Twist, cause: object) -> BranchEndError:
    got = replace(wanted, amplitude=reached.amplitude).said(wanted)
    if isinstance(wanted, StarTwist) and "open lines" not in str(cause):
        cause = wanted.ending
    error = BranchEndError(
        f"the branch of twisted solutions ends: it reached {got}. Beyond that, {cause}"
    )
    error.cause = str(cause)
    return error
