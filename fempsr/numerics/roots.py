"""The first root of a function that takes arrays.

Importing SciPy's solvers adds 0.22 s to a default solve's 2.1 s, and they need not find the first.
"""

from collections.abc import Callable

import numpy as np

from fempsr.numerics.arrays import Array


def rising_root(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Where `function` first turns positive after `low`, to round-off; `high` if it never does."""
    end, is_bracketed = high, False
    for points in (1000, *7 * [100]):
        grid = np.linspace(low, high, points)
        values = function(grid[1:-1])
        if is_bracketed := is_bracketed or bool((values > 0).any()):
            after = int(np.argmax(np.r_[values > 0, True])) + 1
            low, high = grid[after - 1], grid[after]
        else:  # It may be positive only between two points, at its peak.
            peak = int(np.argmax(values)) + 1
            low, high = grid[peak - 1], grid[peak + 1]
    return float(high if is_bracketed else end)
