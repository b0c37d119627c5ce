"""Meets a tolerance: climbs the levels, and refines where the data or the estimate ask."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fempsr.errors import ConvergenceError, ModelWarning, OutOfMemoryError
from fempsr.field.state import State
from fempsr.meshing.sizes import Feature
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Numerics, Resolution
from fempsr.newton.setting import Setting, flux_scale
from fempsr.runtime.parallel import Comm
from fempsr.solution.figures import diagnose
from fempsr.solution.solution import Solution
from fempsr.solver.accuracy import Measured, Trial, differences
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import Progress, attached
from fempsr.solver.following import followed
from fempsr.solver.levels import levels_for, levels_required, reaching_far_enough
from fempsr.solver.probe import probe
from fempsr.solver.refinement import refine_stage, require_room_to_refine
from fempsr.solver.stage import solve_stage
from fempsr.solver.starting import (
    first_state,
    from_neighbour,
    past_the_end,
    starved_on_a_finer_mesh,
)

_NO_FINER_LEVEL = "no finer level exists"
_STEPPING_STONE = 1e-3
"""The iteration's tolerance on a level that only leads to the next."""
_MOST_ROUNDS, _WORTHWHILE = 4, 0.7
"""Of local refinement on one level; and the factor on the error that earns another."""


@dataclass
class Climb:
    """One model's way up the levels. Every method is collective."""

    comm: Comm
    model: Magnetosphere
    progress: Progress
    checkpoint: Checkpoint
    obstacle: str = field(default=_NO_FINER_LEVEL, init=False)
    """Why the climb ended, should it end short of the tolerance."""

    def __post_init__(self) -> None:
        self._setting, self._scale = Setting.of(self.model), flux_scale(self.model)
        self._levels = levels_for(self.model)
        self._climbed: list[tuple[State, Resolution]] = []
        self._marks: list[Feature] = []

    def reach(
        self, start: Solution | None, tolerance: float, numerics: Numerics, refine: int
    ) -> Measured:
        """The first solution that meets `tolerance`, or else the best that was found."""
        own_mesh = bool(numerics.chosen() or refine)
        first = 1 if own_mesh else max(levels_required(self.model, tolerance), 1)
        finest = None if start is None or own_mesh else self._beside(start, first, tolerance)
        if finest is not None and finest.worst <= tolerance:
            return finest
        self._climbed.clear()
        self._keep(
            first_state(self.comm, self.model, start, self.checkpoint, self.progress),
            self._levels[0],
        )
        finest, coarser = None, None
        chosen: Measured | None = None
        for number, level in enumerate(self._levels[1:], start=1):
            below = self._climbed[-1]
            try:
                self._advance(level, rough=number < first and not self.model.onset)
                if number < first:
                    continue
                finest, coarser = self._measured(tolerance), below
                if not own_mesh:
                    finest = self._adapted(finest, level, tolerance)
            except ConvergenceError as error:
                if number == 1 or (number == 2 and not isinstance(error, OutOfMemoryError)):
                    raise self._explained(error) from None
                self.obstacle = f"on a finer mesh, {error}"
                finest = finest or self._last_measurable(tolerance, error)
                break
            # The user's own mesh is made from the coarser level, so that must suffice.
            if (finest.measure(self._trial(*below)) if own_mesh else finest).worst > tolerance:
                continue
            if not numerics.chosen():
                break
            earlier, chosen = chosen, self._with_choices(finest, below[1], numerics)
            if chosen.worst <= tolerance:
                break
            if earlier is not None and chosen.worst > _WORTHWHILE * earlier.worst:
                self.obstacle = (
                    "the chosen " + " and ".join(numerics.chosen()) + " cannot do better"
                )
                chosen = min(earlier, chosen, key=lambda each: each.worst)
                break
        assert finest is not None
        if coarser is None or not own_mesh:
            return finest
        if numerics.chosen():
            chosen = chosen or self._with_choices(finest, coarser[1], numerics)
            coarser = chosen.trial.state, chosen.trial.resolution
        return self._refined(*coarser, finest, refine) if refine else chosen or finest

    def onset_sensitivity(self) -> dict[str, float] | None:
        """How far each figure moves when the onset is tripled, on the first trustworthy level."""
        if not self.model.onset:
            return None
        self.progress("tripling the sheet's onset")
        usual, level = self._climbed[:2][-1]
        setting = replace(self._setting, onset=3 * self._setting.onset)
        with suppress(ConvergenceError):
            state = refine_stage(self.comm, setting, level, usual, 0, level.accuracy / 100)
            return differences(self._figures(usual), self._figures(state))
        try:  # On new meshes, then, and in steps.
            state = usual
            for factor in (0.5, 0.7, 1):
                gentle = replace(setting, onset=factor * setting.onset)
                state = self._retry(gentle, level, state, level.accuracy / 30)
        except ConvergenceError as error:
            warnings.warn(f"there is no onset_sensitivity: {error}", ModelWarning, stacklevel=3)
            return None
        return differences(self._figures(usual), self._figures(state))

    def one_level_up(self, state: State, level: Resolution) -> Trial | None:
        """The solution on the level after that of `state`, if there is one, with no errors."""
        if not (finer := [each for each in self._levels if each.cell_size < level.cell_size]):
            return None
        self._keep(state.scaled(1 / self._scale), level)
        self._advance(finer[0])
        trial = self._trial(*self._climbed[-1])
        return replace(trial, state=self.in_model_units(trial.state))

    def in_model_units(self, state: State) -> State:
        return state.scaled(self._scale)

    def _beside(self, start: Solution, number: int, tolerance: float) -> Measured | None:
        """Straight from a close neighbour to the level `number`, if that works."""
        with suppress(ConvergenceError):
            level = self._levels[number]
            if start.tolerance >= tolerance:  # What it needed, this will too.
                level = next(
                    (e for e in self._levels[number:] if e.cell_size == start.resolution.cell_size),
                    level,
                )
            if found := from_neighbour(self.comm, self.model, level, start, self.progress):
                state, level, lender = found
                self._keep(attached(state), level)
                return self._measured(tolerance, lender)
        return None

    def _advance(self, level: Resolution, rough: bool = False) -> None:
        start, before = self._climbed[-1]
        self._marks = [each.scaled(level.cell_size / before.cell_size) for each in self._marks]
        if rough:
            coarse = self._levels[1]
            level = replace(level, degree=coarse.degree, cell_size=coarse.cell_size)
        level = reaching_far_enough(level, start, self._setting)
        tolerance = _STEPPING_STONE if rough else level.accuracy / 30
        try:
            state = self._solved(level, start, tolerance)
        except ConvergenceError as error:
            if (
                len(self._climbed) > 1
                or not self._setting.scarcity
                or isinstance(error, OutOfMemoryError)
            ):
                raise
            start = starved_on_a_finer_mesh(self.comm, self.model, self.progress)
            state = self._solved(level, start, tolerance)
        self._keep(state, level)

    def _adapted(self, best: Measured, level: Resolution, tolerance: float) -> Measured:
        """Refines the cells that hold the error, for as long as they are few and that pays."""
        for _ in range(_MOST_ROUNDS):
            if best.worst <= tolerance or not (marks := best.marks(tolerance)):
                break
            self.progress(f"refining the cells that hold the error, most of it near {best.place}")
            self._marks += marks
            try:
                self._advance(level)
                before, best = best, min(best, self._measured(tolerance), key=lambda m: m.worst)
            except ConvergenceError:
                del self._marks[-len(marks) :]
                break
            if best.worst > _WORTHWHILE * before.worst:
                break
        return best

    def _measured(self, tolerance: float, lender: State | None = None) -> Measured:
        state, level = self._climbed[-1]
        steps = probe(self.comm, self._setting, state, level, lender)
        measured = Measured.of(self._trial(state, level), steps, self.model, self._scale)
        source = max(measured.sources, key=measured.sources.__getitem__)
        self.progress(
            f"relative error {measured.worst:.1e}, mostly from {source}; tolerance {tolerance:.1e}"
        )
        return measured

    def _last_measurable(self, tolerance: float, cause: ConvergenceError) -> Measured:
        while len(self._climbed) > 1:
            with suppress(ConvergenceError):
                return self._measured(tolerance)
            self._climbed.pop()
        raise cause

    def _with_choices(self, finer: Measured, coarser: Resolution, numerics: Numerics) -> Measured:
        chosen, tolerance = numerics.applied_to(coarser), finer.trial.resolution.accuracy / 10
        return finer.measure(
            self._trial(self._solved(chosen, finer.trial.state, tolerance), chosen)
        )

    def _refined(self, base: State, level: Resolution, finest: Measured, times: int) -> Measured:
        require_room_to_refine(self.comm, self._setting, base.flux.unknowns, level.degree, times)
        self.progress(f"refining {times} times")
        state = refine_stage(
            self.comm, self._setting, level, base, times, finest.trial.resolution.accuracy / 10
        )
        if self.obstacle == _NO_FINER_LEVEL:
            self.obstacle = (
                "refine halves the cells but keeps the splines and the outer radius of a coarser "
                "level: leave it out"
            )
        self._keep(state, level)
        return finest.measure(self._trial(state, level))

    def _solved(self, level: Resolution, start: State, tolerance: float) -> State:
        def solve() -> State:
            return attached(self._retry(self._setting, level, start, tolerance))

        return self.checkpoint.stage(
            (level, tolerance, [len(m.points) for m in self._marks]), solve
        )

    def _retry(self, setting: Setting, level: Resolution, start: State, tolerance: float) -> State:
        """Solve at `level`; if that fails, refine the mesh first and the spline after."""
        level, marks = followed(setting, level, start, self.progress)
        marks, narrowest = marks + self._marks, max(level.narrowest, -start.current.breaks[-2])
        for attempt in range(4):
            # A slightly different mesh also moves any quadrature point that caused the stall.
            varied = replace(level, cell_size=level.cell_size * 0.96**attempt)
            try:
                if attempt:
                    self.progress("that mesh gave no convergence, trying a shorter step")
                    gentle = replace(varied, narrowest=narrowest)
                    start = solve_stage(
                        self.comm, setting, gentle, start, max(tolerance, 1e-5), marks
                    )
                    narrowest = (narrowest * level.narrowest) ** 0.5
                return solve_stage(self.comm, setting, varied, start, tolerance, marks)
            except OutOfMemoryError:
                raise
            except ConvergenceError as error:
                failure = error
        raise failure

    def _explained(self, error: ConvergenceError) -> ConvergenceError:
        """A twist that the coarsest mesh bore may be past the true end of its branch."""
        if self.model.is_twisted and not isinstance(error, OutOfMemoryError):
            try:
                past_the_end(self.model, self._setting, self._climbed[0][0], error)
            except ConvergenceError as ended:
                return ended
        return error

    def _figures(self, state: State) -> dict[str, float]:
        return diagnose(self.in_model_units(state), self.model)

    def _trial(self, state: State, level: Resolution) -> Trial:
        return Trial(state, level, self._figures(state))

    def _keep(self, state: State, level: Resolution) -> None:
        self._climbed.append((state, replace(level, outer_radius=state.flux.mesh.outer_radius)))
        self.progress(
            f"degree {level.degree}, {state.flux.unknowns:,} unknowns: "
            f"open flux {self._scale * state.open_flux:.8f}"
        )
