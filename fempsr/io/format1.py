"""A user's functions as format 1 saved them: samples on fixed grids."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from fempsr.model.conditions import SheetCondition
from fempsr.model.user_functions import Tabulated
from fempsr.numerics.arrays import Array

_SHEET = ("sheet_depth", "sheet_inverse_x", "sheet_supply")


class SampledFlux(Tabulated):
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = {name: arrays[name] for name in ("surface_theta", "surface_flux")}
        self._spline = CubicSpline(*self._arrays.values())

    def __call__(self, theta: Array) -> Array:
        return self._spline(theta)

    def arrays(self) -> dict[str, Array]:
        return self._arrays


class SampledSheet(Tabulated, SheetCondition):
    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = {name: arrays[name] for name in _SHEET}
        depth, inverse_x, supply = self._arrays.values()
        # Monotonic in depth, so that a supply that rises still does.
        self._columns = PchipInterpolator(depth, supply)
        self._weights = CubicSpline(inverse_x, np.eye(len(inverse_x)))

    def supply(self, depth: Array, x: Array) -> Array:
        return (self._columns(depth) * self._weights(1 / np.asarray(x))).sum(axis=-1)

    def arrays(self) -> dict[str, Array]:
        return self._arrays


def sampled_functions(arrays: Mapping[str, Array]) -> dict[str, Any]:
    kinds = ("surface_flux", "surface_flux", SampledFlux), ("sheet", "sheet_supply", SampledSheet)
    return {name: kind(arrays) for name, key, kind in kinds if key in arrays}
