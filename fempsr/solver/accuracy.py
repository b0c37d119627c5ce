"""Error bars: what the difference between two levels says of the finer, and of any other mesh."""

from __future__ import annotations

from dataclasses import dataclass

from fempsr.field.field_errors import Witness
from fempsr.field.state import State
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.solution.figures import DIAGNOSTICS
from fempsr.solution.separatrix import polar_cap_angle
from fempsr.solver.levels import usual_error

_SAFETY = 1.3
"""On the distance of another mesh's figure from the finer level's."""
_GAIN = 0.1
"""On the largest difference between the levels, in a case harder than ordinary ones."""
_SHARP_SHARE, _SMEARED_SHARE = 0.05, 0.6
"""On each figure's own difference."""
_SHARP_FIELD_GAIN, _SMEARED_FIELD_GAIN = 0.55, 0.7
_WEDGE = 0.02
"""In degrees: the wedge's angle is extrapolated, and converges slowly."""
_UNRESOLVED = 0.07
"""On the current in the spline's last interval. At low κ, f is singular there, and I(Ψ_open)
converges too slowly for the difference between two levels to show all of its error."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution at one resolution."""

    state: State
    resolution: Resolution
    figures: dict[str, float]


@dataclass(frozen=True, eq=False)
class Measured:
    trial: Trial
    errors: dict[str, float]
    witness: Witness

    @classmethod
    def of(cls, finer: Trial, coarser: Trial, model: Magnetosphere) -> Measured:
        level, figures, moved = finer.resolution, finer.figures, differences(finer, coarser)
        usual = {name: usual_error(model, level, name) for name in DIAGNOSTICS}
        usual["separatrix_current"] += _UNRESOLVED * finer.state.current.last_share()
        hard, own = _GAIN * _worst(moved, finer), _SHARP_SHARE if model.is_sharp else _SMEARED_SHARE
        errors = {n: max(usual[n], hard) * figures[n] + own * moved[n] for n in DIAGNOSTICS}
        wider = polar_cap_angle(model, figures["open_flux"] + errors["open_flux"])
        errors["polar_cap_angle"] = abs(wider - figures["polar_cap_angle"])
        if (name := "y_point_angle") in figures and model.y_point < 1:
            # Inside the light cylinder the exact angle is a right one (Uzdensky 2003).
            misses = [abs(each.figures[name] - 90) for each in (finer, coarser)]
            errors[name] = _SAFETY * misses[0] + 0.3 * misses[1] + 90 * level.accuracy
        elif name in figures:
            errors[name] = _SAFETY * moved[name] + _WEDGE
        if (name := "largest_twist_angle") in figures:
            # The integral along a line is no finer at a finer level, and harder as it turns more.
            along = 3e-6 * (1 + (figures[name] / 75) ** 5)
            errors[name] = 0.5 * moved[name] + (2 * level.accuracy + along) * figures[name]
        gain = _SHARP_FIELD_GAIN if model.is_sharp else _SMEARED_FIELD_GAIN
        floor = usual["open_flux"] * (0.5 if model.is_ideal else 1)
        if model.is_sharp:
            floor = max(2 * usual["open_flux"], 6 * hard)
        return cls(finer, errors, Witness(coarser.state, gain, floor))

    def measure(self, other: Trial) -> Measured:
        """The errors of a solution on another mesh: its distance from this one, and this one's."""
        errors = {
            name: _SAFETY * difference + self.errors[name]
            for name, difference in differences(other, self.trial).items()
        }
        return Measured(other, errors, Witness(self.trial.state, 1.5, 3 * self.witness.floor))

    @property
    def worst(self) -> float:
        """The largest relative error among the diagnostics."""
        return _worst(self.errors, self.trial)


def differences(one: Trial, other: Trial) -> dict[str, float]:
    return {name: abs(value - other.figures[name]) for name, value in one.figures.items()}


def _worst(errors: dict[str, float], trial: Trial) -> float:
    return max(errors[name] / trial.figures[name] for name in DIAGNOSTICS if trial.figures[name])
