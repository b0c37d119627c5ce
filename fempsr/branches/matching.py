"""Solves for the input that gives a diagnostic a wanted value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from fempsr.errors import Attempt, ConvergenceError, InputError, UnfixedError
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
from fempsr.solution.twist_budget import most_from_rotation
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
_BY_END = 0.1
"""The step next to an end is searched for a target within this part of that step's change."""
_SHALLOW, _ROUND_OFF = 1e-3, 1e-9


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
    target = INPUTS[name].checked(target) if name in INPUTS else target  # It may have a unit.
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


class _Sample(NamedTuple):
    """The diagnostic's value at a point of a coarse mesh's branch."""

    value: float
    point: Point


@dataclass
class _Search:
    """Every method is collective."""

    comm: Comm
    name: str
    target: float
    tolerance: float
    progress: Callable[[str], None]
    solved: list[Solution] = field(default_factory=list)
    """Those that came nearest on each stretch that was searched in vain."""

    def run(self, paths: list[InputPath], start: Solution | None) -> Solution:
        from fempsr.newton.parameters import Parameters
        from fempsr.solver.continuation import on_first_rank
        from fempsr.solver.levels import levels_for
        from fempsr.solver.starting import first_state, require_one_open_region

        model, vary = paths[0].base, paths[0].name
        with model.mirror_advised():
            require_one_open_region(Parameters.of(model))

        @cache
        def solved(base: Magnetosphere) -> State:
            first = partial(first_state, base, start, self.progress)
            return replace(on_first_rank(self.comm, first, Parameters.of(base)), position=0.0)

        # The coarsest mesh looks only where the value comes nearer. The next looks everywhere.
        for is_thorough, level in enumerate(levels_for(model)[:2]):
            walks, failure = [(path, list[_Sample]()) for path in paths], None
            for path, seen in walks:
                for pair in self._crossings(
                    path, solved(path.base), level, bool(is_thorough), seen
                ):
                    with Attempt() as tried:
                        return self._along_tangent(path, pair)
                    if is_thorough:
                        with Attempt() as tried:
                            if found := self._closed_in(path, pair):
                                return found
                    failure = tried.error or failure
        if all(len(seen) < 2 for _, seen in walks):
            raise ConvergenceError(f"no solution was found on changing {vary} at all")
        for path, seen in walks:
            for stretch in self._near_misses(seen):
                with Attempt() as tried:
                    if found := self._closed_in(path, stretch):
                        return found
                failure = tried.error or failure
        if failure is not None:
            raise failure
        low, high = self._limits(walks)
        raise ConvergenceError(
            f"{self.name} = {self.target:g} cannot be reached by varying {vary}: on this branch it "
            f"ranges from {low} to {high}"
        )

    def _limits(self, walks: list[tuple[InputPath, list[_Sample]]]) -> list[str]:
        """The two extreme values. One near the target has been solved to the tolerance."""
        vary = walks[0][0].name
        rough = [
            (value, f"about {value:.3g}", path.value(point.state.position))
            for path, seen in walks
            for value, point in seen
            # A path's first point is so near its start that only their errors tell them apart.
            if point.is_end or point.distance
        ]
        limits = [min(rough), max(rough)]
        if self.solved:
            best = min(self.solved, key=lambda each: abs(self._of(each) - self.target))
            value, error = self._of(best), best.error.get(self.name, 0)
            limits[value < self.target] = (
                value,
                with_error(value, error),
                value_of(best.model, vary),
            )
        return [f"{text} at {vary} = {described(vary, at, digits=4)}" for _, text, at in limits]

    def _crossings(
        self,
        path: InputPath,
        state: State,
        level: Resolution,
        is_thorough: bool,
        seen: list[_Sample],
    ) -> Iterator[list[_Sample]]:
        """Each two points between which the diagnostic passes the target. All go into `seen`."""
        from fempsr.branches.walking import points_along
        from fempsr.solver.continuation import Point

        seen.append(_Sample(self._rough(path, state), Point(state)))
        with closing(points_along(self.comm, path, state, level)) as points, Attempt() as tried:
            for point in points:
                value, here = self._rough(path, point.state), path.value(point.state.position)
                self.progress(f"at {path.name} = {here:.6g}, {self.name} is about {value:.4g}")
                seen.append(_Sample(value, point))
                before, now = (each.value - self.target for each in seen[-2:])
                if before * now <= 0:
                    yield seen[-2:]
                if len(seen) > 2 and not is_thorough and abs(now) > abs(before):
                    break
        if tried.error:
            self.progress(f"this mesh can follow the branch no further: {tried.error}")

    def _near_misses(self, seen: list[_Sample]) -> Iterator[list[_Sample]]:
        """The stretches on which it may reach the target, between two points or within an error."""
        seen = [each for each in seen if each.point.is_end or each.point.distance]
        for place, own in enumerate(seen):
            near = seen[max(place - 1, 0) : place + 2]
            miss, spread = abs(own.value - self.target), max(abs(v - own.value) for v, _ in near)
            is_nearest = miss <= min(abs(value - self.target) for value, _ in near)
            if is_nearest and miss <= max(_COARSE * abs(self.target), spread * (len(near) > 2)):
                # At an end from which it only recedes, one solve shows how near it comes.
                yield near if len(near) > 2 or miss < _BY_END * spread else [own]

    def _closed_in(self, path: InputPath, samples: list[_Sample]) -> Solution | None:
        from fempsr.branches.closing_in import Stretch
        from fempsr.branches.walking import refusals_unphysical, solution_at
        from fempsr.solver.adaptive import AdaptiveSolve

        @refusals_unphysical()
        def solve(position: float, near: Solution) -> Solution:
            solver = AdaptiveSolve(self.comm, path.model(position), self.progress)
            return solver.met(near, self.tolerance)

        stretch = Stretch(self.name, self.target, solve)
        sense = min(samples, key=lambda each: abs(each.value - self.target)).point.sense
        for state in (point.state for _, point in samples if point.sense == sense):
            found = solution_at(self.comm, path, state, self.tolerance, self.progress)
            stretch.known[float(state.position)] = found
        if stretch.has_target(position := stretch.nearest()):
            return stretch.matched(position, path.name, path.value)
        self.solved.append(stretch.known[position])
        return None

    def _along_tangent(self, path: InputPath, pair: list[_Sample]) -> Solution:
        """The quick way, in which each finer mesh slides along its own branch to the target."""
        from fempsr.branches.walking import solution_at
        from fempsr.solver.stage import state_of

        (one, first), (other, last) = ((v, path.value(at.state.position)) for v, at in pair)
        secant = (other - one) / (last - first or math.inf)
        inner = [each for each in pair if not each.point.is_end]
        state = min(inner, key=lambda each: abs(each.value - self.target)).point.state
        with suppress(InputError):
            # The answer may be the starting value, which is no true end of the input's range.
            if path.first * path.last > 0 and math.isfinite(path.first) and path.model(-1):
                path = replace(path, first=path.value(-1))
                state = replace(state, position=(1 + state.position) / 2)
        if self.name == "free_energy" and path.model(0).untwisted != path.model(1).untwisted:
            raise ConvergenceError("the energy of rotation changes along this branch")
        tried, rotation = [], self._rotation(path, state, self.tolerance)

        def miss(problem: Problem, _: object) -> float:
            here = state_of(problem, share_field=True)
            tried.append((path.value(here.position), self._read(path, here) - rotation))
            return tried[-1][1] - self.target

        found = solution_at(self.comm, path, state, self.tolerance, self.progress, miss)
        missed, error = abs(self._of(found) - self.target), found.error[self.name]
        # A value that the input gives outright has no error but round-off.
        if missed > error + _ROUND_OFF * abs(self.target):
            raise ConvergenceError(f"the search ended {missed:.1e} from the wanted {self.name}")
        (first, before), (last, after) = (2 * tried)[-2:]
        if after == before:
            raise UnfixedError.of(self.name, self.target, path.name)
        slope, size = (after - before) / (last - first), abs(value_of(found.model, path.name))
        # That slope may be the mesh's own if it is shallow, or unlike the branch's, or an angle's
        # that is extrapolated.
        is_shallow = error + missed > _SHALLOW * size * abs(slope)
        if is_shallow or not 0.5 < secant / slope < 2 or self.name == "y_point_angle":
            with suppress(InputError, KeyError):
                better = found.derivative(path.name)
                if (slope := abs(better[self.name]) - better.error[self.name]) <= 0:
                    raise UnfixedError.of(self.name, self.target, path.name)
        return replace(found, input_error={path.name: (error + missed) / abs(slope)})

    def _of(self, solution: Solution) -> float:
        return float(solution.figure(self.name) or 0)

    def _rough(self, path: InputPath, state: State) -> float:
        return self._read(path, state) - self._rotation(path, state, _COARSE)

    def _read(self, path: InputPath, state: State) -> float:
        from fempsr.newton.parameters import flux_scale

        model, declared = path.model(state.position), QUANTITIES[self.name]
        if not declared.applies(model) or (self.name == "free_energy" and not model.is_twisted):
            return 0.0
        return declared.measure(state.scaled(flux_scale(model)), model)

    def _rotation(self, path: InputPath, state: State, tolerance: float) -> float:
        """The part of a state's reading that the solution will leave out."""
        from fempsr.solver.adaptive import untwisted

        if self.name != "free_energy" or not (model := path.model(state.position)).is_twisted:
            return 0.0
        if most_from_rotation(model, state.open_flux) < 1e-4 * tolerance * abs(self.target):
            return 0.0
        return untwisted(self.comm, model, tolerance).free_energy
