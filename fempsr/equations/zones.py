"""The current on every line: the open zone's spline, and the closed zone's twist."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fempsr.equations.current import Current
from fempsr.model.twists import Twist
from fempsr.numerics.arrays import Array

Law = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Zones:
    """Each method takes the excess, and for each of its rows whether it is of the open zone.

    A smeared separatrix has no closed zone in this sense: its layer is part of `open`.
    """

    open: Current
    closed: Twist

    def source(self, excess: Array, is_open: Array, blur: Array | None = None) -> Array:
        """f = dG/dψ"""
        on_open = partial(self.open.source, blur=None if blur is None else blur[is_open])
        return self._joined(excess, is_open, on_open, self.closed.source)

    def source_slope(self, excess: Array, is_open: Array, blur: Array) -> Array:
        on_open = partial(self.open.source_slope, blur=blur[is_open])
        return self._joined(excess, is_open, on_open, self.closed.source_slope)

    def pressure(self, excess: Array, is_open: Array) -> Array:
        """G"""
        return self._joined(excess, is_open, self.open.pressure, self.closed.pressure)

    def strength(self, excess: Array, is_open: Array) -> Array:
        """I/Ψ_open"""
        return self._joined(excess, is_open, self.open.strength, self.closed.strength)

    def strength_slope(self, excess: Array, is_open: Array) -> Array:
        """dI/dΨ"""
        return self._joined(excess, is_open, self.open.strength_slope, self.closed.strength_slope)

    def _joined(self, excess: Array, is_open: Array, on_open: Law, on_closed: Law) -> Array:
        count = np.count_nonzero(is_open)
        if count == len(is_open):
            return on_open(excess)
        values = np.zeros(excess.shape)
        if count:
            values[is_open] = on_open(excess[is_open])
        if self.closed.amplitude:
            values[~is_open] = on_closed(excess[~is_open])
        return values
