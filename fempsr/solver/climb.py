"""Meets a tolerance: climbs the levels, and measures each one against the one before."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fempsr.errors import ConvergenceError, ModelWarning, OutOfMemoryError
from fempsr.field.state import State
from fempsr.model.conditions import Twist
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Numerics, Resolution
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.solution.figures import diagnose
from fempsr.solution.solution import Solution
from fempsr.solver.accuracy import Measured, Trial, differences
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import (
    BranchEndError,
    Progress,
    attached,
    cold_start,
    end_of_branch,
    follow,
)
from fempsr.solver.levels import levels_for, levels_required
from fempsr.solver.refinement import refine_stage, require_room_to_refine
from fempsr.solver.setting import Setting, flux_scale
from fempsr.solver.stage import solve_stage

_NO_FINER_LEVEL = "no finer level exists"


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
        self._climbed: list[Trial] = []

    def reach(
        self, start: Solution | None, tolerance: float, numerics: Numerics, refine: int
    ) -> Measured:
        """The first solution that meets `tolerance`, or else the best that was found."""
        self._begin(start)
        required, own_mesh = levels_required(self.model, tolerance), numerics.chosen() or refine
        finest: Measured | None = None
        chosen: Measured | None = None
        for number, level in enumerate(self._levels[1:], start=1):
            coarser = self._climbed[-1]
            try:
                self._climbed.append(self._solve(level, coarser.state, level.accuracy / 30))
            except ConvergenceError as error:
                if finest is None or (number == 2 and not isinstance(error, OutOfMemoryError)):
                    raise self._explained(error) from None
                self.obstacle = f"on a finer mesh, {error}"
                break
            finest = Measured.of(self._climbed[-1], coarser, self.model)
            # The user's own mesh is made from the coarser level, so that must suffice.
            reached = finest.measure(coarser).worst if own_mesh else finest.worst
            self.progress(f"relative error {reached:.1e}, tolerance {tolerance:.1e}")
            if reached > tolerance or (number < required and not own_mesh):
                continue
            if not numerics.chosen():
                break
            earlier, chosen = chosen, self._with_choices(finest, numerics)
            if chosen.worst <= tolerance:
                break
            if earlier is not None and chosen.worst > 0.7 * earlier.worst:
                self.obstacle = (
                    "the chosen " + " and ".join(numerics.chosen()) + " cannot do better"
                )
                chosen = min(earlier, chosen, key=lambda each: each.worst)
                break
        assert finest is not None
        if numerics.chosen():
            chosen = chosen or self._with_choices(finest, numerics)
        if refine:
            return self._refined(chosen.trial if chosen else self._climbed[-2], finest, refine)
        return chosen or finest

    def onset_sensitivity(self) -> dict[str, float] | None:
        """How far each figure moves when the onset is tripled, on the first trustworthy level."""
        if not self.model.onset:
            return None
        self.progress("tripling the sheet's onset")
        usual, setting = self._climbed[1], self._setting
        level, tolerance = usual.resolution, usual.resolution.accuracy / 100
        setting = replace(setting, onset=3 * setting.onset)
        with suppress(ConvergenceError):
            state = refine_stage(
                self.comm, setting.with_gap(level.y_gap), usual.state, 0, tolerance
            )
            return differences(usual, Trial(state, level, self._figures(state)))
        try:  # On new meshes, then, and in steps.
            state = usual.state
            for factor in (0.5, 0.7, 1):
                gentle = replace(setting, onset=factor * setting.onset)
                state = self._retry(gentle, level, state, level.accuracy / 30)
        except ConvergenceError as error:
            warnings.warn(f"there is no onset_sensitivity: {error}", ModelWarning, stacklevel=3)
            return None
        return differences(usual, Trial(state, level, self._figures(state)))

    def in_model_units(self, state: State) -> State:
        return state.scaled(self._scale)

    def _begin(self, start: Solution | None) -> None:
        """The coarsest level is too small to be worth sharing out."""
        coarsest, near = self._levels[0], None
        if start is not None and start.model.is_sharp == self.model.is_sharp:
            near = replace(start.state, flux=start.state.flux.whole())

        @petsc_errors_explained()
        def first() -> State:
            if start is not None and near is not None:
                self.progress("starting from the given solution")
                ends = Setting.of(start.model), self._setting
                with suppress(ConvergenceError):
                    return follow(
                        *ends, coarsest, near.scaled(1 / flux_scale(start.model)), self.progress
                    )
            try:
                return cold_start(self._setting, coarsest, self.progress)
            except BranchEndError as error:
                assert error.last is not None
                raise self._confirmed_end(*error.last, error.cause) or ConvergenceError(
                    str(error)
                ) from None

        # A user's function may not travel between ranks, so each attaches its own.
        state = self.checkpoint.stage(
            coarsest,
            lambda: replace(
                on_root(self.comm, lambda: replace(first(), twist=Twist())),
                twist=self._setting.twist,
            ),
        )
        self._climbed.append(self._trial(state, coarsest))

    def _with_choices(self, finer: Measured, numerics: Numerics) -> Measured:
        chosen = numerics.applied_to(self._climbed[-2].resolution)
        tolerance = finer.trial.resolution.accuracy / 10
        return finer.measure(self._solve(chosen, finer.trial.state, tolerance))

    def _refined(self, base: Trial, finest: Measured, times: int) -> Measured:
        setting = self._setting.with_gap(base.resolution.y_gap)
        require_room_to_refine(
            self.comm, setting, base.state.flux.unknowns, base.resolution.degree, times
        )
        self.progress(f"refining {times} times")
        tolerance = finest.trial.resolution.accuracy / 10
        state = refine_stage(self.comm, setting, base.state, times, tolerance)
        if self.obstacle == _NO_FINER_LEVEL:
            self.obstacle = (
                "refine halves the cells but keeps the splines and the outer radius of a coarser "
                "level: leave it out"
            )
        return finest.measure(self._trial(state, base.resolution))

    def _solve(self, resolution: Resolution, start: State, tolerance: float) -> Trial:
        def solve() -> State:
            return attached(self._retry(self._setting, resolution, start, tolerance))

        return self._trial(self.checkpoint.stage(resolution, solve), resolution)

    def _retry(self, setting: Setting, level: Resolution, start: State, tolerance: float) -> State:
        """Solve at `level`; if that fails, refine the mesh first and the spline after."""
        narrowest = max(level.narrowest, -start.current.breaks[-2])
        for attempt in range(4):
            # A slightly different mesh also moves any quadrature point that caused the stall.
            varied = replace(level, cell_size=level.cell_size * 0.96**attempt)
            try:
                if attempt:
                    self.progress("that mesh gave no convergence, trying a shorter step")
                    gentle = replace(varied, narrowest=narrowest)
                    start = solve_stage(self.comm, setting, gentle, start, max(tolerance, 1e-5))
                    narrowest = (narrowest * level.narrowest) ** 0.5
                return solve_stage(self.comm, setting, varied, start, tolerance)
            except OutOfMemoryError:
                raise
            except ConvergenceError as error:
                failure = error
        raise failure

    def _explained(self, error: ConvergenceError) -> ConvergenceError:
        if not self.model.is_twisted or isinstance(error, OutOfMemoryError):
            return error
        return self._confirmed_end(self._setting, self._climbed[0].state, error) or error

    def _confirmed_end(
        self, setting: Setting, state: State, cause: object
    ) -> ConvergenceError | None:
        """The coarsest mesh can pass the true end of a twisted branch, so try it on the next."""
        most = setting.twist.amplitude
        for share in (0.99, 0.96, 0.9, 0.75):
            less = replace(setting, twist=replace(setting.twist, amplitude=share * most))
            with suppress(ConvergenceError):
                state = solve_stage(MPI.COMM_SELF, less, self._levels[0], state, 1e-3)
                attached(solve_stage(MPI.COMM_SELF, less, self._levels[1], state, 1e-4))
                return end_of_branch(less.twist, self._setting.twist, cause)
        return None

    def _figures(self, state: State) -> dict[str, float]:
        return diagnose(self.in_model_units(state), self.model)

    def _trial(self, state: State, resolution: Resolution) -> Trial:
        figures = self._figures(state)
        self.progress(
            f"degree {resolution.degree}, {state.flux.unknowns:,} unknowns: "
            f"open flux {figures['open_flux']:.8f}"
        )
        return Trial(state, resolution, figures)
