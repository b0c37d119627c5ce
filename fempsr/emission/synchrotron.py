"""Sums curvature spectra with the exact synchrotron kernel."""

import numpy as np
from numpy.typing import ArrayLike

from fempsr.arrays import Array

KERNEL_AREA = 8 * np.pi / (9 * np.sqrt(3))
_STEP = np.log(10) / 100
"""Of the grid in ln E."""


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
    emitting = power > 1e-14 * power.max()
    if not emitting.any():
        return np.empty(0), np.empty(0)
    place, power = np.log(critical_energy[emitting]) / _STEP, power[emitting]
    # Share each emitter between two grid points; the sum is then a convolution.
    below = np.floor(place).astype(int)
    lowest, count = below.min(), np.ptp(below) + 2
    binned = np.bincount(below - lowest, power * (below + 1 - place), count)
    binned += np.bincount(below - lowest + 1, power * (place - below), count)
    offsets = np.arange(-700, 171)
    ratio = np.exp(offsets * _STEP)
    spectrum = np.convolve(binned, ratio * kernel(ratio) / KERNEL_AREA)
    energy = np.exp((lowest + offsets[0] + np.arange(len(spectrum))) * _STEP)
    shown = np.flatnonzero(spectrum > 1e-9 * spectrum.max())
    return energy[shown[0] : shown[-1] + 1], spectrum[shown[0] : shown[-1] + 1]


def peak_of(energy: Array, spectrum: Array) -> float:
    """Where E dL/dE peaks, between the grid's points."""
    top = int(spectrum.argmax())
    before, at, after = np.log(spectrum[top - 1 : top + 2])
    return float(energy[top] * np.exp(_STEP * (before - after) / (2 * (before - 2 * at + after))))
