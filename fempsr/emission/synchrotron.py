"""Sums curvature spectra with the exact synchrotron kernel."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fempsr.numerics.arrays import Array

KERNEL_AREA = 8 * np.pi / (9 * np.sqrt(3))
_STEP = np.log(10) / 100
"""Of the grid in ln E."""
_OFFSETS = np.arange(-700, 186)


def kernel(y: ArrayLike) -> Array:
    """F(y) = y ∫_y^∞ K_{5/3}, for y from 1e-30 up.

    With K's integral form, that is y ∫₀^∞ exp(−y cosh t) cosh(5t/3)/cosh t dt, for which the
    trapezoid rule is exact to round-off.
    """
    y, step = np.asarray(y, dtype=float), 0.04
    t = np.arange(step / 2, 76, step)
    terms = np.exp(-y[..., None] * np.cosh(t)) * np.cosh(5 * t / 3) / np.cosh(t)
    return y * terms.sum(axis=-1) * step


def summed_spectrum(critical_energy: Array, power: Array) -> tuple[Array, Array]:
    """Photon energies E and E dL/dE, for emitters with those critical energies and powers."""
    energy, spectra = summed_spectra(critical_energy, power[None], oscillating=False)
    return energy, spectra[0]


def summed_spectra(critical_energy: Array, powers: Array, oscillating: bool) -> tuple[Array, Array]:
    """As `summed_spectrum`, on one grid for each of several `powers`.

    If the emitters are `oscillating`, each critical energy is that of the r.m.s. curvature.
    """
    emitting = powers.sum(axis=0) > 1e-14 * powers.max()
    if not emitting.any():
        return np.empty(0), np.empty((len(powers), 0))
    place = np.log(critical_energy[emitting]) / _STEP
    # Share each emitter between two grid points; the sum is then a convolution.
    below = np.floor(place).astype(int)
    lowest, count, rows = below.min(), np.ptp(below) + 2, []
    for power in powers[:, emitting]:
        binned = np.bincount(below - lowest, power * (below + 1 - place), count)
        binned += np.bincount(below - lowest + 1, power * (place - below), count)
        rows.append(np.convolve(binned, _line_shape(oscillating)))
    spectra, total = np.array(rows), np.sum(rows, axis=0)
    energy = np.exp((lowest + _OFFSETS[0] + np.arange(len(total))) * _STEP)
    first, last = np.flatnonzero(total > 1e-9 * total.max())[[0, -1]]
    return energy[first : last + 1], spectra[:, first : last + 1]


@cache
def _line_shape(oscillating: bool) -> Array:
    """E dL/dE of a unit power, at `_OFFSETS` from the critical energy."""
    if not oscillating:
        ratio = np.exp(_OFFSETS * _STEP)
        return ratio * kernel(ratio) / KERNEL_AREA
    # Within an oscillation the curvature goes as √2 |cos φ|, and the power as its square.
    phase = (np.arange(200) + 0.5) * np.pi / 400
    steady, curvature = np.log(_line_shape(False)), np.sqrt(2) * np.cos(phase)[:, None]
    shifted = _OFFSETS - np.log(curvature) / _STEP
    inside = np.exp(np.interp(shifted, _OFFSETS, steady, right=-np.inf))
    return (curvature**2 * inside).mean(axis=0)


def peak_of(energy: Array, spectrum: Array) -> float:
    """Where E dL/dE peaks, between the grid's points."""
    top = int(spectrum.argmax())
    before, at, after = np.log(spectrum[top - 1 : top + 2])
    return float(energy[top] * np.exp(_STEP * (before - after) / (2 * (before - 2 * at + after))))
