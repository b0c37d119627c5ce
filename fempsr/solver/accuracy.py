"""Error bars, from the steps of a `Probe`. Nothing here asks which model it has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.field.field_errors import Witness
from fempsr.field.state import State
from fempsr.meshing.curved import determinant
from fempsr.meshing.sizes import Feature, graded_features
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.numerics.arrays import Array
from fempsr.solution import safety
from fempsr.solution.figures import DIAGNOSTICS, FIGURES, diagnose, doubts
from fempsr.solver.probe import NUDGE, Probe

Figures = dict[str, float]
_FEW_CELLS = 0.2


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution at one resolution."""

    state: State
    resolution: Resolution
    level: int
    """Its number."""


@dataclass(frozen=True, eq=False)
class Measured:
    trial: Trial
    figures: Figures
    errors: Figures
    witness: Witness
    sources: dict[str, float]
    """The largest relative error that each gives to a diagnostic."""
    parts: Array
    """As in `Probe`."""

    @classmethod
    def of(cls, trial: Trial, probe: Probe, model: Magnetosphere, scale: float) -> Measured:
        """`scale` takes the states to the units of `model`, which only reads the figures."""
        state = trial.state
        figures, richer = (diagnose(each.scaled(scale), model) for each in (state, probe.richer))
        scatter = safety.CHANCE * float(np.linalg.norm(probe.parts))
        changes = differences(figures, richer)
        sizes = {name: abs(value) if np.isfinite(value) else 0 for name, value in figures.items()}

        def in_richer_space(name: str) -> float:
            size, line = sizes[name], FIGURES[name].depth
            ripple = size * _ripple(state, probe.richer, line(state, model)) if line else 0
            # The ripples are smooth, so the step removes them whole: they need no large factor.
            rest = max(changes[name] - ripple, 0)
            if sums := FIGURES[name].partial_sums:
                before, after = sums(state), sums(probe.richer)
                rest = max(rest, size * np.ptp(after - before) / abs(before[-1]))
            return float(np.hypot(safety.RICHER * rest, scatter * size) + safety.DIRECT * ripple)

        is_divided = trial.resolution.parts > 1
        undivided = diagnose(probe.undivided.scaled(scale), model) if is_divided else richer

        def change_to(other: State) -> Figures:
            return differences(diagnose(other.scaled(scale), model), undivided)

        shares = {
            "the mesh's resolution": {name: in_richer_space(name) for name in figures},
            "the domain's finite size": {
                n: safety.OUTER_ARC * c for n, c in change_to(probe.with_arc).items()
            },
        }
        if probe.nearer is not None:
            # A figure may swing about its limit, so that its rate of change is small by chance.
            shares["the tiny gap between the Y-point and the light cylinder"] = {
                name: safety.GAP * max(change / NUDGE, probe.gap * sizes[name])
                for name, change in change_to(probe.nearer).items()
            }
        own = doubts(state.scaled(scale), probe.richer, model)
        errors = {
            name: sum(share[name] for share in shares.values()) + safety.DIRECT * own.get(name, 0)
            for name in figures
        }
        if unknown := [name for name in figures if np.isnan([figures[name], errors[name]]).any()]:
            raise ConvergenceError(f"the error estimate gave no number for {unknown[0]}")
        floor = errors["open_flux"] / figures["open_flux"]
        witness = Witness(probe.witness, safety.RICHER, floor, is_format_2=False)
        sources = {source: _worst(share, figures) for source, share in shares.items()}
        return cls(trial, figures, errors, witness, sources, probe.parts)

    def beside(self, better: Measured) -> Measured:
        """With the distances from a far `better` solution, where they give smaller bars."""
        errors = {
            name: min(self.errors[name], safety.DIRECT * distance + better.errors[name])
            for name, distance in differences(self.figures, better.figures).items()
        }
        return replace(self, errors=errors)

    @property
    def worst(self) -> float:
        """The largest relative error among the diagnostics."""
        return _worst(self.errors, self.figures)

    @property
    def place(self) -> str:
        """Where the largest part of the error lies."""
        state, mesh = self.trial.state, self.trial.state.flux.mesh
        x, z = state.spacetime.from_plane(
            mesh.vertices[mesh.triangles[self.parts.argmax()]].mean(axis=0)
        )
        return f"x = {x:.4g}, z = {z:.4g}"

    def marks(self, tolerance: float) -> list[Feature]:
        """Smaller cells that should meet `tolerance`, if the error lies in a few. Else none."""
        scatter, mesh = np.linalg.norm(self.parts), self.trial.state.flux.mesh
        if safety.CHANCE * scatter < 0.2 * self.worst:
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
    """Two infinite values do not differ."""
    return {
        name: 0.0 if value == other[name] else abs(value - other[name])
        for name, value in one.items()
    }


def _ripple(one: State, other: State, depth: float) -> float:
    """The largest relative change of I/Ψ_open about a line, less the part that they share."""
    lines = -(depth * np.linspace(0.4, 1.6, 60)).clip(max=0.8)
    return float(np.ptp(np.log(other.current.strength(lines) / one.current.strength(lines))) / 2)


def _worst(errors: Figures, figures: Figures) -> float:
    return float(np.max([errors[n] / abs(figures[n]) for n in DIAGNOSTICS if figures[n]]))
