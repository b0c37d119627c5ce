"""Interpolates along a curve from a few values and slopes, with an estimate of the error.

The function is taken to be a Gaussian process in the space through which the curve runs, with
Matérn's covariance of order 7/2. Its size and its length scale are the likeliest for the data.
"""

from itertools import product

import numpy as np

from fempsr.numerics.arrays import Array

_LENGTHS, _SIZES = np.geomspace(0.1, 0.6, 6).tolist(), np.geomspace(1e-6, 10, 50).tolist()


def kriged(curve: Array, knots: Array, known: Array, noise: Array) -> tuple[Array, Array]:
    """(2, point): the values and slopes at every point, and their standard deviations.

    `curve` is (2, point, axis): the places, and their derivatives by the curve's parameter. At the
    points numbered `knots`, the values and slopes (2, knot) are `known`, to within `noise`.
    """
    level = np.array([[known[0].mean()], [0]])
    data, at_knots = (known - level).ravel(), curve[:, knots]
    among = {length: _covariance(at_knots / length, at_knots / length) for length in _LENGTHS}

    def matrix(length: float, size: float) -> Array:
        own = size**2 * among[length]
        return own + np.diag(noise.ravel() ** 2 + 1e-12 * own.diagonal())

    def unlikeliness(choice: tuple[float, float]) -> float:
        own = matrix(*choice)
        return float(np.linalg.slogdet(own)[1] + data @ np.linalg.solve(own, data))

    length, size = min(product(_LENGTHS, _SIZES), key=unlikeliness)
    across = size**2 * _covariance(curve / length, at_knots / length)
    weights = np.linalg.solve(matrix(length, size), across.T).T
    prior = size**2 * np.r_[np.ones(curve.shape[1]), ((curve[1] / length) ** 2).sum(axis=1) / 5]
    variance = (prior - (weights * across).sum(axis=1)).clip(min=0)
    return level + (weights @ data).reshape(2, -1), np.sqrt(variance).reshape(2, -1)


def _covariance(one: Array, other: Array) -> Array:
    """Of the values and then the slopes along `one`, with those along the `other`."""
    apart = one[0][:, None] - other[0]
    r = np.linalg.norm(apart, axis=-1)
    own, across = (apart * one[1][:, None]).sum(axis=-1), (apart * other[1]).sum(axis=-1)
    value, first, second = np.exp(-r) / 15 * [15 + r * (15 + r * (6 + r)), 3 + r * (3 + r), 1 + r]
    both = first * (one[1] @ other[1].T) - second * own * across
    return np.block([[value, first * across], [-first * own, both]])
