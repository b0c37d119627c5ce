"""The condition on the equatorial sheet, and the particles that it counts.

S = x √(x² − 1) B_r vanishes on the light cylinder, and grows by the flux of all that enters:

    S = Ψ_open · supply(depth, x) + V,        V = ∫ |dI| from Ψ to Ψ_open

The first term is the pairs'. The second is the primaries', and is there only if they are counted.
Everything here is in units of Ψ_open. Where the hemispheres differ, each term is the mean of its
values on the sheet's two sides, with B_r the field along the sheet.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempsr.equations.current import Current
from fempsr.equations.current_pair import OpenCurrent
from fempsr.model.conditions import Sheet, SheetCondition, WithPrimaries
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.roots import rising_root

_FAINTEST = 1e-4
"""An iterate's I may vanish, where its derivatives have no bound."""


@dataclass(frozen=True, eq=False)
class Inflow(SheetCondition):
    """The pairs and the primaries together, for a given I(Ψ)."""

    sheet: WithPrimaries
    current: OpenCurrent

    def supply(self, depth: Array, x: Array) -> Array:
        primaries = self._varied(lambda side, at: side.strength(-at)[:, None], depth).sum(axis=-1)
        return self.sheet.pairs.supply(depth, x) + primaries

    def slope(self, depth: Array, x: Array) -> Array:
        rates = [
            np.abs(side.source(-depth)) / _strength(side, depth) for side in self.current.sides
        ]
        return self.sheet.pairs.slope(depth, x) + self.sheet.share * np.mean(rates, axis=0)

    def by_current(self, depth: Array) -> Array:
        """(..., coefficient): the derivative of `supply`. The turns' own shifts drop out."""
        return self._varied(
            lambda side, at: side.basis_integrals(-at) / _strength(side, at)[:, None], depth
        )

    def _varied(self, of_current: Callable[[Current, Array], Array], depth: Array) -> Array:
        """Each side's part in V, or its derivatives, from those of I. A stretch between two turns
        has one sign."""
        flat, parts = np.ravel(depth), []
        for side in self.current.sides:
            turns = side.turning_depths
            signs = np.sign(np.diff(side.pressure(-np.r_[turns, 1])))[:, None]
            at_turns, stretch = of_current(side, turns), np.searchsorted(turns[1:], flat)
            gains = np.r_[0 * at_turns[:1], signs[:-1] * np.diff(at_turns, axis=0)]
            rest = signs[stretch] * (of_current(side, flat) - at_turns[stretch])
            parts.append(np.cumsum(gains, axis=0)[stretch] + rest)
        total = np.hstack(parts) * self.sheet.share / len(parts)
        return total.reshape(*np.shape(depth), total.shape[1])


def _strength(side: Current, depth: Array) -> Array:
    return side.strength(-depth).clip(min=_FAINTEST)


def inflow(sheet: Sheet, current: OpenCurrent) -> SheetCondition:
    """The whole right side of the condition."""
    return Inflow(sheet, current) if isinstance(sheet, WithPrimaries) else sheet


def sheet_depth(current: OpenCurrent, sheet: Sheet | None) -> float:
    """Ψ_ECS/Ψ_open. Far away x²B_r = I, so the condition becomes S = I."""
    if sheet is None:
        return 0.0
    condition = inflow(sheet, current)

    def surplus(log_depth: Array) -> Array:
        depth = np.exp(log_depth)
        return condition.supply(depth, np.full_like(depth, FAR_AWAY)) - current.strength(-depth)

    return float(np.exp(rising_root(surplus, -200, 0)))


def carriers(current: OpenCurrent, depth: Array, supply: Array) -> Array:
    """(3, point): the currents of the lines' positrons, the electrons, and the separatrix's.

    They add up to the I just above the sheet, so the work on them is the Poynting flux into it. All
    move at c, so positrons carry (I + S)/2 and electrons (I − S)/2, and the separatrix brings half
    the I at the light cylinder.
    """
    here, first = current.strength(-depth), current.strength(0 * depth)
    supply = supply.clip(first - here, here)  # Where a current vanishes, round-off is left.
    return np.array([np.maximum(here - first + supply, 0), here - supply, first]) / 2
