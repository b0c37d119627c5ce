"""The reference element and its quadrature rule."""

from dataclasses import dataclass
from functools import cache

import basix
import numpy as np

from fempsr.numerics.arrays import Array, powers_of

VARIANT = basix.LagrangeVariant.gll_warped


@cache
def lagrange(degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, degree, VARIANT)


def tabulate(degree: int, reference: Array) -> Array:
    """(3, point, node): the basis functions and their two derivatives."""
    return np.asarray(lagrange(degree).tabulate(1, np.ascontiguousarray(reference)))[..., 0]


def evaluate(degree: int, nodal: Array, reference: Array) -> Array:
    """(3, point): the value and its two derivatives, given each point's own `nodal` values."""
    i, j, to_series, slopes = _monomials(degree)
    xi, eta = reference.T
    terms = powers_of(xi - 1 / 3, degree + 1)[i]
    terms *= powers_of(eta - 1 / 3, degree + 1)[j]
    # Less the first node's value, so that round-off is a part of the change across the cell.
    series = to_series @ (nodal - nodal[:, :1]).T
    value = nodal[:, 0] + np.einsum("np,np->p", series, terms)
    lower = terms[: len(terms) - degree - 1]
    return np.array([value, *(np.einsum("np,np->p", each @ series, lower) for each in slopes)])


@cache
def _monomials(degree: int) -> tuple[Array, Array, Array, Array]:
    """The powers of ξ and η about the centre, by rising degree; the matrix from nodal values to
    their series; and the two from that series to its derivatives'."""
    i, j = np.array([(total - j, j) for total in range(degree + 1) for j in range(total + 1)]).T
    xi, eta = (lagrange(degree).points - 1 / 3).T[..., None]
    lower_i, lower_j = i[: -degree - 1, None], j[: -degree - 1, None]
    slopes = [(lower_i == i - 1) * (lower_j == j) * i, (lower_i == i) * (lower_j == j - 1) * j]
    return i, j, np.linalg.inv(xi**i * eta**j), np.array(slopes, dtype=float)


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
