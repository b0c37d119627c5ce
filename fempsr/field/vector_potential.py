"""A vector potential of the whole field, which continues smoothly into the star.

    A = Ψ dφ + T dr,        ∂T/∂θ = I/α² sin θ

Any A of this form has the right poloidal field, and T gives B_φ. I jumps at the separatrix, so T is
tabulated on either side of that, against the share of the way from the axis or the equator to it.
"""

from functools import cached_property

import numpy as np

from fempsr.field.poloidal import PoloidalField
from fempsr.numerics.arrays import Array, radius_of
from fempsr.numerics.splines import BSpline, through
from fempsr.numerics.surfaces import Surface, integral_of

_TOLERANCE = 3e-5
_FARTHEST = 1e7
"""The wind's lines are radial beyond this ρ."""
_HALVINGS = 2.0 ** -np.arange(1, 19)


class VectorPotential:
    """`separatrix` is (point, 2) in the solver's plane, from the star to the Y-point.

    Making one is collective if the field is spread. Using it never is.
    """

    def __init__(self, field: PoloidalField, separatrix: Array) -> None:
        self._field = field.gathered
        state = self._state = self._field.state
        star, self._tip = np.log([state.flux.mesh.star_radius, state.flux.mesh.y_point])
        # The square root of the distance from the Y-point's sphere is smooth along the separatrix.
        roots = np.sqrt((self._tip - np.log(radius_of(*separatrix.T))).clip(min=0))[::-1]
        roots[0] = 0
        kept = np.r_[True, roots[1:] > np.maximum.accumulate(roots)[:-1] + 1e-6]
        self._rim = through(roots[kept], np.log(np.arctan2(*separatrix.T))[::-1][kept])
        span, far = self._tip - star, np.log(_FARTHEST)
        inner = np.r_[np.linspace(0, span, 8 + int(2 * span))[1:], min(span, 1) / 9 * _HALVINGS]
        outer = np.r_[0, np.geomspace(0.3, far, 12), 0.3 * _HALVINGS]
        rows = np.unique(self._tip + np.r_[-inner, outer])
        toward_rim = np.r_[np.linspace(0, 0.9, 12), 1 - 0.1 * _HALVINGS[:6], 1]
        self._open = integral_of(self._on_open_side, rows, toward_rim, _TOLERANCE)
        self._closed: Surface | None = None
        if state.twist.amplitude or state.reach is None:
            rows = np.union1d(rows[rows <= self._tip], star + min(span, 1) / 9 * _HALVINGS[:12])
            columns = np.union1d(toward_rim, 0.08 * _HALVINGS[:4])
            self._closed = integral_of(self._on_closed_side, rows, columns, _TOLERANCE)

    def outside(self, points: Array, below: Array) -> Array:
        """A_r = αT, along a unit vector, at `points` of the upper plane or at their images."""
        x, z = points.T
        log_rho, theta = np.log(x * x + z * z) / 2, np.arctan2(x, z)
        rim = self._rim_at(log_rho)
        found = self._open(log_rho, theta / rim)
        if self._closed is not None and len(inner := (log_rho < self._tip).nonzero()[0]):
            log_rho, width = log_rho[inner], np.maximum(np.pi / 2 - rim[inner], 1e-300)
            part = self._closed(log_rho, (np.pi / 2 - theta[inner]) / width)
            # A twist's current keeps its sense below the equator, and a smeared layer's does not.
            if self._state.reach is None:
                part -= self._closed(log_rho, np.ones_like(log_rho))
            else:
                part[below[inner]] *= -1
            found[inner] -= part * np.exp(-log_rho)
        return found

    def inside(self, shares: Array, sin: Array, cos: Array) -> tuple[Array, Array]:
        """Ψ and A_r, at these `shares` of the star's radius.

        Each is a s² + b s⁴ in the share s, and meets the outside's with its slope. Round a dipole
        that is the field of a ball whose currents circulate rigidly.
        """
        psi, radial = self._on_sphere(self._state.star_radius, sin, cos)
        psi_slope, radial_slope = self._slopes_on_star(np.arctan2(sin, cos)).T
        by_value, by_slope = shares**2 * (2 - shares**2), shares**2 * (shares**2 - 1) / 2
        return (
            psi * by_value + psi_slope * sin**2 * by_slope,
            radial * by_value + radial_slope * by_slope,
        )

    @cached_property
    def _slopes_on_star(self) -> BSpline:
        """Those of Ψ/sin²θ and of A_r by ln r, against θ. The spline bridges their small jumps."""
        theta, step = np.linspace(0, np.pi, 361), 1e-5
        sin, cos = np.sin(theta).clip(min=1e-3), np.cos(theta)
        cos, star = (
            np.copysign(np.minimum(np.abs(cos), np.sqrt(1 - 1e-6)), cos),
            self._state.star_radius,
        )
        first, second = (
            np.array(self._on_sphere(star * np.exp(n * step), sin, cos)) for n in (0, 1)
        )
        return through(theta, ((second - first) / step / [sin**2, np.ones_like(sin)]).T)

    def _on_sphere(self, radius: float, sin: Array, cos: Array) -> tuple[Array, Array]:
        points = self._state.spacetime.to_plane(radius * np.array([sin, np.abs(cos)]).T)
        psi = self._state.open_flux * (1 + self._field.at(points).excess)
        return psi, self.outside(points, cos < 0)

    def _rim_at(self, log_rho: Array) -> Array:
        """The separatrix's θ. Beyond the Y-point it is the equator's."""
        return np.exp(self._rim(np.sqrt(np.maximum(self._tip - log_rho, 0))))

    def _on_open_side(self, log_rho: Array, shares: Array) -> Array:
        """The integrand of A_r, by the share of the way from the axis to the separatrix."""
        rim = self._rim_at(log_rho)[:, None]
        return rim * self._integrand(log_rho, rim * shares, is_open=True)

    def _on_closed_side(self, log_rho: Array, shares: Array) -> Array:
        """From the equator, and times ρ, which evens out a twist's size."""
        width = np.pi / 2 - self._rim_at(log_rho)[:, None]
        integrand = self._integrand(log_rho, np.pi / 2 - width * shares, is_open=False)
        return width * integrand * np.exp(log_rho)[:, None]

    def _integrand(self, log_rho: Array, theta: Array, is_open: bool) -> Array:
        """I/α sin θ, with the current of one side even where round-off finds the other."""
        state, rho, sin = self._state, np.exp(log_rho)[:, None], np.sin(theta)
        excess = self._field.at(np.c_[(rho * sin).ravel(), (rho * np.cos(theta)).ravel()]).excess
        strength = state.strength_at(excess.clip(max=0) if is_open else excess.clip(min=1e-30))
        lapse = state.spacetime.lapse(state.spacetime.radius(rho))
        return (
            state.open_flux * strength.reshape(sin.shape) / (lapse * np.where(sin > 0, sin, np.inf))
        )
