"""Solves for the input that gives a diagnostic a wanted value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

from fempsr.errors import Attempt, ConvergenceError, InputError
from fempsr.model.inputs import INPUTS
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import value_of, varied
from fempsr.model.resolution import checked_tolerance
from fempsr.model.validation import number, require_known
from fempsr.runtime.files import StrPath
from fempsr.runtime.parallel import Comm
from fempsr.runtime.petsc_words import PetscOptions
from fempsr.solution.formatting import described, with_error
from fempsr.solution.quantities import QUANTITIES
from fempsr.solution.solution import Solution
from fempsr.solver.driver import checked_request, running, warn

if TYPE_CHECKING:
    from fempsr.field.state import State
    from fempsr.model.resolution import Resolution
    from fempsr.newton.problem import Problem
    from fempsr.solver.continuation import Point
    from fempsr.solver.paths import InputPath

_FARTHEST = 1e3
"""An input with no limit is followed to this many times its value."""
_COARSE = 0.1
"""A diagnostic on a coarse mesh is far nearer than this to its true value."""


def match(
    model: Magnetosphere,
    vary: str,
    tolerance: float | None = None,
    *,
    start: Solution | StrPath | None = None,
    petsc_options: PetscOptions = None,
    progress: Callable[[str], None] | None = None,
    comm: Comm | None = None,
    **wanted: float,
) -> Solution:
    """Find the value of one input at which a diagnostic has a wanted value.

    It follows the branch of `model`, round any folds, and returns the first such solution that it
    meets. Its `model` has the input's value, and its `input_error` that value's error. Under MPI,
    every rank of `comm` calls this and gets the same solution.

    Args:
        model: Where the search starts.
        vary: The input, as a sweep's table names it: "shear" or "kappa", for example.
        tolerance: As in `solve`.
        start: As in `solve`.
        petsc_options: As in `solve`.
        progress: As in `solve`.
        comm: As in `solve`.
        wanted: One diagnostic and its value, such as `spin_down=2.1`.

    Raises:
        InputError: The request is invalid.
        ConvergenceError: The value cannot be reached. The message gives the range that can.
    """
    model, start = checked_request("match", model, start, progress)
    if len(wanted) != 1:
        raise InputError("match needs one diagnostic and its value, such as spin_down=2.1")
    ((name, target),) = wanted.items()
    require_known("diagnostic", name, QUANTITIES)
    value, tolerance = value_of(model, vary), checked_tolerance(model, tolerance)
    model, target = varied(model, vary, value), number(name, target, -1e300, 1e300)
    ends = [end for sense in (1, -1) if (end := _farthest(model, vary, sense)) != value]
    if not ends:
        raise InputError(
            f"{vary} cannot be varied from {value:g}, since no model lies next to this one"
        )
    if not QUANTITIES[name].applies(varied(model, vary, ends[0])):
        raise InputError(f"this model has no {name}, whatever its {vary}")

    with running(comm, petsc_options, progress) as (world, tell):
        from fempsr.solver.paths import InputPath

        # Most diagnostics are even in a twist, and a step across 0 could miss their extreme there.
        paths = [InputPath(model, vary, value, 0 if end * value < 0 else end) for end in ends]
        paths += [
            InputPath(varied(model, vary, 0), vary, 0, end) for end in ends if end * value < 0
        ]
        solution = _Search(world, name, target, tolerance, tell).run(paths, start)
        warn(world, solution.cautions())
    return solution


def _farthest(model: Magnetosphere, name: str, sense: int) -> float:
    """The last value of an input, upward or downward, that the model allows."""

    def is_allowed(value: float) -> bool:
        with suppress(InputError):
            return varied(model, name, value).is_sharp == model.is_sharp
        return False

    good, declared = value_of(model, name), INPUTS[name]
    bad = float(declared.high if sense > 0 else declared.low)
    if is_allowed(bad):
        return bad
    size = abs(good) if math.isfinite(good) else 1
    good, bad = min(good, 1e9), bad if math.isfinite(bad) else sense * _FARTHEST * size
    for _ in range(70):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if is_allowed(middle) else (good, middle)
    return next(
        short for digits in range(6, 18) if is_allowed(short := float(f"{good:.{digits}g}"))
    )


@dataclass
class _Search:
    """Every method is collective."""

    comm: Comm
    name: str
    target: float
    tolerance: float
    progress: Callable[[str], None]
    seen: list[tuple[float, InputPath, Point]] = field(default_factory=list)
    """The diagnostic's value at each point that was passed."""

    def run(self, paths: list[InputPath], start: Solution | None) -> Solution:
        from fempsr.newton.parameters import Parameters
        from fempsr.solver.continuation import on_first_rank
        from fempsr.solver.levels import levels_for
        from fempsr.solver.starting import first_state

        model = paths[0].base

        @cache
        def solved(base: Magnetosphere) -> State:
            first = partial(first_state, base, start, self.progress)
            return replace(on_first_rank(self.comm, first, Parameters.of(base)), position=0.0)

        # The coarsest mesh looks only where the value comes nearer. The next looks everywhere.
        for is_thorough, level in enumerate(levels_for(model)[:2]):
            self.seen, failure = [], None
            for path in paths:
                for crossing in self._crossings(path, solved(path.base), level, bool(is_thorough)):
                    with Attempt() as tried:
                        return self._refined(path, crossing)
                    failure = tried.error
        inner = [each for each in self.seen if not each[2].is_end]
        if not inner:
            raise ConvergenceError(f"no solution was found on changing {paths[0].name} at all")
        # A path's first point is so near its start that only their errors tell them apart.
        apart = [each for each in self.seen if each[2].is_end or each[2].distance]
        limits = [self._limit(*pick(apart, key=lambda each: each[0])) for pick in (min, max)]
        if limits[0][0] <= self.target <= limits[1][0]:
            if failure is not None:
                raise failure
            _, path, nearest = min(inner, key=lambda each: abs(each[0] - self.target))
            return self._refined(path, nearest.state)
        raise ConvergenceError(
            f"{self.name} = {self.target:g} cannot be reached by varying {paths[0].name}: on this "
            f"branch it ranges from {limits[0][1]} to {limits[1][1]}"
        )

    def _limit(self, value: float, path: InputPath, point: Point) -> tuple[float, str]:
        """An extreme value and its description. One near the target is solved to the tolerance."""
        from fempsr.branches.walking import solution_at

        state = point.state
        place = f"{path.name} = {described(path.name, path.value(state.position), digits=4)}"
        if not math.isclose(value, self.target, rel_tol=_COARSE):
            return value, f"about {value:.3g} at {place}"
        found = solution_at(self.comm, path, state, self.tolerance, self.progress)
        value, error = found.figure(self.name) or 0.0, found.error.get(self.name, 0)
        if abs(value - self.target) <= error:
            raise ConvergenceError(
                f"{self.name} = {self.target:g} is, within its error, the extreme value on this "
                f"branch, at {place}: so it does not fix that input"
            )
        return value, f"{with_error(value, error)} at {place}"

    def _crossings(
        self, path: InputPath, state: State, level: Resolution, is_thorough: bool
    ) -> Iterator[State]:
        """The nearer of each two points between which the diagnostic passes the target."""
        from fempsr.branches.walking import points_along
        from fempsr.solver.continuation import Point

        self.seen.append((self._read(path, state), path, start := Point(state)))
        before = self.seen[-1][0] - self.target, start
        with closing(points_along(self.comm, path, state, level)) as points, Attempt() as tried:
            for point in points:
                value, here = self._read(path, point.state), path.value(point.state.position)
                self.progress(f"at {path.name} = {here:.6g}, {self.name} is about {value:.4g}")
                self.seen.append((value, path, point))
                now = value - self.target, point
                if before[0] * now[0] <= 0:
                    inner = [each for each in (before, now) if not each[1].is_end]
                    yield min(inner, key=lambda each: abs(each[0]))[1].state
                if before[1] is not start and not is_thorough and abs(now[0]) > abs(before[0]):
                    break
                before = now
        if tried.error:
            self.progress(f"this mesh can follow the branch no further: {tried.error}")

    def _refined(self, path: InputPath, state: State) -> Solution:
        from fempsr.branches.walking import solution_at
        from fempsr.solver.stage import state_of

        if path.first * path.last > 0 and math.isfinite(path.first):
            # The answer may be the starting value, which is no true end of the input's range.
            path, state = (
                replace(path, first=path.value(-1)),
                replace(state, position=(1 + state.position) / 2),
            )
        tried = []

        def miss(problem: Problem, _: object) -> float:
            here = state_of(problem, share_field=True)
            tried.append((path.value(here.position), self._read(path, here)))
            return tried[-1][1] - self.target

        found = solution_at(self.comm, path, state, self.tolerance, self.progress, miss)
        (first, before), (last, after) = tried[-2:]
        missed, error = abs(found.figure(self.name) - self.target), found.error[self.name]
        if missed > error:
            raise ConvergenceError(
                f"the search ended {missed:.1e} away from the wanted {self.name}"
            )
        spread = (error + missed) * abs((last - first) / (after - before))
        return replace(found, input_error={path.name: spread})

    def _read(self, path: InputPath, state: State) -> float:
        from fempsr.newton.parameters import flux_scale

        model, declared = path.model(state.position), QUANTITIES[self.name]
        return (
            declared.measure(state.scaled(flux_scale(model)), model)
            if declared.applies(model)
            else 0.0
        )
