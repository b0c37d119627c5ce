"""What a user can replace: the star's flux, the sheet's condition, the closed lines' current."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array
from fempsr.numerics.roughness import narrow_panels

SurfaceFlux = Callable[[Array], Array]
"""r_* Ψ on the star, as a function of colatitude θ from 0 to π/2."""
ClosedCurrent = Callable[[Array], Array]
"""I/Ψ_open on the closed lines, as a function of Ψ/Ψ_open − 1."""


class SheetCondition(ABC):
    """The field just above the equatorial current sheet, at x > 1:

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


def linear(excess: Array) -> Array:
    """The usual law of the closed lines' current: I = twist · (Ψ − Ψ_open)."""
    return excess


@dataclass(frozen=True)
class Twist:
    """The closed zone's current, I/Ψ_open = `amplitude` · `law`(excess)."""

    amplitude: float = 0.0
    law: ClosedCurrent = linear

    @property
    def rate(self) -> float:
        """A typical dI/dΨ."""
        return float(np.abs(self.strength(np.array([0.25, 0.5, 1])) / [0.25, 0.5, 1]).max())

    @property
    def is_plain(self) -> bool:
        """Whether it is known to be smooth."""
        return self.amplitude == 0 or self.law is linear

    def pitch(self, log_psi: Array) -> Array:
        """About B_φ/B_p where the line crosses the equator: the current's weight at any scale."""
        return self.strength(np.expm1(log_psi)) * np.exp(-2 * log_psi)

    def fine_detail(self, deepest: float) -> tuple[Array, Array]:
        """The middles and widths of the panels of ln ψ in which the pressure is not smooth."""
        high = np.log1p(deepest)
        return narrow_panels(
            lambda t: self.pitch(t) ** 2,
            0,
            high,
            1,
            7,
            lambda width: 1e-8 if width > 0.02 else np.inf,
        )

    def strength(self, excess: Array) -> Array:
        if self.amplitude == 0:
            return np.zeros_like(excess)
        return self.amplitude * self.law(excess.clip(min=0))

    def pressure(self, excess: Array) -> Array:
        return self.strength(excess) ** 2 / 2

    def strength_slope(self, excess: Array) -> Array:
        return _slope(self.strength, excess, 1e-5)

    def source(self, excess: Array, blur: Array | None = None) -> Array:
        """With a `blur`, its mean over that much of ln ψ on either side."""
        return _slope(self.pressure, excess, 1e-5, blur)

    def source_slope(self, excess: Array, blur: Array | None = None) -> Array:
        return _slope(self.source, excess, 1e-3, blur)


def _slope(
    function: Callable[[Array], Array], excess: Array, step: float, blur: Array | None = None
) -> Array:
    at = excess.clip(min=1e-30)
    reach = step * at if blur is None else np.minimum(blur * (1 + at), at)
    return (function(at + reach) - function(at - reach)) / (2 * reach)
