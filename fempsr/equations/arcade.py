"""The arcade inside a ring-shaped polar cap, whose lines turn with the star while open ones lag.

No line of the mesh bounds it, and Ψ has a kink on its edge, where K jumps by a factor s². So where
ψ < 0 the unknown is χ = sψ, which is smooth. The energy then keeps the open lines' K, and gains

    U χ²/2,        U = ∇·(K∇s)/s
"""

from functools import cached_property
from typing import Any

import numpy as np

from fempsr.equations import energy
from fempsr.equations.cells import Cells
from fempsr.meshing.tags import Zone
from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import Array

FASTEST = 0.9
"""The largest speed that an arcade's lines may have. Beyond it, a ψ below 0 is the mesh's noise."""
_STEP = 1e-3


def gain(spacetime: Spacetime, x: Array, z: Array) -> Array:
    """s"""
    return 1 + _is_slow(spacetime, x, z) * _surplus(spacetime, x, z)


def potential(spacetime: Spacetime, x: Array, z: Array) -> Array:
    """U, by differences that keep it analytic."""
    step = _STEP * x

    def flux(x: Array, z: Array) -> Array:
        rises = [
            _surplus(spacetime, x + a, z + b) - _surplus(spacetime, x - a, z - b)
            for a, b in ((step, 0), (0, step))
        ]
        return energy.coefficients(spacetime, x, z, Zone.NORTH).flux(np.array(rises))

    outflow = (
        flux(x + step, z)[0] - flux(x - step, z)[0] + flux(x, z + step)[1] - flux(x, z - step)[1]
    )
    return _is_slow(spacetime, x, z) * outflow / (2 * step) ** 2 / gain(spacetime, x, z)


def depth(excess: Array) -> Array:
    """χ in an arcade, and 0 elsewhere."""
    return np.minimum(1 + excess, 0)


def _is_slow(spacetime: Spacetime, x: Array, z: Array) -> Array:
    return energy.speed(spacetime, x.real, z.real, Zone.CLOSED) < FASTEST


def _surplus(spacetime: Spacetime, x: Array, z: Array) -> Array:
    """s − 1, with all its digits."""
    r = spacetime.radius(np.sqrt(x * x + z * z))
    own, of_open = (energy.speed(spacetime, x, z, zone, r) for zone in (Zone.CLOSED, Zone.NORTH))
    own, of_open = np.where(own.real < (1 + FASTEST) / 2, [own, of_open], 0)
    change = (of_open**2 - own**2) / energy.inertia(of_open)
    return change / (1 + np.sqrt(1 + change))


class _Term(Cells):
    """U χ²/2 alone, as if it were a current's: w is −U, and G is χ²/2."""

    def coefficients_at(self, x: Array, z: Array) -> energy.Coefficients:
        weight = -potential(self._spacetime, x, z)
        return energy.Coefficients(np.multiply.outer([0, 0, 0, 1], weight))

    @cached_property
    def source(self) -> Array:
        return depth(self.excess)

    @cached_property
    def source_slope(self) -> Array:
        return 1.0 * (self.source < 0)

    @cached_property
    def pressure(self) -> Array:
        return self.source**2 / 2


class CellsWithArcade(Cells):
    """With that term in the energy's derivatives by the field and by the nodes."""

    def __init__(
        self, degree: int, nodes: Array, excess: Array, in_zones: Array, blur: Array, *physics: Any
    ) -> None:
        super().__init__(degree, nodes, excess, in_zones, blur, *physics)
        own = self._own = (self.excess.min(axis=1, initial=0) < -1) & (in_zones != Zone.CLOSED)
        self._term = _Term(degree, nodes[own], excess[own], in_zones[own], blur[own], *physics[:2])

    def residual(self) -> Array:
        return self._added(super().residual(), "residual", 0)

    def stiffness(self) -> Array:
        return self._added(super().stiffness(), "stiffness", 0)

    def force(self) -> Array:
        return self._added(super().force(), "force", 0)

    def residual_by_nodes(self) -> list[Array]:
        return list(self._added(super().residual_by_nodes(), "residual_by_nodes", 1))

    def force_by_nodes(self) -> list[list[Array]]:
        return [*map(list, self._added(super().force_by_nodes(), "force_by_nodes", 2))]

    def _added(self, values: Any, name: str, axis: int) -> Array:
        """The cells lie along that `axis`."""
        values = np.asarray(values)
        if self._own.any():
            values[(slice(None),) * axis + (self._own,)] += getattr(self._term, name)()
        return values
