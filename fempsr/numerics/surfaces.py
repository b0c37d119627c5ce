"""A function of two variables as a cubic spline, on a grid that is refined until it fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array, pieces_of, powers_of
from fempsr.numerics.splines import through

_MOST_CELLS, _MOST_ROUNDS = 100_000, 8


@dataclass(frozen=True, eq=False)
class Surface:
    """Beyond its edges it keeps its last values."""

    breaks: tuple[Array, Array]
    series: Array
    """(piece, piece, power, power): each cell's polynomial about its first corner."""

    def __call__(self, first: Array, second: Array) -> Array:
        pieces, powers = [], []
        for at, breaks, count in zip(
            (first, second), self.breaks, self.series.shape[2:], strict=True
        ):
            at = np.minimum(np.maximum(at, breaks[0]), breaks[-1])
            pieces.append(pieces_of(breaks, at))
            powers.append(powers_of(at - breaks[pieces[-1]], count))
        rows, columns, *terms = self.series.shape
        own = self.series.reshape(rows * columns, *terms).take(pieces[0] * columns + pieces[1], 0)
        return np.einsum("pi,ip->p", np.einsum("pij,jp->pi", own, powers[1]), powers[0])


def integral_of(
    function: Callable[[Array, Array], Array], rows: Array, columns: Array, tolerance: float
) -> Surface:
    """∫ `function` by its second variable, from the first of `columns`.

    `function` gives its values on a grid. Rows and columns are added until it is met to that
    part of its largest value, or until there are too many.
    """
    values = function(rows, columns)
    for _ in range(_MOST_ROUNDS):
        allowed, count = tolerance * np.abs(values).max(), values.size
        new = (rows[1:] + rows[:-1]) / 2
        rows, values = _refined(rows, values, new, function(new, columns), allowed)
        new = (columns[1:] + columns[:-1]) / 2
        columns, values = _refined(columns, values.T, new, function(rows, new).T, allowed)
        if (values := values.T).size == count:
            break
    along = through(columns, values.T).integral
    terms, pieces, _ = along.taylor.shape
    across = through(rows, along.taylor.reshape(terms * pieces, -1).T)
    series = across.taylor.reshape(4, -1, terms, pieces).transpose(1, 3, 0, 2)
    return Surface((across.breaks, along.breaks), np.ascontiguousarray(series))


def _refined(
    places: Array, values: Array, new: Array, found: Array, allowed: float
) -> tuple[Array, Array]:
    """With those of the `new` rows that the spline through the others misses, the worst first."""
    misses = np.abs(through(places, values)(new) - found).max(axis=1)
    room = max(_MOST_CELLS // values.shape[1] - len(places), 0) // 2
    added = np.argsort(-misses)[: min(np.count_nonzero(misses > allowed), room)]
    order = np.argsort(places := np.r_[places, new[added]])
    return places[order], np.r_[values, found[added]][order]
