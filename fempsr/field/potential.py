"""The potential field of a surface flux, as multipoles sin²θ P′_l(cos θ) in a vacuum."""

import numpy as np

from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_HIGHEST = 1023
_TERMS = np.arange(1200)


def multipoles(model: Magnetosphere) -> Array:
    """The amplitudes of l = 1, 3, 5… in `surface_flux`."""
    if model.surface_flux is dipole:
        return np.ones(1)
    theta, weights = gauss(np.linspace(0, np.pi / 2, 801), 6)
    cos, tested = np.cos(theta), model.flux_pattern(theta) * np.sin(theta) * weights
    before, slope, amplitudes = 0 * cos, 1 + 0 * cos, []
    for order in range(1, _HIGHEST + 1):
        if order % 2:
            amplitudes.append(tested @ slope * (2 * order + 1) / (order * (order + 1)))
        before, slope = slope, ((2 * order + 1) * cos * slope - (order + 1) * before) / order
    return np.array(amplitudes)


def potential_energies(model: Magnetosphere, amplitudes: Array) -> Array:
    """Each multipole's ∫ B²/8π between the star and r = 1, at infinity, in μ²/r_lc³."""
    orders, star = 2 * np.arange(len(amplitudes))[:, None] + 1, model.star_radius

    def beyond(r: float) -> tuple[Array, Array]:
        """ln R and −α² R′/R, where R = r^−l ₂F₁(l, l + 2; 2l + 2; 2M/r)."""
        u = max(2 * model.compactness * star / r, 1e-300)
        ratios = (
            (orders + _TERMS) * (orders + 2 + _TERMS) / ((2 * orders + 2 + _TERMS) * (_TERMS + 1))
        )
        logs = np.cumsum(np.log(ratios * u), axis=1) - np.log(ratios * u)
        terms = np.exp(logs - (top := logs.max(axis=1))[:, None])
        total = terms.sum(axis=1)
        return top + np.log(total) - orders[:, 0] * np.log(r), (1 - u) * (
            orders[:, 0] + terms @ _TERMS / total
        ) / r

    (first, inner), (last, outer) = beyond(star), beyond(1.0)
    on_star = amplitudes * model.spacetime.dipole_gain(np.array(star)) / star
    norms = (orders * (orders + 1) / (2 * orders + 1))[:, 0]
    return norms * on_star**2 / 2 * (inner - outer * np.exp(2 * (last - first)))
