"""The reference element and its quadrature rule."""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from fempsr.numerics.arrays import Array

VARIANT = basix.LagrangeVariant.gll_warped


@cache
def lagrange(degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, degree, VARIANT)


def tabulate(degree: int, reference: Array) -> Array:
    """(3, point, node): the basis functions and their two derivatives."""
    return np.asarray(lagrange(degree).tabulate(1, np.ascontiguousarray(reference)))[..., 0]


def evaluate(degree: int, nodal: Array, reference: Array) -> Array:
    """(3, point): the value and its two derivatives, given each point's own `nodal` values."""
    xi, eta = np.ascontiguousarray(reference.T) - 1 / 3
    # Less the first node's value, so that round-off is a part of the change across the cell.
    terms = iter(_to_series(degree) @ (nodal - nodal[:, :1]).T)
    value, by_xi, by_eta = found = np.zeros((3, len(xi)))
    for length in range(degree + 1):  # Horner's rule in η, on polynomials in ξ.
        own, slope = next(terms), np.zeros(len(xi))
        for _ in range(length):
            slope *= xi
            slope += own
            own *= xi
            own += next(terms)
        for total, gain in ((by_eta, value), (value, own), (by_xi, slope)):
            total *= eta
            total += gain
    value += nodal[:, 0]
    return found


@cache
def _to_series(degree: int) -> Array:
    """From nodal values to a series about the centre, by falling powers of η and then of ξ."""
    i, j = np.array([(i, degree - n) for n in range(degree + 1) for i in range(n, -1, -1)]).T
    xi, eta = (lagrange(degree).points - 1 / 3).T[..., None]
    return np.linalg.inv(xi**i * eta**j)


@dataclass(frozen=True, eq=False)
class Quadrature:
    points: Array
    weights: Array
    basis: Array
    """(3, point, node), as from `tabulate`."""


@cache
def quadrature(degree: int) -> Quadrature:
    """The rule for elements of `degree`. The two spare orders serve 1/x and f(ψ)."""
    points, weights = map(
        np.asarray, basix.make_quadrature(basix.CellType.triangle, 2 * degree + 2)
    )
    return Quadrature(points, weights, tabulate(degree, points))


@cache
def values_at_rule(degree: int, rule: int) -> Array:
    """(node, point): the basis functions of `degree`, at the quadrature points of another."""
    return tabulate(degree, quadrature(rule).points)[0].T
