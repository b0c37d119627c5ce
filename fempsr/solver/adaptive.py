"""Meets a tolerance: climbs the levels, and refines where the data or the estimate ask."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fempsr.errors import ConvergenceError, InputError, ModelWarning, OutOfMemoryError
from fempsr.field.state import State
from fempsr.meshing.sizes import Feature
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Numerics, Resolution
from fempsr.newton.parameters import Parameters, flux_scale
from fempsr.runtime.parallel import Comm, memory_errors_named
from fempsr.solution.quantities import diagnose
from fempsr.solution.solution import Solution
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import attached
from fempsr.solver.data_refinement import refined_for_data
from fempsr.solver.enriched import enriched_steps
from fempsr.solver.estimate import Estimate, Trial, differences
from fempsr.solver.levels import Levels, reaching_far_enough
from fempsr.solver.progress import Progress
from fempsr.solver.refinement import divided_stage
from fempsr.solver.room import require_room_for
from fempsr.solver.stage import solve_nearby, solve_stage
from fempsr.solver.starting import (
    first_state,
    from_neighbour,
    past_the_end,
    starved_on_a_finer_mesh,
)

_STEPPING_STONE = 1e-3
"""The iteration's tolerance on a level that only leads to the next."""
_USUAL = 2
"""The number of the level on which a default solve ends."""
_MOST_ROUNDS, _WORTHWHILE = 4, 0.7
"""Of local refinement on one level; and the factor on the error that earns another."""


@dataclass
class AdaptiveSolve:
    """One model's way up the levels. Every method is collective."""

    comm: Comm
    model: Magnetosphere
    progress: Progress
    checkpoint: Checkpoint
    numerics: Numerics = field(default_factory=Numerics)
    obstacle: str = field(default="the finest mesh has been tried", init=False)
    """Why the climb ended, should it end short of the tolerance."""

    def __post_init__(self) -> None:
        self._parameters, self._scale = Parameters.of(self.model), flux_scale(self.model)
        self._levels = Levels(self.model, self.numerics)
        self._climbed: dict[int, tuple[State, Resolution]] = {}
        """The last solution on each level, by its number, and on the undivided mesh."""
        self._marks: list[Feature] = []
        """For a `cell_size` of 1."""

    def reach(self, start: Solution | None, tolerance: float, refine: int) -> Estimate:
        """The first solution that meets `tolerance`, or else the best that was found.

        With `refine`, it goes on from there to a level of the size that is asked.
        """
        levels, first = self._levels, self._levels.required(tolerance)
        best = None if start is None else self._beside(start, first, tolerance)
        if best is None or best.worst > tolerance:
            found = first_state(self.comm, self.model, start, self.checkpoint, self.progress)
            self._climbed.clear()
            self._keep(0, found, levels[0])
            request = f"a tolerance of {tolerance:g}"
            best = self._ascend(
                levels.__getitem__, range(1, len(levels)), first, tolerance, request
            )
        if refine:
            best = self._refined(best, tolerance, refine)
        if best.worst > tolerance and self.numerics.chosen():
            # The estimate is cautious, and what a choice costs can be measured.
            self.progress("solving again without your expert options, to measure their error")
            with suppress(ConvergenceError, InputError):
                free = replace(self, numerics=Numerics())
                best = best.beside(free.reach(start, tolerance / 10, refine=0))
        return best

    def _refined(self, plain: Estimate, tolerance: float, refine: int) -> Estimate:
        levels, reached = self._levels, plain.trial.level
        size = levels.refined_size(reached, tolerance, refine)
        wanted, request = levels.number_for(size, above=reached), f"refine = {refine}"
        found = self._ascend(
            lambda number: levels.resized(number, size, plain.trial.resolution),
            range(reached, wanted + 1),
            wanted,
            tolerance,
            request,
        )
        if _WORTHWHILE * found.worst > plain.worst:
            self._warn(f"{request} gave larger errors, so this is the solution without it")
            return plain
        if found.trial.level < wanted:
            self._warn(f"{request} refined little but the cells, because {self.obstacle}")
        return found

    def _warn(self, caution: str) -> None:
        if self.comm.rank == 0:
            warnings.warn(caution, ModelWarning, stacklevel=5)

    def _ascend(
        self,
        level_at: Callable[[int], Resolution],
        numbers: range,
        number: int,
        tolerance: float,
        request: str,
    ) -> Estimate:
        """From the level `number`, go up those `numbers` until `tolerance` is met.

        If not even that one can be solved, go down them.
        """
        found: list[Estimate] = []
        while number in numbers:
            level = level_at(number)
            try:
                self._require_room(level, request, is_required=not found)
                # A fine level is first solved with few cells, where its new corner costs little.
                is_rehearsed = number > _USUAL and not self.model.onset
                on_the_way = range(max(self._climbed) + 1, number + is_rehearsed)
                if is_rehearsed and on_the_way:
                    self.progress("preparing for a fine mesh, with quick solves on coarse ones")
                with memory_errors_named(self.comm):
                    for lower in on_the_way:
                        self._advance(lower, *self._levels.on_the_way(lower, _STEPPING_STONE))
                    found.append(self._adapted(number, level, tolerance))
            except ConvergenceError as error:
                failed = min(number, max(self._climbed) + 1)
                # A solution that only a coarser level finds may not exist.
                is_early = failed == _USUAL and not isinstance(error, OutOfMemoryError)
                if failed == numbers[0] or is_early:
                    raise self._explained(error) from None
                self.obstacle = f"on a finer mesh, {error}"
                if found:
                    break
                numbers, number = range(numbers[0], failed), failed - 1
                continue
            if found[-1].worst <= tolerance:
                break
            if chosen := self.numerics.chosen():
                self.obstacle = f"the chosen {' and '.join(chosen)} cannot do better"
                if len(found) > 1 and found[-1].worst > _WORTHWHILE * found[-2].worst:
                    break
            number += 1
        return min(found, key=lambda each: each.worst)

    def onset_sensitivity(self) -> dict[str, float] | None:
        """How far each quantity moves when the onset is tripled, on the first trustworthy level."""
        if not self.model.onset:
            return None
        self.progress("solving again with sheet_onset tripled, to see how much it matters")
        usual, level = self._climbed[min(self._climbed.keys() - {0})]
        parameters = replace(self._parameters, onset=3 * self._parameters.onset)
        with suppress(ConvergenceError), memory_errors_named(self.comm):
            on_mesh = parameters.with_gap(level.y_gap), level, replace(usual, border_inverse=None)
            state, _ = solve_nearby(self.comm, *on_mesh, level.accuracy / 100, patient=True)
            return differences(self._values(usual), self._values(state))
        try:  # On new meshes, then, and in steps.
            state = usual
            for factor in (0.5, 0.7, 1):
                gentle = replace(parameters, onset=factor * parameters.onset)
                with memory_errors_named(self.comm):
                    state = self._retry(gentle, level, state, level.accuracy / 30)
        except ConvergenceError as error:
            warnings.warn(f"there is no onset_sensitivity: {error}", ModelWarning, stacklevel=3)
            return None
        return differences(self._values(usual), self._values(state))

    def one_level_up(self, state: State, level: Resolution) -> State | None:
        """The solution on the level after that of `state`, if there is one, with no errors."""
        if (number := self._levels.number_of(level) + 1) == len(self._levels):
            return None
        self._keep(number - 1, state.scaled(1 / self._scale), level)
        return self.in_model_units(self._advance(number, self._levels[number]).state)

    def in_model_units(self, state: State) -> State:
        return state.scaled(self._scale)

    def _require_room(self, level: Resolution, request: str, is_required: bool) -> None:
        known, at = self._climbed[max(self._climbed)]
        unknowns = known.flux.unknowns * self._levels.size_of(level) / self._levels.size_of(at)
        try:
            require_room_for(self.comm, self.model, request, unknowns, level.degree)
        except InputError as error:
            if is_required:
                raise
            raise OutOfMemoryError(str(error)) from None

    def _beside(self, start: Solution, first: int, tolerance: float) -> Estimate | None:
        """Straight from a close neighbour to the level `first`, if that works."""
        # What a neighbour needed for its tolerance, this will too.
        is_guide = start.tolerance >= tolerance and not start.refine
        number = max(first, is_guide * self._levels.number_of(start.resolution))
        level = self._levels[number]
        if self.numerics.chosen() or level.parts > 1:
            return None
        with suppress(ConvergenceError):
            if found := from_neighbour(self.comm, self.model, level, start, self.progress):
                state, level, lender = found
                return self._measured(self._keep(number, attached(state), level), tolerance, lender)
        return None

    def _advance(self, number: int, level: Resolution, tolerance: float | None = None) -> Trial:
        """Solve at `level`, from the last solution on a level no higher than `number`."""
        start, _ = self._climbed[max(each for each in self._climbed if each <= number)]
        tolerance = tolerance or level.accuracy / (30 if level.parts == 1 else 3)
        if self.numerics.outer_radius is None:
            level = reaching_far_enough(level, start, self._parameters)
        try:
            state = self._solved(level, start, tolerance)
        except ConvergenceError as error:
            if (
                len(self._climbed) > 1
                or not self._parameters.scarcity
                or isinstance(error, OutOfMemoryError)
            ):
                raise
            start = starved_on_a_finer_mesh(self.comm, self.model, self.progress)
            state = self._solved(level, start, tolerance)
        trial = self._keep(number, state, replace(level, parts=1))
        if level.parts == 1:
            return trial
        level = replace(trial.resolution, parts=level.parts)
        state = attached(divided_stage(self.comm, self._parameters, level, state, tolerance))
        return self._reported(number, state, level)

    def _adapted(self, number: int, level: Resolution, tolerance: float) -> Estimate:
        """Refines the cells that hold the error, for as long as they are few and that pays."""
        best = self._measured(self._advance(number, level), tolerance)
        for _ in range(_MOST_ROUNDS):
            if best.worst <= tolerance or not (marks := best.marks(tolerance)):
                break
            self.progress(f"refining the cells that hold the error, most of it near {best.place}")
            self._marks += [each.scaled(1 / level.cell_size) for each in marks]
            try:
                with memory_errors_named(self.comm):
                    again = self._measured(self._advance(number, level), tolerance)
            except ConvergenceError:
                del self._marks[-len(marks) :]
                break
            before, best = best, min(best, again, key=lambda each: each.worst)
            if best.worst > _WORTHWHILE * before.worst:
                break
        return best

    def _measured(self, trial: Trial, tolerance: float, lender: State | None = None) -> Estimate:
        steps = enriched_steps(self.comm, self._parameters, trial.state, trial.resolution, lender)
        measured = Estimate.of(trial, steps, self.model, self._scale)
        source = max(measured.sources, key=measured.sources.__getitem__)
        verdict = "within" if measured.worst <= tolerance else "above"
        self.progress(
            f"relative error {measured.worst:.1e}, mostly from {source}: "
            f"{verdict} the tolerance of {tolerance:.1e}"
        )
        return measured

    def _solved(self, level: Resolution, start: State, tolerance: float) -> State:
        def solve() -> State:
            return attached(self._retry(self._parameters, level, start, tolerance))

        marks = [len(each.points) for each in self._marks]
        return self.checkpoint.stage((level, self.numerics, tolerance, marks), solve)

    def _retry(
        self, parameters: Parameters, level: Resolution, start: State, tolerance: float
    ) -> State:
        """Solve at `level`; if that fails, refine the mesh first and the spline after."""
        chosen = self.numerics.chosen()
        level, marks = refined_for_data(
            parameters, level, start, self.progress, "outer_radius" in chosen
        )
        marks += [each.scaled(level.cell_size) for each in self._marks]
        narrowest = max(level.narrowest, -start.current.breaks[-2])
        size = "corner_size" if "cell_size" in chosen else "cell_size"
        for attempt in range(4):
            # A slightly different mesh also moves any quadrature point that caused the stall.
            varied = replace(level, **{size: getattr(level, size) * 0.96**attempt})
            try:
                if attempt:
                    self.progress("no convergence on that mesh: trying another, in two steps")
                    gentle = replace(varied, narrowest=narrowest)
                    start = solve_stage(
                        self.comm, parameters, gentle, start, max(tolerance, 1e-5), marks
                    )
                    narrowest = (narrowest * level.narrowest) ** 0.5
                return solve_stage(self.comm, parameters, varied, start, tolerance, marks)
            except OutOfMemoryError:
                raise
            except ConvergenceError as error:
                failure = error
        raise failure

    def _explained(self, error: ConvergenceError) -> ConvergenceError:
        """A twist that the coarsest mesh bore may be past the true end of its branch."""
        if self.model.is_twisted and 0 in self._climbed and not isinstance(error, OutOfMemoryError):
            try:
                past_the_end(self.model, self._parameters, self._climbed[0][0], error)
            except ConvergenceError as ended:
                return ended
        return error

    def _values(self, state: State) -> dict[str, float]:
        return diagnose(self.in_model_units(state), self.model)

    def _keep(self, number: int, state: State, level: Resolution) -> Trial:
        level = replace(level, outer_radius=round(state.flux.mesh.outer_radius, 9))
        self._climbed = {n: kept for n, kept in self._climbed.items() if n < number}
        self._climbed[number] = state, level
        return self._reported(number, state, level)

    def _reported(self, number: int, state: State, level: Resolution) -> Trial:
        self.progress(
            f"degree {level.degree} elements, {state.flux.unknowns:,} unknowns: "
            f"open flux {self._scale * state.open_flux:.8f}"
        )
        return Trial(state, level, number)
