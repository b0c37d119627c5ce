"""A vector potential of the whole field, which continues smoothly into the star.

    A = Ψ dφ + T dr,        ∂T/∂θ = I/α² sin θ

Any A of this form has the right poloidal field, and T gives B_φ. I jumps at the separatrix, so T is
tabulated on either side of that, against the share of the way from the axis or the equator to it.
The whole star's is tabulated likewise, between each two sheets that a sphere crosses.
"""

from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from fempsr.field.poloidal import PoloidalField
from fempsr.numerics.arrays import Array, radius_of
from fempsr.numerics.splines import BSpline, through
from fempsr.numerics.surfaces import Surface, integral_of

_TOLERANCE = 3e-5
_FARTHEST = 1e7
"""The wind's lines are radial beyond this ρ."""
_HALVINGS = 2.0 ** -np.arange(1, 19)


class VectorPotential(ABC):
    """Making one is collective if the field is spread. Using it never is."""

    def __init__(self, field: PoloidalField) -> None:
        self._field = field.gathered
        self._state = self._field.state

    @abstractmethod
    def outside(self, points: Array) -> Array:
        """A_r = αT, along a unit vector, at `points` of the solver's plane."""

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
        points = self._state.spacetime.to_plane(radius * np.array([sin, cos]).T)
        psi = self._state.open_flux * (1 + self._field.at(points).excess)
        return psi, self.outside(points)


def _rows(star: float, tip: float) -> Array:
    """The ln ρ at which a table starts out. They crowd toward the `tip`'s from both sides."""
    span = tip - star
    inner = np.r_[np.linspace(0, span, 8 + int(2 * span))[1:], min(span, 1) / 9 * _HALVINGS]
    outer = np.r_[0, np.geomspace(0.3, np.log(_FARTHEST), 12), 0.3 * _HALVINGS]
    return np.unique(tip + np.r_[-inner, outer])


class MirroredPotential(VectorPotential):
    """`separatrix` is (point, 2) in the solver's plane, from the star to the Y-point."""

    def __init__(self, field: PoloidalField, separatrix: Array) -> None:
        super().__init__(field)
        state = self._state
        star, self._tip = np.log([state.flux.mesh.star_radius, state.flux.mesh.y_point])
        # The square root of the distance from the Y-point's sphere is smooth along the separatrix.
        roots = np.sqrt((self._tip - np.log(radius_of(*separatrix.T))).clip(min=0))[::-1]
        roots[0] = 0
        kept = np.r_[True, roots[1:] > np.maximum.accumulate(roots)[:-1] + 1e-6]
        self._rim = through(roots[kept], np.log(np.arctan2(*separatrix.T))[::-1][kept])
        span, rows = self._tip - star, _rows(star, self._tip)
        toward_rim = np.r_[np.linspace(0, 0.9, 12), 1 - 0.1 * _HALVINGS[:6], 1]
        self._open = integral_of(self._on_open_side, rows, toward_rim, _TOLERANCE)
        self._closed: Surface | None = None
        if state.twist.amplitude or not state.is_sharp:
            rows = np.union1d(rows[rows <= self._tip], star + min(span, 1) / 9 * _HALVINGS[:12])
            columns = np.union1d(toward_rim, 0.08 * _HALVINGS[:4])
            self._closed = integral_of(self._on_closed_side, rows, columns, _TOLERANCE)

    def outside(self, points: Array) -> Array:
        (x, z), below = np.abs(points.T), points[:, 1] < 0
        log_rho, theta = np.log(x * x + z * z) / 2, np.arctan2(x, z)
        rim = self._rim_at(log_rho)
        found = self._open(log_rho, theta / rim)
        if self._closed is not None and len(inner := (log_rho < self._tip).nonzero()[0]):
            log_rho, width = log_rho[inner], np.maximum(np.pi / 2 - rim[inner], 1e-300)
            part = self._closed(log_rho, (np.pi / 2 - theta[inner]) / width)
            # A twist's current keeps its sense below the equator, and a smeared layer's does not.
            if not self._state.is_sharp:
                part -= self._closed(log_rho, np.ones_like(log_rho))
            else:
                part[below[inner]] *= -1
            found[inner] -= part * np.exp(-log_rho)
        return found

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


class WholePotential(VectorPotential):
    """`branches` are the separatrix's two, as for `MirroredPotential`.

    From the north pole, a sphere passes through the northern open zone, the closed zone, the
    northern zone again if the closed one bulges beyond the Y-point there, and the southern zone.
    """

    def __init__(self, field: PoloidalField, branches: list[Array]) -> None:
        super().__init__(field)
        points = np.concatenate([branches[0], branches[1][-2::-1]])
        log_rho, theta = np.log(radius_of(*points.T)), np.arctan2(*points.T)
        farthest, tip = log_rho.argmax(), len(branches[0]) - 1
        self._farthest, self._tip, self._tip_theta = log_rho[farthest], log_rho[tip], theta[tip]
        roots = np.sqrt(self._farthest - log_rho)
        self._rims = [
            (np.maximum.accumulate(roots[run]), theta[run])
            for run in (slice(farthest, None, -1), slice(farthest, None))
        ]
        star = np.log(self._state.flux.mesh.star_radius)
        near_star = star + np.linspace(0, min(self._tip - star, 2), 20)[:-1]
        rows = np.union1d(_rows(star, self._tip), near_star)
        if self._farthest > self._tip + 1e-6:
            rows = np.union1d(rows, self._farthest - (self._farthest - self._tip) * _HALVINGS[:8])
        ends = np.r_[0, 0.1 * _HALVINGS[:6]]
        columns = np.unique(np.r_[ends, np.linspace(0.1, 0.9, 11), 1 - ends])
        self._tables = [
            integral_of(partial(self._integrand, part), rows, columns, _TOLERANCE)
            for part in range(4)
        ]

    def outside(self, points: Array) -> Array:
        log_rho, theta = np.log(radius_of(*points.T)), np.arctan2(*points.T)
        cuts = self._cuts(log_rho)
        shares = (theta - cuts[:-1]) / np.maximum(np.diff(cuts, axis=0), 1e-300)
        parts = [table(log_rho, own) for table, own in zip(self._tables, shares, strict=True)]
        return np.sum(parts, axis=0) / self._evening(log_rho)

    def _evening(self, log_rho: Array) -> Array:
        """The tables hold A_r times this, since a twist's grows toward the star."""
        return np.exp(np.minimum(log_rho, 0) * bool(self._state.twist.amplitude))

    def _cuts(self, log_rho: Array) -> Array:
        """(5, point): the θ of the poles, and of the sheets between them."""
        root, sheet = np.sqrt(np.maximum(self._farthest - log_rho, 0)), self._state.sheet
        north, south = (np.interp(root, *rim) for rim in self._rims)
        on_sheet = np.arctan2(*sheet.points(sheet.on_sphere(np.exp(log_rho))).T)
        on_sheet = np.where(log_rho > self._tip, on_sheet, south)
        return np.sort([0 * root, north, south, on_sheet, np.full_like(root, np.pi)], axis=0)

    def _integrand(self, part: int, log_rho: Array, shares: Array) -> Array:
        """I/α sin θ, by the share of the way across one part of each sphere."""
        state, (low, high) = self._state, self._cuts(log_rho)[part : part + 2, :, None]
        # A point on a sheet might be taken for one on its other side.
        theta, rho = low + (high - low) * shares.clip(1e-5, 1 - 1e-5), np.exp(log_rho)[:, None]
        there = self._field.at(np.c_[(rho * np.sin(theta)).ravel(), (rho * np.cos(theta)).ravel()])
        current = state.zones.strength(there.excess, there.zones) * there.senses
        factor = state.open_flux * (high - low) / state.spacetime.lapse(state.spacetime.radius(rho))
        return (
            factor * self._evening(log_rho)[:, None] * current.reshape(theta.shape) / np.sin(theta)
        )
