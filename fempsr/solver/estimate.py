"""Error bars, from the steps of an enriched solve. Nothing here asks which model it has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.field.field_errors import Reference
from fempsr.field.state import State
from fempsr.meshing.curved import determinant
from fempsr.meshing.sizes import Feature, graded_features
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.numerics.arrays import Array
from fempsr.solution.quantities import DIAGNOSTICS, QUANTITIES, diagnose, reading_errors
from fempsr.solver import safety
from fempsr.solver.enriched import EnrichedSteps

Values = dict[str, float]
_FEW_CELLS = 0.2


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution at one resolution."""

    state: State
    resolution: Resolution
    level: int
    """Its number."""


@dataclass(frozen=True, eq=False)
class Estimate:
    trial: Trial
    values: Values
    errors: Values
    reference: Reference
    sources: dict[str, float]
    """The largest relative error that each gives to a diagnostic."""
    parts: Array
    """As in `EnrichedSteps`, like the next."""
    past_peak: bool
    position_error: float
    """That of a fold's place on its path, but for the part that `scatter` adds."""
    scatter: float
    """The relative error that the cells' parts may hide, where they cancel by chance."""

    @classmethod
    def of(cls, trial: Trial, steps: EnrichedSteps, model: Magnetosphere, scale: float) -> Estimate:
        """`scale` takes the states to the units of `model`, which only reads the diagnostics."""
        state = trial.state
        values, richer = (diagnose(each.scaled(scale), model) for each in (state, steps.richer))
        scatter = safety.CHANCE * float(np.linalg.norm(steps.parts))
        changes = differences(values, richer)
        sizes = {name: abs(value) if np.isfinite(value) else 0 for name, value in values.items()}
        for name in values:
            if own_size := QUANTITIES[name].size:
                sizes[name] = own_size(state.scaled(scale), model)

        def in_richer_space(name: str) -> float:
            size, line = sizes[name], QUANTITIES[name].depth
            ripple = size * _ripple(state, steps.richer, line(state, model)) if line else 0
            # The ripples are smooth, so the step removes them whole: they need no large factor.
            rest = max(changes[name] - ripple, 0)
            if sums := QUANTITIES[name].partial_sums:
                before, after = sums(state), sums(steps.richer)
                rest = max(rest, size * np.ptp(after - before) / abs(before[-1]))
            return float(np.hypot(safety.RICHER * rest, scatter * size) + safety.DIRECT * ripple)

        is_same = steps.undivided is steps.richer
        undivided = richer if is_same else diagnose(steps.undivided.scaled(scale), model)
        shares = {"the mesh's resolution": {name: in_richer_space(name) for name in values}}
        moved = safety.RICHER * abs(steps.richer.position - state.position)
        for source, (nearer, factor, least) in steps.limits.items():
            toward = differences(diagnose(nearer.scaled(scale), model), undivided)
            shares[source] = {n: max(factor * toward[n], least * sizes[n]) for n in values}
            moved += factor * abs(nearer.position - steps.undivided.position)
        if shift := safety.GAP * min(state.sheet.tip_shifts[0], 1 - model.y_point):
            shares["the sheet's start at the Y-point"] = {n: shift * sizes[n] for n in values}
        own = reading_errors(state.scaled(scale), steps.richer, model)
        errors = {
            name: sum(share[name] for share in shares.values()) + safety.DIRECT * own.get(name, 0)
            for name in values
        }
        if unknown := [name for name in values if np.isnan([values[name], errors[name]]).any()]:
            raise ConvergenceError(f"the error estimate gave no number for {unknown[0]}")
        floor = errors["open_flux"] / values["open_flux"]
        reference = Reference(steps.reference, safety.RICHER, floor)
        sources = {source: worst_of(share, values) for source, share in shares.items()}
        return cls(
            trial, values, errors, reference, sources, steps.parts, steps.past_peak, moved, scatter
        )

    def beside(self, better: Estimate) -> Estimate:
        """With the distances from a far `better` solution, where they give smaller bars."""
        errors = {
            name: min(self.errors[name], safety.DIRECT * distance + better.errors[name])
            for name, distance in differences(self.values, better.values).items()
        }
        return replace(self, errors=errors)

    @property
    def worst(self) -> float:
        """The largest relative error among the diagnostics."""
        return worst_of(self.errors, self.values)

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


def differences(one: Values, other: Values) -> Values:
    """Two infinite values do not differ."""
    return {
        name: 0.0 if value == other[name] else abs(value - other[name])
        for name, value in one.items()
    }


def _ripple(one: State, other: State, depth: float) -> float:
    """The largest relative change of I/Ψ_open about a line, less the part that they share."""
    lines = -(depth * np.linspace(0.4, 1.6, 60)).clip(max=0.8)
    pairs = zip(one.current.sides, other.current.sides, strict=True)
    return max(float(np.ptp(np.log(b.strength(lines) / a.strength(lines)))) for a, b in pairs) / 2


def worst_of(errors: Values, values: Values) -> float:
    return float(np.max([errors[n] / abs(values[n]) for n in DIAGNOSTICS if values[n]]))
