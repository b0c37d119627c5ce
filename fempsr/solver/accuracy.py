"""Error bars, from the steps of a `Probe`. Nothing here asks which model it has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fempsr.field.field_errors import Witness
from fempsr.field.state import State
from fempsr.meshing.curved import determinant
from fempsr.meshing.sizes import Feature, graded_features
from fempsr.model.resolution import Resolution
from fempsr.numerics.arrays import Array
from fempsr.solution import safety
from fempsr.solution.figures import DIAGNOSTICS, FIGURES
from fempsr.solver.probe import NUDGE, Probe

Figures = dict[str, float]
_LINES = np.linspace(-0.55, -0.002, 400)
"""The lines on which a figure may read I(Ψ), but for the last, which is measured on its own."""
_FEW_CELLS = 0.2


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution at one resolution."""

    state: State
    resolution: Resolution
    figures: Figures


@dataclass(frozen=True, eq=False)
class Measured:
    trial: Trial
    errors: Figures
    witness: Witness
    sources: dict[str, float] = field(default_factory=dict)
    """The largest relative error that each gives to a diagnostic."""
    parts: Array | None = None
    """As in `Probe`."""

    @classmethod
    def of(
        cls, trial: Trial, probe: Probe, diagnose: Callable[[State], Figures], doubts: Figures
    ) -> Measured:
        """`doubts` are the errors of reading the figures off a given field."""
        figures, richer = trial.figures, diagnose(probe.richer)
        scatter = safety.CHANCE * float(np.linalg.norm(probe.parts))
        ripple = _ripple(trial.state, probe.richer)

        def in_richer_space(name: str, change: float) -> float:
            # The ripples are smooth, so the step removes them whole, and they need no large factor.
            own = ripple * abs(figures[name]) * FIGURES[name].on_one_line
            rest = np.hypot(safety.RICHER * max(change - own, 0), scatter * figures[name])
            return float(rest + safety.DIRECT * own)

        steps = {
            "the outer radius": (probe.with_arc, safety.OUTER_ARC),
            "the Y-point's gap": (probe.nearer, safety.GAP / NUDGE),
        }
        shares = {
            "the cells and the splines": {
                name: in_richer_space(name, change)
                for name, change in differences(richer, figures).items()
            }
        } | {
            source: {
                n: factor * change for n, change in differences(diagnose(state), richer).items()
            }
            for source, (state, factor) in steps.items()
            if state is not None
        }
        errors = {
            name: sum(share[name] for share in shares.values())
            + safety.DIRECT * doubts.get(name, 0)
            for name in figures
        }
        witness = Witness(
            probe.with_arc, safety.RICHER, errors["open_flux"] / figures["open_flux"], False
        )
        sources = {source: _worst(share, figures) for source, share in shares.items()}
        return cls(trial, errors, witness, sources, probe.parts)

    def measure(self, other: Trial) -> Measured:
        """The errors of a solution on another mesh: its distance from this one, and this one's."""
        errors = {
            name: safety.DIRECT * difference + self.errors[name]
            for name, difference in differences(other.figures, self.trial.figures).items()
        }
        return Measured(other, errors, self.witness)

    @property
    def worst(self) -> float:
        """The largest relative error among the diagnostics."""
        return _worst(self.errors, self.trial.figures)

    @property
    def place(self) -> str:
        """Where the largest part of the error lies."""
        assert self.parts is not None
        state, mesh = self.trial.state, self.trial.state.flux.mesh
        x, z = state.spacetime.from_plane(
            mesh.vertices[mesh.triangles[self.parts.argmax()]].mean(axis=0)
        )
        return f"x = {x:.4g}, z = {z:.4g}"

    def marks(self, tolerance: float) -> list[Feature]:
        """Smaller cells that should meet `tolerance`, if the error lies in a few. Else none."""
        assert self.parts is not None
        scatter, mesh = np.linalg.norm(self.parts), self.trial.state.flux.mesh
        if safety.CHANCE * scatter < 0.1 * self.worst:
            return []
        # The largest parts are cut down to one size, at which the scatter is well within the goal.
        rising = np.sort(self.parts)
        left = np.sqrt(np.cumsum(rising**2) + np.arange(len(rising))[::-1] * rising**2)
        most = rising[
            max(int(np.searchsorted(left, 0.4 * scatter * tolerance / self.worst)) - 1, 0)
        ]
        marked = self.parts > most
        if marked.mean() > _FEW_CELLS:
            return []
        corners = mesh.vertices[mesh.triangles[marked]]
        sides = np.sqrt(determinant(corners[:, 1:] - corners[:, :1]) / np.sin(np.pi / 3))
        sizes = sides * np.cbrt(most / self.parts[marked]).clip(0.2, 0.7)
        return graded_features(
            np.concatenate([corners.mean(axis=1), *corners.swapaxes(0, 1)]), np.tile(sizes, 4), 0.6
        )


def differences(one: Figures, other: Figures) -> Figures:
    return {name: abs(value - other[name]) for name, value in one.items()}


def _ripple(one: State, other: State) -> float:
    """The largest relative change of I/Ψ_open, less the drift that it shares with nearby lines."""
    change = np.log(other.current.strength(_LINES) / one.current.strength(_LINES))
    drift = np.polynomial.Polynomial.fit(_LINES, change, 3)(_LINES)
    return float(np.abs(change - drift).max())


def _worst(errors: Figures, figures: Figures) -> float:
    return max(errors[name] / abs(figures[name]) for name in DIAGNOSTICS if figures[name])
