"""Functions that were rounded, as to single precision, and so have no slope of their own."""

from collections.abc import Callable

import numpy as np

from fempsr.numerics.arrays import Array

_FINEST, _COARSEST = 1e-11, 1e-5
"""Less is the noise of double precision, and more is no rounding."""


def is_rounded(function: Callable[[Array], Array], low: float, high: float) -> bool:
    """Whether it is noisy at many places from `low` to `high`, which no kink would be."""
    places = low + (high - low) * (np.arange(1, 33) * 0.618034 % 1)
    # One step for all could keep pace with the rounding.
    steps = np.geomspace(1e-6, 2e-6, len(places)) * (high - low)
    values = function(places[:, None] + np.outer(steps, np.arange(8)))
    with np.errstate(all="ignore"):
        noise = np.abs(np.diff(values, 4)).max(axis=1) / 8 / np.abs(values).max()
    return bool((noise > _FINEST).sum() >= 4 and noise.max() < _COARSEST)


def on_lattice(
    function: Callable[[Array], Array], places: Array, spacing: float, low: float, high: float
) -> Array:
    """By cubics through its values from `low` to `high`, at no more than `spacing` apart."""
    count = np.ceil((high - low) / spacing)
    spacing = (high - low) / count
    steps = (high - places) / spacing
    first = (np.floor(steps) - 1).clip(0, count - 3)
    t, values = steps - first, (function(high - spacing * (first + n)) for n in range(4))
    weights = (
        -(t - 1) * (t - 2) * (t - 3) / 6,
        t * (t - 2) * (t - 3) / 2,
        -t * (t - 1) * (t - 3) / 2,
        t * (t - 1) * (t - 2) / 6,
    )
    return np.sum([w * v for w, v in zip(weights, values, strict=True)], axis=0)
