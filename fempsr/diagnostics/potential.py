"""The potential field of a surface flux, as multipoles sin²θ P′_l(cos θ) in a vacuum."""

import numpy as np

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
    If the model is not mirrored, the even l are among them too.

    One more energy follows: that of all the higher l, if there are any. Each is ∫ B²/8π between
    the star and the radius `within`, at infinity, in μ²/r_lc³.
    """
    star = model.star_radius
    unit = float(model.spacetime.dipole_gain(np.array(star)) / star) ** 2 / 2
    if model.is_dipole:
        return 1.0, unit * 2 / 3 * np.multiply(*_stiffness(model, np.ones(1), within))
    orders = np.arange(1, highest + 1, 2 if model.is_mirrored else 1)
    theta, amplitudes, rest = np.linspace(0, np.pi / 2, _STEPS + 1), np.zeros(len(orders)), 0.0
    on_star, inside = _stiffness(model, orders, within)
    north = model.flux_pattern(theta)
    south = north if model.is_mirrored else model.flux_pattern(np.pi - theta)
    for first, sign in ((1, 1), (2, -1))[: 2 - model.is_mirrored]:
        own = (orders - first) % 2 == 0
        amplitudes[own], waves = _multipoles((north + sign * south) / 2, orders[own])
        # A high multipole is √sin θ times a wave of number l + ½, and its stiffness is linear in l.
        high = 2 * np.arange(len(waves)) + first - 0.5
        rise = (on_star[-1] - on_star[-2]) / (orders[-1] - orders[-2])
        stiffness = on_star[-1] + (high - orders[-1]) * rise
        rest += np.pi / 4 * waves**2 * stiffness @ (1 - (1 - inside[-1]) ** (high / highest))
    energies = orders * (orders + 1) / (2 * orders + 1) * amplitudes**2 * on_star * inside
    return float(amplitudes[0]), unit * np.r_[energies, rest]


def _multipoles(flux: Array, orders: Array) -> tuple[Array, Array]:
    """Their amplitudes, and the coefficients of the sines in what they leave, over √sin θ.

    The `orders` are all odd or all even, and `flux` is the part of the north's that has them.
    """
    sin, first = np.sin(np.linspace(0, np.pi / 2, _STEPS + 1)), orders[0]
    # P_l(cos θ) = Σ g_j g_(l − j) cos (l − 2j)θ, so sin θ P′_l is a short series of sines.
    counts = np.arange(1, orders[-1] + 1)
    g, order = np.r_[1, np.cumprod(1 - 0.5 / counts)], orders[:, None]
    series = 2 * orders * g[(order + orders) // 2] * g[(order - orders) // 2] * (orders <= order)
    integrals = np.pi / 4 * series @ _sines(flux, first)[: len(orders)]
    amplitudes = integrals * (2 * orders + 1) / (orders * (orders + 1))
    spectrum = np.zeros(2 * _STEPS + 1, dtype=complex)
    spectrum[orders] = -2j * _STEPS * amplitudes @ series
    rest = flux - sin * np.fft.irfft(spectrum)[: _STEPS + 1]
    return amplitudes, _sines(np.r_[0, rest[1:] / np.sqrt(sin[1:])], first)


def _sines(values: Array, first: int) -> Array:
    """The coefficients of sin mθ, for every other m from the `first`, from values at even steps
    between the pole and the equator."""
    half = np.r_[values, (1 if first % 2 else -1) * values[-2:0:-1]]
    return -np.fft.rfft(np.r_[half, -half[:1], -half[:0:-1]]).imag[first::2] / len(half)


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
