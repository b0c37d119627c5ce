"""The potential field of a surface flux, as multipoles sin²θ P′_l(cos θ) in a vacuum."""

import numpy as np

from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.numerics.arrays import Array

HIGHEST = 1023
_TERMS = np.arange(1200)
_STEPS = 2**15
"""From the pole to the equator: eight across the narrowest feature that the mesh follows."""


def potential_energies(
    model: Magnetosphere, within: float = 1.0, highest: int = HIGHEST
) -> tuple[float, Array]:
    """The dipole's amplitude in `surface_flux`, and the energies of l = 1, 3, 5… `highest`.

    One more energy follows: that of all the higher l, if there are any. Each is ∫ B²/8π between
    the star and the radius `within`, at infinity, in μ²/r_lc³.
    """
    star = model.star_radius
    unit = float(model.spacetime.dipole_gain(np.array(star)) / star) ** 2 / 2
    if model.surface_flux is dipole:
        return 1.0, unit * 2 / 3 * np.multiply(*_stiffness(model, np.ones(1), within))
    orders = np.arange(1, highest + 1, 2)
    amplitudes, waves = _multipoles(model, orders)
    on_star, inside = _stiffness(model, orders, within)
    energies = orders * (orders + 1) / (2 * orders + 1) * amplitudes**2 * on_star * inside
    # A high multipole is √sin θ times a wave of number l + ½, and its stiffness is linear in l.
    high = 2 * np.arange(len(waves)) + 0.5
    stiffness = on_star[-1] + (high - highest) * (on_star[-1] - on_star[-2]) / 2
    rest = np.pi / 4 * waves**2 * stiffness @ (1 - (1 - inside[-1]) ** (high / highest))
    return float(amplitudes[0]), unit * np.r_[energies, rest]


def _multipoles(model: Magnetosphere, orders: Array) -> tuple[Array, Array]:
    """Their amplitudes, and the coefficients of sin θ, sin 3θ… in what they leave, over √sin θ."""
    theta = np.linspace(0, np.pi / 2, _STEPS + 1)
    flux, sin = model.flux_pattern(theta), np.sin(theta)
    # P_l(cos θ) = Σ g_j g_(l − j) cos (l − 2j)θ, so sin θ P′_l is a short series of odd sines.
    counts = np.arange(1, orders[-1] + 1)
    g, order = np.r_[1, np.cumprod(1 - 0.5 / counts)], orders[:, None]
    series = 2 * orders * g[(order + orders) // 2] * g[(order - orders) // 2] * (orders <= order)
    integrals = np.pi / 4 * series @ _odd_sines(flux)[: len(orders)]
    amplitudes = integrals * (2 * orders + 1) / (orders * (orders + 1))
    spectrum = np.zeros(2 * _STEPS + 1, dtype=complex)
    spectrum[orders] = -2j * _STEPS * amplitudes @ series
    rest = flux - sin * np.fft.irfft(spectrum)[: _STEPS + 1]
    return amplitudes, _odd_sines(np.r_[0, rest[1:] / np.sqrt(sin[1:])])


def _odd_sines(values: Array) -> Array:
    """The coefficients of sin θ, sin 3θ… from values at even steps from the pole to the equator."""
    half = np.r_[values, values[-2:0:-1]]
    return -np.fft.rfft(np.r_[half, -half]).imag[1::2] / len(half)


def _stiffness(model: Magnetosphere, orders: Array, within: float) -> tuple[Array, Array]:
    """−α² R′/R on the star, and the share of the energy that lies inside the radius `within`.

    R = r^−l ₂F₁(l, l + 2; 2l + 2; 2M/r) is each multipole's radial part.
    """
    star, order = model.star_radius, orders[:, None]
    ratios = (order + _TERMS) * (order + 2 + _TERMS) / ((2 * order + 2 + _TERMS) * (_TERMS + 1))

    def at(r: float) -> tuple[Array, Array]:
        u = max(2 * model.compactness * star / r, 1e-300)
        logs = np.cumsum(np.log(ratios * u), axis=1) - np.log(ratios * u)
        terms = np.exp(logs - (top := logs.max(axis=1))[:, None])
        total = terms.sum(axis=1)
        log_radial = top + np.log(total) - orders * np.log(r)
        return log_radial, (1 - u) * (orders + terms @ _TERMS / total) / r

    (first, inner), (last, outer) = at(star), at(within)
    return inner, (1 - outer / inner * np.exp(2 * (last - first))).clip(0, 1)
