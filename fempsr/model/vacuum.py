"""The field that a surface flux would have in a vacuum, from its first multipoles."""

import numpy as np
from numpy.polynomial import legendre

from fempsr.model.conditions import SurfaceFlux
from fempsr.model.spacetime import Spacetime
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_HIGHEST = 48


class Vacuum:
    """Ψ = Σ R_l(r) sin²θ P′_l(cos θ), with R_l ∝ r^−l ₂F₁(l, l + 2; 2l + 2; 2M/r).

    `star_flux` is Ψ on the star, whose Schwarzschild radius is `star_radius`.
    """

    def __init__(self, star_flux: SurfaceFlux, star_radius: float, spacetime: Spacetime) -> None:
        self.star_flux, self._star, self._spacetime = star_flux, star_radius, spacetime
        self.inner_radius = float(spacetime.mapped(np.array(star_radius)))
        """The star's radius in the solver's plane."""
        theta, weights = gauss(np.linspace(0, np.pi, 65), 6)
        orders, slopes = np.arange(1, _HIGHEST + 1), legendre.legder(np.eye(_HIGHEST + 1))[:, 1:]
        table = legendre.legvander(np.cos(theta), _HIGHEST - 1) @ slopes
        amplitudes = (star_flux(theta) * np.sin(theta) * weights) @ table
        amplitudes *= (2 * orders + 1) / (2 * orders * (orders + 1))
        kept = np.abs(amplitudes) > 1e-12 * np.abs(amplitudes).max()
        self._orders = orders[kept]
        self._series = (slopes * amplitudes)[: self._orders[-1], kept]

    def __call__(self, rho: Array, height: Array) -> Array:
        """At the solver's radii `rho` and at asinh(z/x) = `height`, which broadcast together."""
        radial = self._radial(self._spacetime.radius(rho)) / self._radial(np.array(self._star))
        table = legendre.legvander(np.tanh(height), len(self._series) - 1)
        polar = table.reshape(*height.shape, -1) @ self._series
        return np.einsum("...l,...l->...", radial, polar) / np.cosh(height) ** 2

    def _radial(self, r: Array) -> Array:
        orders, r = self._orders, r[..., None]
        if orders[-1] == 1:  # Importing SciPy's function would take a tenth of a default solve.
            return self._spacetime.dipole_gain(r) / r
        from scipy.special import hyp2f1

        gain = hyp2f1(orders, orders + 2, 2 * orders + 2, 1 - self._spacetime.lapse(r) ** 2)
        return gain * (self._star / r) ** orders
