"""The current on every line: the open zone's spline, and the closed zone's twist."""

from dataclasses import dataclass

import numpy as np

from fempsr.equations.current import Current
from fempsr.model.twists import Twist
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Zones:
    """Each method takes the excess, and for each of its rows whether it is of the open zone.

    A smeared separatrix has no closed zone in this sense: its layer is part of `open`.
    """

    open: Current
    closed: Twist

    def source(self, excess: Array, is_open: Array, blur: Array | None = None) -> Array:
        """f = dG/dψ"""
        on_open = self.open.source(excess[is_open], None if blur is None else blur[is_open])
        return _joined(is_open, on_open, self.closed.source(excess[~is_open]))

    def source_slope(self, excess: Array, is_open: Array, blur: Array) -> Array:
        on_open = self.open.source_slope(excess[is_open], blur[is_open])
        return _joined(is_open, on_open, self.closed.source_slope(excess[~is_open]))

    def pressure(self, excess: Array, is_open: Array) -> Array:
        """G"""
        on_open = self.open.pressure(excess[is_open])
        return _joined(is_open, on_open, self.closed.pressure(excess[~is_open]))

    def strength(self, excess: Array, is_open: Array) -> Array:
        """I/Ψ_open"""
        on_open = self.open.strength(excess[is_open])
        return _joined(is_open, on_open, self.closed.strength(excess[~is_open]))

    def strength_slope(self, excess: Array, is_open: Array) -> Array:
        """dI/dΨ"""
        on_open = self.open.strength_slope(excess[is_open])
        return _joined(is_open, on_open, self.closed.strength_slope(excess[~is_open]))


def _joined(is_open: Array, on_open: Array, on_closed: Array) -> Array:
    values = np.empty((len(is_open), *on_open.shape[1:]))
    values[is_open], values[~is_open] = on_open, on_closed
    return values
