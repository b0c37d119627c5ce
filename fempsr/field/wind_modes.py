"""How the wind settles to radial lines: in which powers of 1/r.

Beside the forced terms r⁻², r⁻⁴…, it has free modes δΨ = I g(Ψ) r^−λ, where

    (I³g′)′ + λ(λ − 1) I sin²θ g = 0,        ln tan(θ/2) = −∫ dΨ/I from Ψ to the sheet.

g is regular on the axis. On the sheet I g′ = (dS/dΨ − dI/dΨ) g, or g = 0 if that is ideal.
"""

import numpy as np
from numpy.polynomial import legendre

from fempsr.equations.current import Current
from fempsr.equations.sheet import sheet_depth
from fempsr.model.conditions import SheetCondition
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_DEGREE = 12
_AS_IDEAL = 1e7
_APART = 2e-3
"""Two powers are kept this far apart. Their difference then serves as the logarithm."""


def free_powers(current: Current, sheet: SheetCondition | None) -> Array:
    """The two least λ. Michel's monopole has 3 and 5."""
    depth = np.array([sheet_depth(current, sheet)])
    last, (share, weights) = 1 - depth[0], gauss(1 - np.linspace(1, 0, 13) ** 2, 6)
    strength = current.strength(last * share - 1)
    # The integral's logarithm at the axis, where I = 2Ψ, is taken on paper.
    inner, by_inner = gauss(np.r_[share, 1], 3)
    steps = by_inner * (last / current.strength(last * inner - 1) - 0.5 / inner)
    y = np.log(share) / 2 - np.cumsum(steps.reshape(-1, 3).sum(axis=1)[::-1])[::-1]

    values = legendre.legvander(2 * share - 1, _DEGREE)
    slopes = values[:, :-1] @ legendre.legder(np.eye(_DEGREE + 1)) * 2 / last
    stiffness = _AS_IDEAL
    if sheet is not None:
        slope = sheet.slope(depth, np.array([FAR_AWAY])) + current.strength_slope(-depth)
        stiffness = min(float((current.strength(-depth) ** 2 * slope)[0]), _AS_IDEAL)
    bending = (slopes.T * last * weights * strength**3) @ slopes + max(stiffness, 1e-3)
    inertia = (values.T * last * weights * strength / np.cosh(y) ** 2) @ values
    eigenvalues = 1 / np.sort(np.linalg.eigvals(np.linalg.solve(bending, inertia)).real)[:-3:-1]
    return 0.5 + np.sqrt(0.25 + eigenvalues)


def falling_powers(free: Array, has_odd_terms: bool) -> Array:
    """The powers of 1/r in the wind's departure from radial lines, the slowest first.

    Gravity, or a supply that varies with x, adds odd ones.
    """
    first = [2, free[0], *[3] * has_odd_terms, 4, free[0] + 2]
    for place in range(len(first)):
        first[place] += (
            2 * _APART * any(abs(first[place] - other) < _APART for other in first[:place])
        )
    return np.r_[np.sort(first), max(first) + np.arange(1, 9)]
