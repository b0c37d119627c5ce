"""A function of one or two variables, as polynomials on panels that are halved until it fits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fempsr.numerics.arrays import Array

_ORDER = 6
_NODES = (1 - np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER)) / 2
_BETWEEN = (_NODES[1:] + _NODES[:-1]) / 2
_TO_POWERS = np.linalg.inv(np.vander(2 * _NODES - 1, increasing=True))
_GOAL = 1e-8
_MOST_VALUES = 600_000


@dataclass(frozen=True, eq=False)
class Table:
    """Beyond its edges it keeps its last values."""

    edges: tuple[Array, ...]
    values: Array
    """At the nodes of every panel."""

    def __call__(self, *coordinates: Array) -> Array:
        shaped = np.broadcast_arrays(*coordinates)
        located = [_locate(edges, c.ravel()) for edges, c in zip(self.edges, shaped, strict=True)]
        if len(located) == 1:
            found = (self.values[located[0][0]] * located[0][1]).sum(axis=1)
        else:
            (rows, down), (columns, across) = located
            near = self.values[rows[:, :, None], columns[:, None]]
            found = np.einsum("pij,pi,pj->p", near, down, across)
        return found.reshape(shaped[0].shape)

    def arrays(self, name: str) -> dict[str, Array]:
        edges = {f"{name}_edges_{axis}": each for axis, each in enumerate(self.edges)}
        return edges | {f"{name}_values": self.values}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], name: str) -> Table:
        values = arrays[f"{name}_values"]
        return cls(tuple(arrays[f"{name}_edges_{axis}"] for axis in range(values.ndim)), values)


def tabulate(
    function: Callable[..., Array], spans: Sequence[tuple[float, float, int]]
) -> tuple[Table, float]:
    """The table, and its largest relative error at points that took no part in making it.

    Each of `spans` has the ends of one variable, and the number of panels to begin with.
    """

    def on_grid(axes: Sequence[Array]) -> Array:
        grid = np.meshgrid(*axes, indexing="ij")
        return function(*(each.ravel() for each in grid)).reshape(grid[0].shape)

    def relative(miss: Array, exact: Array) -> Array:
        return np.abs(miss) / (np.abs(exact) + 1e-3 * np.median(np.abs(exact)) + 1e-300)

    edges = [np.linspace(low, high, count + 1) for low, high, count in spans]
    for _ in range(40):
        nodes = [np.r_[_inside(each, _NODES[:-1]), each[-1]] for each in edges]
        table, finer = Table(tuple(edges), on_grid(nodes)), []
        for axis, own in enumerate(edges):
            between = _inside(own, _BETWEEN)
            exact = np.moveaxis(on_grid([*nodes[:axis], between, *nodes[axis + 1 :]]), axis, -1)
            rows, weights = _locate(own, between)
            found = (np.moveaxis(table.values, axis, -1)[..., rows] * weights).sum(axis=-1)
            miss = relative(found - exact, exact).reshape(-1, len(own) - 1, _ORDER).max(axis=(0, 2))
            finer.append(np.union1d(own, _inside(own, np.array([0.5]))[miss > _GOAL]))
        settled = all(len(new) == len(old) for new, old in zip(finer, edges, strict=True))
        if settled or np.prod([_ORDER * len(each) for each in finer]) > _MOST_VALUES:
            break
        edges = finer
    random = np.random.default_rng(0)
    points = [random.uniform(low, high, 4000) for low, high, _ in spans]
    exact = function(*points)
    return table, float(relative(table(*points) - exact, exact).max())


def _inside(edges: Array, fractions: Array) -> Array:
    return (edges[:-1, None] + np.diff(edges)[:, None] * fractions).ravel()


def _locate(edges: Array, points: Array) -> tuple[Array, Array]:
    """(point, node): the numbers of the nodes of each point's panel, and their weights."""
    points = points.clip(edges[0], edges[-1])
    panel = (np.searchsorted(edges, points, side="right") - 1).clip(0, len(edges) - 2)
    local = 2 * (points - edges[panel]) / np.diff(edges)[panel] - 1
    weights = np.vander(local, _ORDER + 1, increasing=True) @ _TO_POWERS
    return _ORDER * panel[:, None] + np.arange(_ORDER + 1), weights
