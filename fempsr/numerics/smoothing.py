"""Least-squares splines that are quick to make and are each read once."""

from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import solve_in_blocks

DEGREE = 5


@dataclass(frozen=True, eq=False)
class Smoothed:
    breaks: Array
    coefficients: Array
    """(B-spline, column)"""

    def with_derivatives(self, places: Array) -> Array:
        """(3, column, place): the values, and their first two derivatives."""
        knots, piece, bases = _bases(self.breaks, places)
        found, coefficients = [], self.coefficients
        for degree in range(DEGREE, DEGREE - 3, -1):
            own = coefficients[piece + np.arange(degree + 1)[:, None]]
            found.append(np.einsum("np,npc->cp", bases[degree], own))
            spans = (knots[degree + 1 : -1] - knots[1 : -degree - 1]) / degree
            coefficients, knots = np.diff(coefficients, axis=0) / spans[:, None], knots[1:-1]
        return np.array(found)


def smoothed(places: Array, weights: Array, values: Array, breaks: Array) -> tuple[Smoothed, Array]:
    """The spline nearest to `values` (place, column), and by how much it misses each."""
    _, piece, bases = _bases(breaks, places)
    count = len(breaks) + DEGREE - 1
    design = np.zeros((count, len(places)))
    design[piece + np.arange(DEGREE + 1)[:, None], np.arange(len(places))] = bases[-1]
    # A miss spoils the second derivative more in a short interval, so that is fitted more closely.
    widths = np.diff(breaks)
    weights = weights / (widths * np.maximum(widths, widths.max() / 8) ** 3)[piece]
    weighted, offsets = design * weights, values - values[0]
    matrix = weighted @ design.T
    scale = 1 / np.sqrt(matrix.diagonal()[:, None] + 1e-300)
    # The slight ridge only matters where an interval holds too few places.
    matrix = matrix * scale * scale.T + 1e-15 * np.eye(count)
    found = scale * solve_in_blocks(matrix, scale * (weighted @ offsets))
    return Smoothed(breaks, found + values[0]), design.T @ found - offsets


def _bases(breaks: Array, places: Array) -> tuple[Array, Array, list[Array]]:
    """The knots, each place's piece, and for each degree the B-splines that are not 0 there."""
    knots = np.concatenate([breaks[:1].repeat(DEGREE), breaks, breaks[-1:].repeat(DEGREE)])
    piece = breaks[1:-1].searchsorted(places, side="right")
    offsets = knots[piece + np.arange(1, 2 * DEGREE + 1)[:, None]] - places
    bases = [np.ones((1, len(places)))]
    for degree in range(1, DEGREE + 1):
        left, right = offsets[DEGREE - degree : DEGREE], offsets[DEGREE : DEGREE + degree]
        shares, raised = bases[-1] / (right - left), np.zeros((degree + 1, len(places)))
        raised[:-1] = right * shares
        raised[1:] -= left * shares
        bases.append(raised)
    return knots, piece, bases
