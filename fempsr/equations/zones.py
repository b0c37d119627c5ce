"""The current on every line: each open zone's spline, and the closed zone's twist."""

from dataclasses import dataclass

import numpy as np

from fempsr.equations.current_pair import OpenCurrent
from fempsr.meshing.tags import Zone
from fempsr.model.twists import Twist
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Zones:
    """Each method takes the excess, and the `Zone` of each of its rows.

    A smeared separatrix has no closed zone in this sense: its layer is part of `open`.
    """

    open: OpenCurrent
    closed: Twist

    def source(self, excess: Array, zones: Array, blur: Array | None = None) -> Array:
        """f = dG/dψ"""
        return self._joined("source", excess, zones, blur)

    def source_slope(self, excess: Array, zones: Array, blur: Array) -> Array:
        return self._joined("source_slope", excess, zones, blur)

    def pressure(self, excess: Array, zones: Array) -> Array:
        """G"""
        return self._joined("pressure", excess, zones)

    def strength(self, excess: Array, zones: Array) -> Array:
        """I/Ψ_open"""
        return self._joined("strength", excess, zones)

    def strength_slope(self, excess: Array, zones: Array) -> Array:
        """dI/dΨ"""
        return self._joined("strength_slope", excess, zones)

    def _joined(self, law: str, excess: Array, zones: Array, blur: Array | None = None) -> Array:
        values, sides = np.zeros(excess.shape), self.open.sides
        for zone, side in enumerate(sides, start=Zone.NORTH.value):
            own = zones == zone if len(sides) > 1 else zones != Zone.CLOSED.value
            if own.all():
                return getattr(side, law)(excess, *() if blur is None else (blur,))
            if own.any():
                values[own] = getattr(side, law)(excess[own], *() if blur is None else (blur[own],))
        if self.closed.amplitude:
            own = zones == Zone.CLOSED.value
            values[own] = getattr(self.closed, law)(excess[own])
        return values
