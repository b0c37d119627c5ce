"""Where a function of one variable needs narrow panels, and where none would do.

Panels overlap by half, so that a kink on the edge of one lies in the middle of another.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fempsr.numerics.arrays import Array

SAMPLES = 8192
"""Across the whole range. A feature as wide as two of their spacings is sure to be seen."""
_FEWEST = 33
_JUMP = 1e-4
"""The least jump or noise that is refused, as a part of the function's largest value."""
_MOST_PANELS = 1500

Function = Callable[[Array], Array]


class UnresolvableError(Exception):
    def __init__(self, what: str, place: float) -> None:
        super().__init__(what)
        self.place = place

    def __reduce__(self) -> tuple[type, tuple[str, float]]:
        return type(self), (str(self), self.place)


def narrow_panels(
    function: Function,
    low: float,
    high: float,
    widest: float,
    degree: int,
    allowed: Callable[[float], float],
) -> tuple[Array, Array]:
    """The middles and widths of the panels narrower than `widest` that the function needs.

    On each, a polynomial of `degree` is as near to it as is `allowed` for that width.
    """
    count = int(np.ceil((high - low) / widest))
    width, starts, found = (high - low) / count, np.arange(2 * count - 1), [np.empty((2, 0))]
    for halvings in range(30):
        points = max(_FEWEST, int(SAMPLES * width / (high - low)))
        rough = _misses(function, low + starts * width / 2, width, degree, points) > allowed(width)
        middles = low + (starts + 1) * width / 2
        if halvings:
            found.append(np.array([middles, np.full(len(middles), width)])[:, ~rough])
        if len(starts) > _MOST_PANELS:
            raise UnresolvableError("has too much fine detail", float(np.median(middles)))
        if not rough.any():
            break
        width, starts = width / 2, np.unique(2 * starts[rough, None] + np.arange(3))
    middles, widths = np.concatenate(found, axis=1)
    return middles, widths


def require_continuous(function: Function, low: float, high: float) -> None:
    """Raise where it jumps, is noisy or is not finite, however closely one looks."""
    grid = np.linspace(low, high, SAMPLES)
    if not np.isfinite(values := function(grid)).all():
        raise UnresolvableError("is not finite", float(grid[np.isfinite(values).argmin()]))
    width, least = 4 * (grid[1] - grid[0]), _JUMP * np.abs(values).max()
    bends = np.abs(np.diff(values, 4))
    starts, seen = grid[:-4][bends > least], (bends > least).sum()
    while len(starts) and width > 1e-11 * (high - low):
        misses = _misses(function, starts, width, 2, 9)
        worst = starts[np.argsort(-misses)[:200][: (misses > least / 4).sum()]]
        width /= 2
        starts = np.unique(worst[:, None] + width / 2 * np.arange(3))
    if len(starts):
        raise UnresolvableError("is noisy" if seen > 100 else "jumps", float(starts[0]))


def _misses(function: Function, starts: Array, width: float, degree: int, points: int) -> Array:
    places = starts[:, None] + width * np.linspace(0, 1, points)
    values, basis = function(places.ravel()).reshape(places.shape), _basis(degree, points)
    return np.abs(values - values @ basis @ basis.T).max(axis=1)


@lru_cache(maxsize=64)
def _basis(degree: int, points: int) -> Array:
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, points), degree))[0]
