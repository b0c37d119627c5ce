"""Integrates a current that has kinks or fine detail, which the usual quadrature would only sample.

In the cells that hold such detail, the current is read on many more points and replaced by its
nearest polynomial. The usual rule is exact for that, so the form itself need not change.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fempsr.meshing.curved import barycentric
from fempsr.meshing.element import quadrature, tabulate
from fempsr.meshing.subdivision import Subdivision
from fempsr.numerics.arrays import Array

_PARTS = 6


def resampled(
    values: Array,
    function: Callable[[Array, Array], Array],
    excess: Array,
    blur: Array,
    degree: int,
    rule: int = 0,
) -> Array:
    """`values` of `function` at the quadrature points, mended in the cells that have a `blur`.

    `excess` is (cell, node) at `degree`. The points are those for elements of the degree `rule`.
    """
    if (rough := blur > 0).any():
        basis, projection = _composite(degree, rule or degree)
        values[rough] = function(excess[rough] @ basis, blur[rough, None]) @ projection
    return values


def rough_blur(excess: Array, degree: int, middles: Array, widths: Array) -> Array:
    """About the spacing of those points in ln ψ, for the cells on or near a narrower panel; else 0.

    The current is averaged over that much, or Newton's method would meet a staircase.
    """
    log_psi = np.log1p(excess.clip(min=0))
    centres, spreads = (log_psi.max(axis=1) + log_psi.min(axis=1)) / 2, np.ptp(log_psi, axis=1)
    rough = np.zeros(len(excess), dtype=bool)
    for width in np.unique(widths):
        own = np.r_[-np.inf, np.sort(middles[widths == width]), np.inf]
        above = np.searchsorted(own, centres)
        distance = np.minimum(own[above] - centres, centres - own[above - 1])
        rough |= (distance < 0.7 * spreads) & (width < spreads)
    return rough * spreads / (2 * _PARTS * degree)


@cache
def _composite(degree: int, rule: int) -> tuple[Array, Array]:
    """(node, fine point) and (fine point, usual point)"""
    usual, children = quadrature(rule), Subdivision(_PARTS)
    points = (barycentric(usual.points) @ children.corners / _PARTS).reshape(-1, 2)
    roots = np.sqrt(np.tile(usual.weights, children.children))
    fit = np.linalg.pinv(tabulate(rule + 1, points)[0] * roots[:, None]) * roots
    return tabulate(degree, points)[0].T, (tabulate(rule + 1, usual.points)[0] @ fit).T
