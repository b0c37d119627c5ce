"""A first guess next to a Y-point on the light cylinder, where a coarser solution says nothing.

There the open field is self-similar: 1 − ψ goes as a power of the distance, and f as a power of
1 − ψ. Without that guess, a finer spline would be placed and tested by a field that is mere noise.
"""

import numpy as np

from fempsr.equations.current import Current
from fempsr.field.state import State
from fempsr.numerics.arrays import Array

_IDEAL_POWER = 2.4
"""Gruzinov (2005)"""


class Corner:
    def __init__(self, start: State) -> None:
        self._start, heights = start, np.geomspace(1e-4, 0.4, 60)
        depths = -start.flux.at(np.c_[np.ones_like(heights), heights])[0][:, 0]
        # The old solution holds down to a few times its spline's last interval.
        last = np.flatnonzero(np.r_[True, depths < -3 * start.current.breaks[-2]])[-1].clip(max=52)
        self._radius, self._depth = heights[last], abs(depths[last])
        power = np.log(abs(depths[last + 2]) / self._depth) / np.log(heights[2] / heights[0])
        self._power = float(np.clip(power + 0.2, 1, _IDEAL_POWER))

    def field(self, points: Array, carried: Array) -> Array:
        """`carried`, with its values at open `points` near the corner replaced."""
        offset = points - [1, 0]
        distance = np.hypot(*offset.T).clip(min=1e-300)
        near = distance < self._radius
        shrink = distance[near] / self._radius
        on_rim = self._start.flux.at([1, 0] + offset[near] / shrink[:, None])[0][:, 0]
        guess = carried.copy()
        guess[near] = on_rim.clip(max=0) * shrink**self._power
        return guess

    def current(self, breaks: Array) -> Current:
        def source(excess: Array) -> Array:
            known = excess.clip(max=-self._depth)
            return self._start.current.source(known) * (excess / known) ** (1 - 1 / self._power)

        return Current.fitted(source, breaks, 0)
