"""Cell sizes: each feature asks for a size that grows with distance, and the smallest wins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Feature:
    """Asks for cells of `size + per_radius * r + growth * (distance to the nearest point)`.

    r is measured from the point `centre`.
    """

    points: Array
    size: float
    per_radius: float
    growth: float
    centre: tuple[float, float] = (0, 0)

    def scaled(self, factor: float) -> "Feature":
        return replace(self, size=factor * self.size)


def graded_features(points: Array, sizes: Array, growth: float) -> list[Feature]:
    """Features for points that each ask for a size of their own, grouped to be few."""
    ratio = 1.3
    groups = np.round(np.log(sizes) / np.log(ratio))
    return [Feature(points[groups == g], ratio**g, 0, growth) for g in np.unique(groups)]


def squared_distances(points: Array, others: Array) -> Array:
    """(point, other)"""
    across, up = (np.subtract.outer(points[:, axis], others[:, axis]) for axis in (0, 1))
    across *= across
    up *= up
    across += up
    return across


class SizeField:
    """The size that a set of features asks for, as gmsh will see it."""

    def __init__(self, features: Sequence[Feature]) -> None:
        self.features = features

    def __call__(self, points: Array) -> Array:
        x, z = points.T
        sizes = [
            feature.size
            + feature.per_radius * np.hypot(x - feature.centre[0], z - feature.centre[1])
            + feature.growth * np.sqrt(squared_distances(points, feature.points).min(axis=1))
            for feature in self.features
        ]
        return np.min(sizes, axis=0)

    def divide(self, curve: Callable[[Array], Array], start: float, end: float) -> Array:
        """Parameters, ends included, that cut `curve` into edges of the wanted size."""
        toward_ends = np.geomspace(1e-12, 0.04, 40)
        fractions = np.r_[0, toward_ends, np.linspace(0.05, 0.95, 37), 1 - toward_ends[::-1], 1]
        samples = start + (end - start) * fractions
        while True:
            points = curve(samples)
            sizes = self(points)
            cells = np.hypot(*np.diff(points, axis=0).T) * 2 / (sizes[:-1] + sizes[1:])
            coarse = cells > 0.7
            if not coarse.any():
                break
            extra = np.linspace(samples[:-1][coarse], samples[1:][coarse], 5)[1:-1]
            samples = np.sort(np.r_[samples, extra.ravel()])[:: 1 if start < end else -1]
        total = np.r_[0, np.cumsum(cells)]
        cuts = np.interp(np.linspace(0, total[-1], int(np.ceil(total[-1])) + 1), total, samples)
        cuts[[0, -1]] = start, end
        return cuts
