"""Gauss's rule on a run of intervals."""

from functools import cache

import numpy as np

from fempsr.numerics.arrays import Array

_rule = cache(np.polynomial.legendre.leggauss)


def gauss(cuts: Array, order: int) -> tuple[Array, Array]:
    """Points and weights, `order` of them between each two `cuts` along the last axis."""
    nodes, weights = _rule(order)
    half = np.diff(cuts)[..., None] / 2
    shape = *cuts.shape[:-1], (cuts.shape[-1] - 1) * order
    return (cuts[..., :-1, None] + half * (1 + nodes)).reshape(shape), (half * weights).reshape(
        shape
    )
