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
