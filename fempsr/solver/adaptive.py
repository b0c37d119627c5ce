"""Adaptive refinement: goes up the levels to a tolerance, and refines where the estimate asks."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path

from fempsr.errors import (
    Attempt,
    ConvergenceError,
    InputError,
    ModelWarning,
    OutOfMemoryError,
    RecrossingError,
    ToleranceError,
    UnphysicalError,
)
from fempsr.field.state import State
from fempsr.meshing.sizes import Feature
from fempsr.model.frozen import frozen
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Numerics, Resolution
from fempsr.model.surface import require_rising_caps
from fempsr.newton.arclength import Goal, fold
from fempsr.newton.parameters import Parameters, flux_scale
from fempsr.runtime.guarding import guarded
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm, memory_errors_named, on_root
from fempsr.runtime.stack import library_versions
from fempsr.solution.closed_zone import largest_excess
from fempsr.solution.quantities import diagnose
from fempsr.solution.solution import Solution
from fempsr.solution.twist_budget import most_from_rotation
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import on_first_rank
from fempsr.solver.data_refinement import refined_for_data, require_resolvable_flux
from fempsr.solver.enriched import enriched_steps
from fempsr.solver.estimate import Estimate, Trial, differences, worst_of
from fempsr.solver.levels import USUAL, Levels, no_finer_than_sheet, part_way, reaching_far_enough
from fempsr.solver.mesh_generation import levelled
from fempsr.solver.neighbour import from_neighbour, with_tripled_onset
from fempsr.solver.paths import InputPath
from fempsr.solver.progress import Progress, stay_silent
from fempsr.solver.room import require_room_for
from fempsr.solver.stage import solve_on_mesh, solve_stage
from fempsr.solver.starting import first_state, require_one_open_region, stays_beyond_fold

_STEPPING_STONE = 1e-3
"""The iteration's tolerance on a level that only leads to the next."""
_TIGHTEST_ALONE = 1e-6
_MOST_ROUNDS, _WORTHWHILE = 4, 0.7
"""Of local refinement on one level; and the factor on the error that earns another."""


@dataclass
class AdaptiveSolve:
    """One model's way up the levels. Every method is collective."""

    comm: Comm
    model: Magnetosphere
    progress: Progress
    numerics: Numerics = field(default_factory=Numerics)
    checkpoint: Path | None = None
    obstacle: str = field(default="the finest mesh has been tried", init=False)
    """Why it ended, should it end short of the tolerance."""

    def __post_init__(self) -> None:
        self._parameters, self._scale = Parameters.of(self.model), flux_scale(self.model)
        require_resolvable_flux(self._parameters)
        require_one_open_region(self._parameters)
        self._levels = Levels(self.model, self.numerics)
        self._checkpoint = Checkpoint(self.comm, self.checkpoint, self.model, self.progress)
        self._solved_on: dict[int, tuple[State, Resolution]] = {}
        """The last solution on each level, by its number, and on the undivided mesh."""
        self._marks: list[Feature] = []
        """For a `cell_size` of 1."""

    def reach(self, start: Solution | None, tolerance: float, refine: int) -> Estimate:
        """The first solution that meets `tolerance`, or else the best that was found.

        With `refine`, it goes on from there to a level of the size that is asked.
        """
        is_beyond = stays_beyond_fold(start, self.model)
        is_the_fold = start is not None and start.at_fold and start.model == self.model

        def is_astray(found: Estimate) -> bool:
            return bool(self.model.bundle) and not is_the_fold and found.past_peak != is_beyond

        def continued(lowest: int) -> Estimate:
            first = partial(first_state, self.model, start, self.progress, lowest)
            shared = partial(on_first_rank, self.comm, first, self._parameters)
            return self.reach_from(self._checkpoint.stage((lowest, is_beyond), shared), tolerance)

        best = None if start is None or self.numerics.chosen() else self._beside(start, tolerance)
        if best is None or best.worst > tolerance or is_astray(best):
            self._solved_on.clear()
            with Attempt() as coarsest:
                best = continued(0)
            is_final = 0 not in self._solved_on or isinstance(coarsest.error, RecrossingError)
            if coarsest.error and is_final:
                raise coarsest.error
            # What the coarsest mesh finds may lie on another branch, or may not exist.
            if best is None or coarsest.error or is_astray(best):
                self.progress("starting again, on a finer mesh")
                best = continued(1)
        if refine:
            best = self._refined(best, tolerance, refine)
        if best.worst > tolerance and self.numerics.chosen():
            # The estimate is cautious, and what a choice costs can be measured.
            self.progress("solving again without your expert options, to measure their error")
            with suppress(ConvergenceError, InputError):
                free = replace(self, numerics=Numerics())
                best = best.beside(free.reach(start, tolerance / 10, refine=0))
        return best if self.model.bundle else replace(best, past_peak=best.past_peak or is_beyond)

    def reach_from(self, state: State, tolerance: float, slack: float = 1) -> Estimate:
        """As `reach`, from a solution on a coarse mesh. It accepts `slack` times the tolerance."""
        levels, self._solved_on, request = self._levels, {}, f"a tolerance of {tolerance:g}"
        number = levels.number_with(state.flux.degree)
        # It is only roughly converged, which will not do as the base of the onset's sensitivity.
        self._keep(0 if self.model.onset and number == 1 else number, state, levels[number])
        numbers, first = range(max(number, 1), len(levels)), max(levels.required(tolerance), number)
        return self._ascend(levels.__getitem__, numbers, first, slack * tolerance, request)

    def seek(self, path: InputPath, position: float, goal: Goal) -> None:
        """The model is at `position` on `path`, and from now on moves there to meet `goal`."""
        self._parameters = replace(self._parameters, path=path, position=position, goal=goal)

    def solution(self, found: Estimate, tolerance: float, refine: int = 0) -> Solution:
        self._follow_search(found.trial.state)
        solution = self.gross_solution(found, tolerance, refine)
        solution = replace(solution, onset_sensitivity=self._onset_sensitivity())
        return _less_rotation(self.comm, solution, self.progress)

    def gross_solution(self, found: Estimate, tolerance: float, refine: int = 0) -> Solution:
        """Its `free_energy` still holds that of rotation, and it has no `onset_sensitivity`."""
        if not self.model.is_dipole:  # A twist may have widened the caps.
            require_rising_caps(self._parameters.star_flux, found.trial.state.open_flux)
        model = frozen(self.model, largest_excess(found.reference.state))
        states = [found.trial.state, found.reference.state]
        if model.is_mirrored:
            states = [levelled(each, self._parameters) for each in states]
        own, other = (each.scaled(self._scale).with_law_of(model.closed_zone) for each in states)
        return Solution(
            model, own, found.values, found.errors, tolerance, found.worst <= tolerance,
            found.trial.resolution, library_versions(), self.comm,
            replace(found.reference, state=other), None, refine, found.past_peak,
        )  # fmt: skip

    def met(self, start: Solution | None, tolerance: float) -> Solution:
        return self.accepted(self.solution(self.reach(start, tolerance, 0), tolerance))

    def accepted(self, solution: Solution) -> Solution:
        if not solution.converged:
            raise ToleranceError(
                f"the tolerance {solution.tolerance:g} was not met: the relative error reached is "
                f"{worst_of(solution.error, solution.figures):.1e}, and {self.obstacle}",
                solution,
            )
        return solution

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
                is_rehearsed = number > USUAL and not self.model.onset
                on_the_way = range(max(self._solved_on) + 1, number + is_rehearsed)
                if is_rehearsed and on_the_way:
                    self.progress("preparing for a fine mesh, with quick solves on coarse ones")
                with memory_errors_named(self.comm):
                    for lower in on_the_way:
                        self._advance(lower, *self._levels.on_the_way(lower, _STEPPING_STONE))
                    found.append(self._adapted(number, level, tolerance))
            except ConvergenceError as error:
                failed = min(number, max(self._solved_on) + 1)
                # A solution that only a coarser level finds may not exist.
                if failed == numbers[0] or (
                    failed == USUAL and not isinstance(error, OutOfMemoryError)
                ):
                    raise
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

    def _onset_sensitivity(self) -> dict[str, float] | None:
        """How far each diagnostic moves when the onset is tripled, on the first trusted level."""
        if not self.model.onset:
            return None
        self.progress("solving again with sheet_onset tripled, to see how much it matters")
        usual, level = self._solved_on[min(self._solved_on.keys() - {0})]
        before = replace(self._parameters.at(usual.position), path=None, goal=None)
        try:
            states = usual, with_tripled_onset(self.comm, before, level, usual, self.progress)
        except ConvergenceError as error:
            self._warn(f"there is no onset_sensitivity: {error}")
            return None
        return differences(*(diagnose(each.scaled(self._scale), self.model) for each in states))

    def _require_room(self, level: Resolution, request: str, is_required: bool) -> None:
        known, at = self._solved_on[max(self._solved_on)]
        unknowns = known.flux.unknowns * self._levels.size_of(level) / self._levels.size_of(at)
        try:
            require_room_for(self.comm, self.model, request, unknowns)
        except InputError as error:
            if is_required:
                raise
            raise OutOfMemoryError(str(error)) from None

    def _beside(self, start: Solution, tolerance: float) -> Estimate | None:
        # What a neighbour needed for its tolerance, this will too.
        levels, is_guide = self._levels, start.tolerance >= tolerance and not start.refine
        number = max(levels.required(tolerance), is_guide * levels.number_of(start.resolution))
        with Attempt():
            if found := from_neighbour(self.comm, self.model, levels[number], start, self.progress):
                state, level, lender = found
                return self._estimated(self._keep(number, state, level), tolerance, lender)
        return None

    def _advance(self, number: int, level: Resolution, tolerance: float | None = None) -> Trial:
        """Solve at `level`, from the last solution on a level no higher than `number`."""
        start, before = self._solved_on[max(each for each in self._solved_on if each <= number)]
        if self.numerics.outer_radius is None:
            level = reaching_far_enough(level, start, self._parameters)
        level = no_finer_than_sheet(level, start, self.model)
        # Of a model's several solutions, a stage finds the one that it starts near.
        key = level, self.numerics, tolerance, [len(m.points) for m in self._marks], start.open_flux
        state = self._checkpoint.stage(key, lambda: self._solved(level, start, before, tolerance))
        trial = self._keep(number, state, replace(level, parts=1))
        if level.parts == 1:
            return trial
        level = replace(trial.resolution, parts=level.parts)
        return self._reported(
            number, solve_on_mesh(self.comm, self._parameters, level, state, tolerance), level
        )

    def _adapted(self, number: int, level: Resolution, tolerance: float) -> Estimate:
        """Refines the cells that hold the error, for as long as they are few and that pays."""
        best = self._estimated(self._advance(number, level), tolerance)
        for _ in range(_MOST_ROUNDS):
            if best.worst <= tolerance or not (marks := best.marks(tolerance)):
                break
            self.progress(f"refining the cells that hold the error, most of it near {best.place}")
            self._marks += [each.scaled(1 / level.cell_size) for each in marks]
            try:
                with memory_errors_named(self.comm):
                    again = self._estimated(self._advance(number, level), tolerance)
            except ConvergenceError:
                del self._marks[-len(marks) :]
                break
            before, best = best, min(best, again, key=lambda each: each.worst)
            if best.worst > _WORTHWHILE * before.worst:
                break
        return best

    def _estimated(self, trial: Trial, tolerance: float, lender: State | None = None) -> Estimate:
        # Errors are those at the model's own inputs, but at a fold these would be infinite.
        parameters = replace(self._parameters, goal=fold if self._parameters.goal is fold else None)
        with guarded(self.comm):
            steps = enriched_steps(self.comm, parameters, trial.state, trial.resolution, lender)
        found = Estimate.of(trial, steps, self.model, self._scale)
        source = max(found.sources, key=found.sources.__getitem__)
        verdict = "within" if found.worst <= tolerance else "above"
        self.progress(
            f"relative error {found.worst:.1e}, mostly from {source}: "
            f"{verdict} the tolerance of {tolerance:.1e}"
        )
        return found

    def _solved(
        self, level: Resolution, start: State, before: Resolution, tolerance: float | None
    ) -> State:
        """From `start`, which has the resolution `before`. If the step is too long next to the
        Y-point it is shortened there, and the error estimate judges the outcome."""
        self._follow_search(start)
        keep_radius = self.numerics.outer_radius is not None
        level, marks = refined_for_data(self._parameters, level, start, self.progress, keep_radius)
        marks += [each.scaled(level.cell_size) for each in self._marks]

        def part_of_the_way(part: float) -> State:
            shorter = part_way(before, level, part)
            return solve_stage(self.comm, self._parameters, shorter, start, tolerance, marks)

        for part in (1, 0.5):
            with Attempt() as tried:
                return part_of_the_way(part)
            if isinstance(tried.error, UnphysicalError):
                raise tried.error
            self.progress("no convergence on that mesh: refining less next to the Y-point")
        return part_of_the_way(0)

    def _follow_search(self, state: State) -> None:
        if isinstance(path := self._parameters.path, InputPath):
            self._parameters, self.model = (
                self._parameters.at(state.position),
                path.model(state.position),
            )

    def _keep(self, number: int, state: State, level: Resolution) -> Trial:
        level = replace(level, outer_radius=round(state.flux.mesh.outer_radius, 9))
        self._solved_on = {n: kept for n, kept in self._solved_on.items() if n < number}
        self._solved_on[number] = state, level
        return self._reported(number, state, level)

    def _reported(self, number: int, state: State, level: Resolution) -> Trial:
        self._follow_search(state)
        self.progress(
            f"degree {level.degree} elements, {state.flux.unknowns:,} unknowns: "
            f"open flux {self._scale * state.open_flux:.8f}"
        )
        return Trial(state, level, number)


def untwisted(
    comm: Comm, model: Magnetosphere, tolerance: float, progress: Progress = stay_silent
) -> Solution:
    """The `gross_solution` of the same star with no twist. Collective."""
    plain = frozen(model.untwisted, 1)
    progress("solving the star with no twist, for the energy that rotation alone adds")
    found = on_root(comm, lambda: _solved_alone(plain, max(tolerance, _TIGHTEST_ALONE)))
    return replace(found, comm=comm)


@lru_cache(maxsize=4)  # A series of twists has one untwisted star.
def _solved_alone(model: Magnetosphere, tolerance: float) -> Solution:
    solver = AdaptiveSolve(MPI.COMM_SELF, model, stay_silent)
    return solver.gross_solution(solver.reach(None, tolerance, 0), tolerance)


def _less_rotation(comm: Comm, gross: Solution, progress: Progress) -> Solution:
    if not gross.model.names_a_twist:
        return gross
    value, error = gross.figures["free_energy"], gross.error["free_energy"]
    if not gross.model.is_twisted:
        value, error = 0.0, 0.0
    else:
        rotation, doubt = 0.0, most_from_rotation(gross.model, gross.open_flux)
        if doubt > error:
            with Attempt():  # Should that fail, the bound is still an honest error.
                plain = untwisted(comm, gross.model, gross.tolerance, progress)
                rotation, doubt = plain.free_energy, plain.error["free_energy"]
        value, error = value - rotation, error + doubt
    figures, errors = gross.figures | {"free_energy": value}, gross.error | {"free_energy": error}
    return replace(gross, figures=figures, error=errors)
