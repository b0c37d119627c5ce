"""B-splines, in NumPy alone: importing SciPy's adds 0.27 s to a default solve's 2.1 s.

The tests check these against SciPy's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fempsr.numerics.arrays import Array, pieces_of, powers_of

_LARGEST_BLOCK = 96
_FEW_COLUMNS = 4
"""With more, it is quicker to sort the points by their pieces."""


@dataclass(frozen=True, eq=False)
class BSpline:
    """Of degree `k` on the knots `t`, whose ends repeat. `c` may have a second axis.

    Beyond its ends, it goes on as its first or last polynomial.
    """

    t: Array
    c: Array
    k: int

    def __call__(self, x: ArrayLike, derivatives: int = 0) -> Array:
        if derivatives:
            return self.derivative(x, derivatives - 1)
        x = np.asarray(x)
        flat = x.ravel()
        piece = pieces_of(self.breaks, flat)
        offset = flat - self.breaks[piece]
        if self.c.ndim == 2:
            return self._columns_at(piece, offset).reshape(*x.shape, self.c.shape[1])
        values = self.taylor[-1][piece]
        for row in self.taylor[-2::-1]:
            values *= offset
            values += row[piece]
        return values.reshape(x.shape)

    def arrays(self, name: str) -> dict[str, Array]:
        return {f"{name}_knots": self.t, f"{name}_coefficients": self.c}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], name: str) -> BSpline:
        knots, coefficients = arrays[f"{name}_knots"], arrays[f"{name}_coefficients"]
        return cls(knots, coefficients, len(knots) - len(coefficients) - 1)

    def combined(self, coefficients: Array) -> BSpline:
        """The sum of its columns with these weights."""
        spline = BSpline(self.t, self.c @ coefficients, self.k)
        vars(spline)["taylor"] = self.taylor @ coefficients
        return spline

    def columns(self, which: slice) -> BSpline:
        spline = BSpline(self.t, self.c[:, which], self.k)
        vars(spline)["taylor"] = self.taylor[..., which]
        return spline

    @cached_property
    def derivative(self) -> BSpline:
        spans = (self.t[self.k + 1 : -1] - self.t[1 : -self.k - 1]) / self.k
        return BSpline(self.t[1:-1], (np.diff(self.c, axis=0).T / spans).T, self.k - 1)

    @cached_property
    def integral(self) -> BSpline:
        """From the first knot."""
        areas = (self.c.T * (self.t[self.k + 1 :] - self.t[: -self.k - 1])).T / (self.k + 1)
        sums = np.concatenate([np.zeros_like(areas[:1]), np.cumsum(areas, axis=0)])
        return BSpline(np.pad(self.t, 1, mode="edge"), sums, self.k + 1)

    @cached_property
    def breaks(self) -> Array:
        return self.t[self.k : len(self.t) - self.k]

    @cached_property
    def taylor(self) -> Array:
        """(power, piece, ...): each piece's polynomial about its first break, by de Boor."""
        k, pieces = self.k, np.arange(len(self.breaks) - 1)
        points = self.c[pieces + np.arange(k + 1)[:, None]].T.astype(float)
        for step in range(1, k + 1):
            first = pieces[:, None] + np.arange(step, k + 1)
            low, high = self.t[first], self.t[first + k + 1 - step]
            share = (self.breaks[:-1, None] - low) / (high - low)
            points = points[..., :-1] + share * np.diff(points)
        value = points[..., 0].T[None]
        if k == 0:
            return value
        return np.concatenate([value, (self.derivative.taylor.T / np.arange(1, k + 1)).T])

    def _columns_at(self, piece: Array, offset: Array) -> Array:
        if self.c.shape[1] <= _FEW_COLUMNS:
            terms = self.taylor.take(piece, axis=1)
            return np.einsum("npc,np->pc", terms, powers_of(offset, self.k + 1))
        powers, values = (
            np.vander(offset, self.k + 1, True),
            np.empty((len(piece), self.c.shape[1])),
        )
        order = np.argsort(piece, kind="stable")
        for rows in (
            np.split(order, np.flatnonzero(np.diff(piece[order])) + 1) if len(piece) else ()
        ):
            values[rows] = powers[rows] @ self.taylor[:, piece[rows[0]]]
        return values


def basis_on(breaks: Array, degree: int) -> BSpline:
    """Every B-spline on `breaks`; the last axis of a value numbers them."""
    return BSpline(np.pad(breaks, degree, mode="edge"), np.eye(len(breaks) + degree - 1), degree)


def greville(spline: BSpline) -> Array:
    """The point at which each coefficient of a spline acts."""
    return np.lib.stride_tricks.sliding_window_view(spline.t[1:-1], spline.k).mean(axis=1)


def interpolate(function: Callable[[Array], Array], breaks: Array, degree: int) -> BSpline:
    """The spline that matches `function` at its Greville points."""
    basis = basis_on(breaks, degree)
    sites = greville(basis)
    sites[[0, -1]] = breaks[[0, -1]]
    return BSpline(basis.t, solve_in_blocks(basis(sites), function(sites)), degree)


def fitted(places: Array, values: Array, breaks: Array, degree: int) -> BSpline:
    """The spline nearest to `values`, by least squares. Its ends are those of `places`."""
    basis = basis_on(np.r_[places[0], breaks[1:-1], places[-1]], degree)
    return BSpline(basis.t, np.linalg.lstsq(basis(places), values)[0], degree)


def through(places: Array, values: Array) -> BSpline:
    """The cubic spline through four or more `values`, at rising `places`."""
    basis = basis_on(np.r_[places[0], places[2:-2], places[-1]], 3)
    return BSpline(basis.t, solve_in_blocks(basis(places), values), 3)


def solve_in_blocks(matrix: Array, values: Array) -> Array:
    """`np.linalg.solve` for the matrices of B-splines, which need no pivoting between blocks.

    OpenBLAS shares a large one among threads, and then overflows a calling thread's stack if
    that is small, as `ulimit -s unlimited` makes it.
    """
    if len(matrix) <= _LARGEST_BLOCK:
        return np.linalg.solve(matrix, values)
    first, rest = slice(_LARGEST_BLOCK), slice(_LARGEST_BLOCK, None)
    coupling = np.linalg.solve(matrix[first, first], matrix[first, rest])
    head, below = np.linalg.solve(matrix[first, first], values[first]), matrix[rest, first]
    tail = solve_in_blocks(matrix[rest, rest] - below @ coupling, values[rest] - below @ head)
    return np.concatenate([head - coupling @ tail, tail])
