"""Meets a tolerance: climbs the levels, and measures each one's error against the next."""

from dataclasses import dataclass, field, replace

from fempsr.errors import ConvergenceError
from fempsr.model import Magnetosphere
from fempsr.parallel import Comm
from fempsr.resolution import Numerics, Resolution, usual_error
from fempsr.solution.diagnostics import diagnose
from fempsr.solution.manifest import DIAGNOSTICS
from fempsr.solution.state import State
from fempsr.solver.checkpoint import Checkpoint
from fempsr.solver.continuation import Progress
from fempsr.solver.refinement import refine_stage
from fempsr.solver.setting import Setting
from fempsr.solver.stage import solve_stage

_SHARP_SAFETY, _SMEARED_SAFETY = 1.3, 1.6
"""On the measured difference, for the part of the error that the check shares."""
_GAIN = 0.1
"""On the largest difference: the check's own error, in a case harder than ordinary ones."""
_UNRESOLVED = 0.08
"""On the current in the spline's last interval. At low κ, f is singular there, and I(Ψ_open)
converges too slowly for the difference between two levels to show all of its error."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution at one resolution."""

    state: State
    resolution: Resolution
    figures: dict[str, float]


@dataclass(frozen=True, eq=False)
class Check:
    """A finer solution to measure others against, and bounds on its own relative errors."""

    trial: Trial
    uncertainty: dict[str, float]
    safety: float

    @classmethod
    def of(cls, finer: Trial, coarser: Trial, model: Magnetosphere) -> "Check":
        change = _worst(_differences(coarser, finer), finer)
        usual = {name: usual_error(model, finer.resolution, name) for name in finer.figures}
        usual["separatrix_current"] += _UNRESOLVED * finer.state.current.last_share()
        uncertainty = {name: max(error, _GAIN * change) for name, error in usual.items()}
        return cls(finer, uncertainty, _SHARP_SAFETY if model.is_sharp else _SMEARED_SAFETY)

    def measure(self, trial: Trial) -> "Measured":
        errors = {
            name: self.safety * difference + self.uncertainty[name] * abs(trial.figures[name])
            for name, difference in _differences(trial, self.trial).items()
        }
        return Measured(trial, errors, self)


@dataclass(frozen=True, eq=False)
class Measured:
    trial: Trial
    errors: dict[str, float]
    check: Check

    @property
    def worst(self) -> float:
        """The largest relative error among the diagnostics."""
        return _worst(self.errors, self.trial)


@dataclass
class Climb:
    """One model's way up the levels. Every method is collective."""

    comm: Comm
    model: Magnetosphere
    progress: Progress
    checkpoint: Checkpoint
    obstacle: str = field(default="no finer level exists", init=False)
    """Why the climb ended, should it end short of the tolerance."""

    def reach(
        self, first: State, levels: list[Resolution], tolerance: float, numerics: Numerics
    ) -> Measured:
        """The first solution that meets `tolerance`, or else the best that was found."""
        trial, best = self._trial(first, levels[0]), None
        for level in levels[1:]:
            try:
                finer = self._solve(level, trial.state, level.accuracy / 30)
                measured = Check.of(finer, trial, self.model).measure(trial)
                if numerics.chosen():
                    if measured.worst > tolerance and level is not levels[-1]:
                        trial = finer
                        continue
                    chosen = numerics.applied_to(trial.resolution)
                    own = self._solve(chosen, finer.state, level.accuracy / 10)
                    measured = measured.check.measure(own)
            except ConvergenceError as error:
                if best is None or best.trial.resolution is levels[0]:
                    raise
                self.obstacle = f"on a finer mesh, {error}"
                return best
            self.progress(f"relative error {measured.worst:.1e}, tolerance {tolerance:.1e}")
            if measured.worst <= tolerance:
                return measured
            if best is not None and numerics.chosen() and measured.worst > 0.7 * best.worst:
                self.obstacle = (
                    "the chosen " + " and ".join(numerics.chosen()) + " cannot do better"
                )
                return min(best, measured, key=lambda each: each.worst)
            trial, best = finer, measured
        assert best is not None
        return best

    def refine(self, measured: Measured, times: int) -> Measured:
        resolution = measured.trial.resolution
        setting = Setting.of(self.model).with_gap(resolution.y_gap)
        self.progress(f"refining {times} times")
        tolerance = measured.check.trial.resolution.accuracy / 10
        state = refine_stage(self.comm, setting, measured.trial.state, times, tolerance)
        return measured.check.measure(self._trial(state, resolution))

    def _solve(self, resolution: Resolution, start: State, tolerance: float) -> Trial:
        state = self.checkpoint.stage(resolution, lambda: self._retry(resolution, start, tolerance))
        return self._trial(state, resolution)

    def _retry(self, resolution: Resolution, start: State, tolerance: float) -> State:
        """Solve at `resolution`; if that fails, refine the mesh first and the spline after."""
        setting = Setting.of(self.model)
        narrowest = max(resolution.narrowest, -start.current.breaks[-2])
        for attempt in range(3):
            # A slightly different mesh also moves any quadrature point that caused the stall.
            varied = replace(resolution, cell_size=resolution.cell_size * 0.96**attempt)
            try:
                if attempt:
                    self.progress("that mesh gave no convergence, trying a shorter step")
                    gentle = replace(varied, narrowest=narrowest)
                    start = solve_stage(self.comm, setting, gentle, start, max(tolerance, 1e-5))
                    narrowest = (narrowest * resolution.narrowest) ** 0.5
                return solve_stage(self.comm, setting, varied, start, tolerance)
            except ConvergenceError as error:
                failure = error
        raise failure

    def _trial(self, state: State, resolution: Resolution) -> Trial:
        self.progress(
            f"degree {resolution.degree}, {state.flux.unknowns:,} unknowns: "
            f"open flux {state.open_flux:.8f}"
        )
        return Trial(state, resolution, diagnose(state, self.model))


def _differences(one: Trial, other: Trial) -> dict[str, float]:
    return {name: abs(value - other.figures[name]) for name, value in one.figures.items()}


def _worst(errors: dict[str, float], trial: Trial) -> float:
    return max(errors[name] / trial.figures[name] for name in DIAGNOSTICS if trial.figures[name])
