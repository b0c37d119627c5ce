"""The first root of a function that takes arrays.

Importing SciPy's solvers adds 0.22 s to a default solve's 2.1 s, and they need not find the first.
"""

from collections.abc import Callable

import numpy as np

from fempsr.numerics.arrays import Array


def rising_root(function: Callable[[Array], Array], low: float, high: float) -> float:
    """Where `function` first turns positive after `low`, to round-off; `high` if it never does."""
    for points in (1000, *7 * [100]):
        grid = np.linspace(low, high, points)
        after = int(np.argmax(np.r_[function(grid[1:-1]) > 0, True])) + 1
        low, high = grid[after - 1], grid[after]
    return float(high)
