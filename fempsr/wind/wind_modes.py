"""How the wind settles to radial lines: in which powers of 1/r.

Beside the forced terms r⁻², r⁻⁴…, it has free modes δΨ = I g(Ψ) r^−λ, where

    (I³g′)′ + λ(λ − 1) I sin²θ g = 0,        ln tan(θ/2) = −∫ dΨ/I from Ψ to the sheet.

g is regular on the axis. On the sheet I g′ = (dS/dΨ − dI/dΨ) g, or g = 0 if that is ideal. Here I
and S are over the rate at which the lines turn.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fempsr.equations.current_pair import OpenCurrent
from fempsr.equations.sheet import inflow, sheet_depth
from fempsr.model.conditions import Sheet
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_DEGREE = 12
_AS_IDEAL = 1e7
_APART = 2e-3
"""Two powers are kept this far apart. Their difference then serves as the logarithm."""


@dataclass(frozen=True, eq=False)
class FreeModes:
    powers: Array
    """The two least λ. Michel's monopole has 3 first."""
    cosines: Array
    slowest: Array
    """The first one's g at those cos θ, less its value on the sheet, if its term in
    (I² − S²)/Ψ_open² there is r^−λ."""


def free_modes(current: OpenCurrent, sheet: Sheet | None, rate: float) -> FreeModes:
    depth = np.array([sheet_depth(current, sheet)])
    last, (share, weights) = 1 - depth[0], gauss(1 - np.linspace(1, 0, 13) ** 2, 6)
    strength = current.strength(last * share - 1) / rate
    # The integral's logarithm at the axis, where I = 2Ψ, is taken on paper.
    inner, by_inner = gauss(np.r_[share, 1], 3)
    steps = by_inner * (last * rate / current.strength(last * inner - 1) - 0.5 / inner)
    y = np.log(share) / 2 - np.cumsum(steps.reshape(-1, 3).sum(axis=1)[::-1])[::-1]

    values = legendre.legvander(2 * share - 1, _DEGREE)
    slopes = values[:, :-1] @ legendre.legder(np.eye(_DEGREE + 1)) * 2 / last
    stiffness = _AS_IDEAL
    if sheet is not None:
        slope = inflow(sheet, current).slope(depth, np.array([FAR_AWAY])) + current.strength_slope(
            -depth
        )
        stiffness = float(
            (current.strength(-depth) ** 2 * slope / rate**3)[0].clip(1e-3, _AS_IDEAL)
        )
    bending = (slopes.T * last * weights * strength**3) @ slopes + stiffness
    inertia = (values.T * last * weights * strength / np.cosh(y) ** 2) @ values
    inverses, vectors = np.linalg.eig(np.linalg.solve(bending, inertia))
    order = np.argsort(-inverses.real)[:2]
    mode = vectors[:, order[0]].real
    slowest = (values - 1) @ mode / (2 * stiffness * mode.sum() * rate**2)
    return FreeModes(0.5 + np.sqrt(0.25 + 1 / inverses.real[order]), -np.tanh(y), slowest)


def falling_powers(free: Array, has_odd_terms: bool) -> Array:
    """The powers of 1/r in the wind's departure from radial lines: 2, the free one, and the rest.

    Gravity, or a supply that varies with x, adds odd ones.
    """
    first = [2, free[0], *[3] * has_odd_terms, 4, free[0] + 2]
    for place in range(len(first)):
        first[place] += (
            2 * _APART * any(abs(first[place] - other) < _APART for other in first[:place])
        )
    return np.r_[first, max(first) + np.arange(1, 9)]
