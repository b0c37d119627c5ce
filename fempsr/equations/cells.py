"""The weak form cell by cell, for the few equations and derivatives that border it.

Inside the light cylinder the form of `terms` is the derivative by ψ of the energy

    ∫ [(1 − x²)|∇ψ|²/2 − G(ψ)]/x,

and the force on the mesh's nodes is its derivative by their positions. The tests check these
arrays against the DOLFINx form.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fempsr.arrays import Array
from fempsr.equations.current import Current
from fempsr.meshing.element import quadrature
from fempsr.meshing.morph import COMPLEX_STEP

_Geometry = tuple[Array, Array, Array, Array, Array]
"""x, then ∂x/∂ξ, ∂x/∂η, ∂z/∂ξ and ∂z/∂η, at the quadrature points."""
_GEOMETRY_SLOTS = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2)]
"""For each of those: the coordinate, and the derivative of the basis that it is made from."""


@cache
def _basis_products(degree: int) -> Array:
    """(3, 3, point, node²): products of the basis functions and their derivatives."""
    basis = quadrature(degree).basis
    return np.einsum("aqi,bqj->abqij", basis, basis).reshape(3, 3, basis.shape[1], -1)


def geometry_of(degree: int, nodes: Array) -> _Geometry:
    basis = quadrature(degree).basis
    relative = nodes - nodes[:, :1]  # Keeps the digits of cells far smaller than their x.
    x, *slopes = (relative[..., axis] @ basis[order].T for axis, order in _GEOMETRY_SLOTS)
    return x + nodes[:, :1, 0], slopes[0], slopes[1], slopes[2], slopes[3]


def areas_of(geometry: _Geometry) -> Array:
    """The Jacobian determinant; negative where a cell has folded."""
    _, x_xi, x_eta, z_xi, z_eta = geometry
    return x_xi * z_eta - x_eta * z_xi


class Cells:
    """Some cells: `nodes` is (cell, node, 2), `excess` (cell, node), and the flags (cell,)."""

    def __init__(
        self,
        degree: int,
        nodes: Array,
        excess: Array,
        is_open: Array,
        blur: Array,
        current: Current,
    ) -> None:
        rule = quadrature(degree)
        self._basis, self._weights = rule.basis, rule.weights
        self._products = _basis_products(degree)
        self._current, self._open, self._blur = current, is_open[:, None], blur
        self._geometry = geometry_of(degree, nodes)
        self._excess, self._d_xi, self._d_eta = (excess @ table.T for table in rule.basis)
        self._source = current.source(self._excess, blur) * self._open

    def residual(self) -> Array:
        """(cell, node): each cell's part of the weak equation."""
        return self._test(self._flux(self._geometry))

    def stiffness(self) -> Array:
        """(cell, node, node): the derivative of `residual` by the field."""
        x, x_xi, x_eta, z_xi, z_eta = self._geometry
        area = areas_of(self._geometry)
        scale = self._weights * np.abs((1 - x) * (1 + x)) / (x * area)
        cross = -scale * (x_xi * x_eta + z_xi * z_eta)
        products = self._products
        matrix = (
            (self._source_weight() * self._current.source_slope(self._excess, self._blur))
            @ products[0, 0]
            + (scale * (x_eta**2 + z_eta**2)) @ products[1, 1]
            + (scale * (x_xi**2 + z_xi**2)) @ products[2, 2]
            + cross @ (products[1, 2] + products[2, 1])
        )
        return matrix.reshape(len(x), *2 * self._basis.shape[2:])

    def residual_by_current(self) -> Array:
        """(cell, node, coefficient)"""
        weighted = self._basis[0].T * self._source_weight()[:, None]
        return weighted @ self._current.source_basis(self._excess, self._blur)

    def residual_by_nodes(self) -> Array:
        """(cell, node, node, 2), for cells inside the light cylinder."""
        return self._by_nodes(self._flux)

    def force(self) -> Array:
        """(cell, node, 2): the derivative of the energy by the nodes' positions."""
        pressure = self._pressure()
        return np.stack([self._test(self._stress(self._geometry, a, pressure)) for a in (0, 1)], -1)

    def force_by_nodes(self) -> Array:
        """(cell, node, 2, node, 2)"""
        pressure = self._pressure()
        along_x = self._by_nodes(lambda geometry: self._stress(geometry, 0, pressure))
        along_z = self._by_nodes(lambda geometry: self._stress(geometry, 1, pressure))
        return np.stack([along_x, along_z], axis=2)

    def force_by_current(self) -> Array:
        """(cell, node, 2, coefficient)"""
        integrals = self._current.basis_integrals
        pressures = (integrals(self._excess.clip(-1, 0)) - integrals(-1)) * self._open[..., None]
        parts = []
        for axis in (0, 1):
            unit = self._pressure_stress(self._geometry, axis)
            tested = sum(table.T * w[:, None] for table, w in zip(self._basis, unit, strict=True))
            parts.append(tested @ pressures)
        return np.stack(parts, axis=2)

    def _pressure(self) -> Array:
        return self._current.pressure(self._excess) * self._open

    def _source_weight(self) -> Array:
        x = self._geometry[0]
        return -np.sign(1 - x) * self._open * self._weights * areas_of(self._geometry) / x

    def _gradient(self, geometry: _Geometry) -> tuple[Array, Array]:
        _, x_xi, x_eta, z_xi, z_eta = geometry
        area = areas_of(geometry)
        d_xi, d_eta = self._d_xi, self._d_eta
        return (z_eta * d_xi - z_xi * d_eta) / area, (x_xi * d_eta - x_eta * d_xi) / area

    def _tested_with(self, geometry: _Geometry, value: Array, along: tuple[Array, Array]) -> Array:
        """(3, cell, point): the weights of v, ∂v/∂ξ and ∂v/∂η in ∫ value v + along·∇v."""
        _, x_xi, x_eta, z_xi, z_eta = geometry
        on_xi, on_eta = z_eta * along[0] - x_eta * along[1], x_xi * along[1] - z_xi * along[0]
        return self._weights * np.stack([value * areas_of(geometry), on_xi, on_eta])

    def _flux(self, geometry: _Geometry) -> Array:
        x = geometry[0]
        side = np.sign(1 - x.real) / x
        tension = side * (1 - x) * (1 + x)
        d_x, d_z = self._gradient(geometry)
        return self._tested_with(geometry, -side * self._source, (tension * d_x, tension * d_z))

    def _stress(self, geometry: _Geometry, axis: int, pressure: Array) -> Array:
        x = geometry[0]
        tension = (1 - x) * (1 + x) / x
        d_x, d_z = self._gradient(geometry)
        shear, normal = -tension * d_x * d_z, tension * (d_z**2 - d_x**2) / 2
        if axis == 0:
            hoop = -(1 + 1 / x**2) * (d_x**2 + d_z**2) / 2
            poloidal = self._tested_with(geometry, hoop, (normal, shear))
        else:
            poloidal = self._tested_with(geometry, 0 * x, (shear, -normal))
        return poloidal + pressure * self._pressure_stress(geometry, axis)

    def _pressure_stress(self, geometry: _Geometry, axis: int) -> Array:
        x = geometry[0]
        if axis == 0:
            return self._tested_with(geometry, 1 / x**2, (-1 / x, 0 * x))
        return self._tested_with(geometry, 0 * x, (0 * x, -1 / x))

    def _test(self, weights: Array) -> Array:
        return (weights @ self._basis).sum(axis=0)

    def _by_nodes(self, weights_of: Callable[[_Geometry], Array]) -> Array:
        """Differentiate a tested integrand by the nodes' positions, with a complex step."""
        count, nodes = len(self._excess), self._basis.shape[2]
        result = np.zeros((count, nodes * nodes, 2))
        for slot, (axis, order) in enumerate(_GEOMETRY_SLOTS):
            stepped = list(self._geometry)
            stepped[slot] = stepped[slot] + 1j * COMPLEX_STEP
            slopes = weights_of(tuple(stepped)).imag / COMPLEX_STEP  # type: ignore[arg-type]
            result[..., axis] += (slopes @ self._products[:, order]).sum(axis=0)
        return result.reshape(count, nodes, nodes, 2)
