"""What a user can replace: the star's flux, the sheet's condition, the closed lines' twist."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array

SurfaceFlux = Callable[[Array], Array]
"""r_* Ψ on the star, as a function of colatitude θ: to π/2, or to π if it is not mirrored."""
ClosedCurrent = Callable[[Array], Array]
"""I/Ψ_open on the closed lines, as a function of Ψ/Ψ_open − 1."""
ShearProfile = Callable[[Array], Array]
"""The turn between a line's feet in degrees, as a function of the colatitude of one."""


class SheetCondition(ABC):
    """A law for the field just above the equatorial current sheet, at x > 1::

        x √(x² − 1) B_r = Ψ_open · supply(depth, x),      depth = 1 − Ψ/Ψ_open

    Subclass it and write `supply`, which takes arrays, vanishes at depth 0 and rises with depth.
    """

    @abstractmethod
    def supply(self, depth: Array, x: Array) -> Array:
        """The charge that the field lines down to `depth` bring to the sheet."""

    def slope(self, depth: Array, x: Array) -> Array:
        """d supply / d depth. Only Newton's method uses it, so a difference quotient serves."""
        step = 1e-6 * depth + 1e-12
        return (self.supply(depth + step, x) - self.supply(depth, x)) / step


@dataclass(frozen=True)
class ConstantMultiplicity(SheetCondition):
    """The paper's condition, Ψ = Ψ_open − x √(x² − 1) B_r / 4κ."""

    kappa: float

    def supply(self, depth: Array, x: Array) -> Array:
        return 4 * self.kappa * depth

    def slope(self, depth: Array, x: Array) -> Array:
        return np.full_like(depth, 4 * self.kappa)


@dataclass(frozen=True)
class WithPrimaries:
    """A sheet that the primaries feed too. They depend on I(Ψ): see `equations.sheet.inflow`."""

    pairs: SheetCondition
    share: float = 1.0
    """Below 1 only on the way from a model without them."""


Sheet = SheetCondition | WithPrimaries


def pairs_of(sheet: Sheet) -> SheetCondition:
    return sheet.pairs if isinstance(sheet, WithPrimaries) else sheet
