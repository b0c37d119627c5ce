"""The open lines' currents in two hemispheres that differ."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fempsr.equations.current import Current
from fempsr.numerics.arrays import Array

_PREFIXES = ("current", "southern_current")


@dataclass(frozen=True, eq=False)
class CurrentPair:
    """What it shares with a `Current` is the mean of its `sides`, which is what the sheet between
    them and the whole star see. Its coefficients are the north's and then the south's."""

    sides: tuple[Current, ...]
    width = 0.0

    @property
    def coefficients(self) -> Array:
        return np.concatenate([side.coefficients for side in self.sides])

    @property
    def basis_areas(self) -> Array:
        return np.concatenate([side.basis_areas for side in self.sides])

    def with_coefficients(self, coefficients: Array) -> CurrentPair:
        pairs = zip(self.sides, columns_of(self), strict=True)
        return CurrentPair(tuple(side.with_coefficients(coefficients[own]) for side, own in pairs))

    @property
    def total(self) -> float:
        return sum(side.total for side in self.sides) / 2

    def strength(self, excess: Array) -> Array:
        return np.mean([side.strength(excess) for side in self.sides], axis=0)

    def strength_slope(self, excess: Array) -> Array:
        return np.mean([side.strength_slope(excess) for side in self.sides], axis=0)

    def power(self, depth: Array | float = 1) -> Array:
        return np.mean([side.power(depth) for side in self.sides], axis=0)


type OpenCurrent = Current | CurrentPair


def joined(sides: Iterable[Current]) -> OpenCurrent:
    every = tuple(sides)
    return CurrentPair(every) if len(every) > 1 else every[0]


def side_of(current: OpenCurrent, hemisphere: int) -> Current:
    """A mirrored model's serves both."""
    return current.sides[-hemisphere]


def columns_of(current: OpenCurrent) -> list[slice]:
    """Where each side's coefficients lie among them all."""
    ends = np.cumsum([0, *(len(side.coefficients) for side in current.sides)]).tolist()
    return list(map(slice, ends, ends[1:]))


def current_arrays(current: OpenCurrent) -> dict[str, Array]:
    return {
        f"{prefix}_{name}": getattr(side, name)
        for prefix, side in zip(_PREFIXES, current.sides, strict=False)
        for name in ("breaks", "coefficients")
    }


def current_from(arrays: Mapping[str, Array], width: float) -> OpenCurrent:
    return joined(
        Current(arrays[f"{prefix}_breaks"], arrays[f"{prefix}_coefficients"], width)
        for prefix in _PREFIXES
        if f"{prefix}_breaks" in arrays
    )
