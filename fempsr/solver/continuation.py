"""Follows a branch of solutions along a path of parameters, round any folds, on one rank.

Each step is predicted along the tangent, and is halved until Newton's method can correct it.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fempsr.errors import Attempt, ConvergenceError, UnphysicalError
from fempsr.model.resolution import Resolution
from fempsr.model.twists import Twist
from fempsr.newton.arclength import Arclength, anywhere
from fempsr.newton.linearisation import Linearisation
from fempsr.newton.parameters import Parameters
from fempsr.newton.problem import Problem
from fempsr.runtime.guarding import guarded
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm, on_root
from fempsr.solver.data_refinement import refined_for_data
from fempsr.solver.stage import carried_over, problem_of, solve_on_mesh, solve_stage, state_of
from fempsr.state.flux import Flux
from fempsr.state.state import State

TOLERANCE = 1e-3
"""Of the iteration. A looser one leaves ripples at the Y-point, which tangle the next mesh."""
_FIRST = 1e-3
"""A path may begin with other equations, such as an ideal sheet's, so the first point is here."""
_TRUSTED = 0.02, 0.2
"""A prediction may need a correction of half its own length, held between these."""
_SHORTEST, _MOST_STEPS, _MOST_FAILURES = 1e-3, 200, 12
STEEP = 4.0
"""A `steepness` above this shows that a fold is near, or that the twisted lines are opening."""


@dataclass(frozen=True, eq=False)
class Point:
    state: State
    sense: float = 1
    """1 or −1: whether the position rises or falls on the way onward."""
    distance: float = 0.0
    """From the first point: the sum of each step's change of position or of field, if larger."""
    steepness: float = 0.0
    """About d ln Ψ_open/d ln of the input, which is infinite at a fold."""

    @property
    def is_end(self) -> bool:
        return self.state.position in (0, 1)


@dataclass
class Continuation:
    """Its `parameters` are those at the start of their path."""

    parameters: Parameters
    level: Resolution
    stride: float = math.inf
    """No step changes the position, or the field relatively, by more than this."""

    def points(self, state: State) -> Generator[Point]:
        """From `state`, which solves the parameters, until the position is 1 or is back at 0.

        If it can go no further, it raises the error that stopped it.
        """
        point, before, level = Point(self._first(state)), None, self.level
        self._longest, self._wear, self._failures = math.inf, 0.0, 0
        first = self.parameters.at(point.state.position)
        self._meshed_for = first.with_gap(level.y_gap).settled_as(point.state)
        for _ in range(_MOST_STEPS):
            here = self.parameters.at(point.state.position).with_gap(level.y_gap)
            with problem_of(MPI.COMM_SELF, here, point.state, level.current_intervals) as problem:
                stepper = Arclength(problem, Linearisation(problem))
                has_turned = before is not None and _has_turned(problem, stepper, *before)
                before = _direction(problem, stepper), stepper.tangent.size, stepper.weight
                rise = -float(problem.star_scale_slope() @ stepper.tangent.border) / stepper.rate
                point = replace(point, sense=point.sense * (-1) ** has_turned, steepness=rise)
                yield point
                point = self._next(problem, stepper, point)
            if point.is_end:
                yield point
                return
        raise ConvergenceError(f"the branch was not finished in {_MOST_STEPS} steps")

    def _first(self, state: State) -> State:
        level, first = self.level, self.parameters.at(_FIRST)
        # However far its path goes, a twist's first change is small beside it.
        twist, (_, marks) = self.parameters.twist.amplitude, refined_for_data(first, level, state)
        share = _FIRST / max(abs(first.twist.amplitude / twist - 1), _FIRST) if twist else 1
        keeps_mesh = state.flux.degree == level.degree and not marks
        position = share * _FIRST
        with Attempt():
            return _corrected(self.parameters.at(position), level, state, keeps_mesh)
        return _corrected(self.parameters.at(position * _FIRST), level, state, keeps_mesh=False)

    def _next(self, problem: Problem, stepper: Arclength, point: Point) -> Point:
        pace = max(stepper.tangent.size, 1) / stepper.speed
        longest = min(self._longest, self.stride / pace)
        failure = ConvergenceError("the solution changes too abruptly to be followed")
        for length, ahead, guess in _predictions(problem, stepper, point.sense, longest):
            # A mesh serves until it has been morphed far, or the steps on it shrink or fail.
            is_shrinking = ahead.goal is not None and length < longest / 2 < math.inf
            self._wear += length * stepper.tangent.size / stepper.speed + is_shrinking
            keeps_mesh = self._wear < 1 and self._meshed_for.is_near(ahead)
            with Attempt() as tried:
                state = _corrected(ahead, self.level, guess, keeps_mesh)
                if ahead.goal is None or 0 < state.position < 1:
                    if not keeps_mesh:
                        self._meshed_for, self._wear = ahead, 0
                    # On a long branch, steps that keep their length make up for earlier failures.
                    self._failures = max(self._failures - (length >= longest / 2), 0)
                    self._longest = 2 * length
                    return Point(state, point.sense, point.distance + pace * length)
            failure = failure if isinstance(failure, UnphysicalError) else tried.error or failure
            self._wear, self._failures = 1, self._failures + 1
            if self._failures > _MOST_FAILURES:
                break
        raise explained(failure, problem.parameters, point)


def explained(error: ConvergenceError, parameters: Parameters, last: Point) -> ConvergenceError:
    """A shear's steps fail as its lines open, which the `last` point's tangent would show."""
    is_opening = not parameters.twist.gives_current and last.steepness > STEEP
    if is_opening and not isinstance(error, UnphysicalError):
        return ConvergenceError("the twisted lines inflate so fast that they blow open")
    return error


def solve_alone(
    parameters: Parameters, level: Resolution, start: State | None, tolerance: float
) -> State:
    """One stage on this rank, on a new mesh that suits the data."""
    level, marks = refined_for_data(parameters, level, start)
    return solve_stage(MPI.COMM_SELF, parameters, level, start, tolerance, marks)


def _corrected(parameters: Parameters, level: Resolution, guess: State, keeps_mesh: bool) -> State:
    if not keeps_mesh:
        return solve_alone(parameters, level, guess, TOLERANCE)
    guess = replace(guess, border_inverse=None)
    return solve_on_mesh(MPI.COMM_SELF, parameters, level, guess, TOLERANCE, patient=False)


def on_first_rank(comm: Comm, work: Callable[[], State], parameters: Parameters) -> State:
    """A coarse mesh is too small to share out. Collective."""
    # A user's function may not travel between ranks, so each attaches its own.
    found = on_root(comm, guarded(MPI.COMM_SELF)(lambda: work().with_law_of(Twist())))
    return found.with_law_of(parameters.twist)


def _predictions(
    problem: Problem, stepper: Arclength, sense: float, longest: float
) -> Iterator[tuple[float, Parameters, State]]:
    """Ever shorter steps along the tangent, of those that need only a small correction. With each
    one's length come the parameters to solve for, which have no goal at the path's end."""
    problem.move(problem.iterate, stepper.step())
    start, end = problem.iterate, float(sense > 0)
    left = end - start.parameters.position  # That correction may have passed the end.
    whole = abs(left) * stepper.speed
    length = min(whole, longest)
    while length >= min(_SHORTEST, whole):
        # The end itself may have other equations.
        shift = left * min(length / whole, 1 - _FIRST)
        allowed = np.clip(length / 2, *_TRUSTED)
        if problem.move(start, stepper.tangent, shift) and stepper.step().size <= allowed:
            free, guess = replace(problem.parameters, goal=anywhere), state_of(problem, True)
            yield length, start.parameters.at(end) if length == whole else free, guess
        length /= 2


def _direction(problem: Problem, stepper: Arclength) -> Flux:
    """The tangent's relative change of the field, in a form that another mesh can read."""
    mesh, change = problem.mesh, stepper.tangent.excess / problem.field.sizes()
    return Flux(mesh.base, mesh.degree, mesh.subdivision, mesh.in_saved_order(change[mesh.dofs]))


def _has_turned(
    problem: Problem, stepper: Arclength, direction: Flux, size: float, weight: float
) -> bool:
    """Whether the tangent toward a higher position now points back, as it does beyond a fold."""
    old = carried_over(problem.mesh, direction)
    new = stepper.tangent.excess / problem.field.sizes()
    cosine = old @ new / (np.linalg.norm(old) * np.linalg.norm(new) or 1)
    return bool(cosine * size * stepper.tangent.size < -(min(weight, stepper.weight) ** 2))
