"""The poloidal current: II′ = Ψ_open f, with f a spline on the open lines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.model.resolution import Resolution
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.splines import BSpline, basis_on, interpolate

DEGREE = 4
_LOWEST = -1.001
"""f goes on a little past the axis. Far up the light cylinder ψ is smaller than its error, and a
kink at 0 would stall Newton's method there. It then returns to 0: an arcade has no current."""
_HALVED_FROM = (24, 34, 44, 54)
"""The numbers of intervals from which the one that touches the axis is halved once more."""

Spline = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Current:
    """f as a function of `excess` = ψ − 1. It vanishes on the axis.

    With a `width`, the current returns in the closed zone as f = −J · 30 t²(1 − t)²/width, where
    t = excess/width and J = ∫₀¹ f dψ, and f vanishes on the last open line to join that layer.

    With width 0 it returns on a mesh line. f is then free on the last open line, and levels off
    smoothly where an open cell's field overshoots; the caller leaves out the closed cells.
    """

    breaks: Array
    coefficients: Array
    width: float

    @classmethod
    def fitted(cls, source: Callable[[Array], Array], breaks: Array, width: float) -> Current:
        """The current whose f on the open lines is nearly `source`."""
        return cls(breaks, interpolate(source, breaks, DEGREE).c[_free(width)], width)

    @classmethod
    def michel(cls, width: float) -> Current:
        """The split monopole's f = 2ψ(1 − ψ)(2 − ψ), which is the first guess."""
        return cls.fitted(lambda u: 2 * u * (u**2 - 1), np.array([-1.0, 0.0]), width)

    @property
    def sides(self) -> tuple[Current, ...]:
        """As `CurrentPair.sides`: a mirrored model has one."""
        return (self,)

    def on_breaks(self, breaks: Array) -> Current:
        return Current.fitted(self._open, breaks, self.width)

    def finer_breaks(self, cylinder_excess: Array) -> Array:
        """Three intervals for every two, and a narrower last one, as the cylinder's nodes allow."""
        depths, count = -self.breaks[-2::-1], len(self.breaks) - 2
        places = np.linspace(0, count, int(np.ceil(1.5 * count)) + 1)
        wanted = np.r_[depths[0] / 3, np.interp(places, np.arange(count + 1), depths)[:-1]]
        # An interval with no node of its own would leave its coefficient undetermined.
        passed = np.sort(-cylinder_excess).searchsorted(np.r_[0, wanted])
        return -np.r_[1, wanted[np.diff(passed) > 0][::-1], 0]

    def with_coefficients(self, coefficients: Array) -> Current:
        return replace(self, coefficients=coefficients)

    @cached_property
    def _knots(self) -> Array:
        return np.pad(self.breaks, DEGREE, mode="edge")

    @cached_property
    def basis(self) -> BSpline:
        """The B-splines that the coefficients multiply; the last axis of a value numbers them."""
        return _basis(self.breaks.tobytes(), self.width > 0)

    @cached_property
    def basis_integrals(self) -> BSpline:
        return self.basis.integral

    @cached_property
    def basis_areas(self) -> Array:
        supports = self._knots[DEGREE + 1 :] - self._knots[: -DEGREE - 1]
        return supports[_free(self.width)] / (DEGREE + 1)

    @cached_property
    def _open(self) -> BSpline:
        return self.basis.combined(self.coefficients)

    @cached_property
    def _integral(self) -> BSpline:
        return self.basis_integrals.combined(self.coefficients)

    @property
    def total(self) -> float:
        """J = ∫₀¹ f dψ = I²/2Ψ_open² on the last open line."""
        return float(self.coefficients @ self.basis_areas)

    def source(self, excess: Array, blur: Array | None = None) -> Array:
        """f. On rows of `excess` with a `blur`, its open part is the mean over excess ± blur."""
        on_open = _blurred(self._open(self._held(excess)), self._integral, excess, blur)
        return on_open - self.total * self._layer(excess) if self.width else on_open

    def source_slope(self, excess: Array, blur: Array | None = None) -> Array:
        """df/dψ"""
        held = self._held(excess)
        easing = 1 - (held.clip(min=0) / self._slack) ** 2 if self.width == 0 else excess <= 0
        easing = easing * np.sign(excess - _LOWEST) * (excess > 2 * _LOWEST + 1)
        on_open = self.basis.derivative.combined(self.coefficients)(held) * easing
        on_open = _blurred(on_open, self._open, excess, blur)
        if self.width == 0:
            return on_open
        t = (excess / self.width).clip(0, 1)
        return on_open - self.total * 60 * t * (1 - t) * (1 - 2 * t) / self.width**2

    def source_basis(
        self, excess: Array, blur: Array | None = None, which: slice = slice(None)
    ) -> Array:
        """(..., coefficient): the derivative of f by each coefficient."""
        basis, integrals = self.basis.columns(which), self.basis_integrals
        values = _blurred(
            basis(self._held(excess)), lambda at: integrals.columns(which)(at), excess, blur
        )
        if self.width:
            values -= self._layer(excess)[..., None] * self.basis_areas[which]
        return values

    def splines_met(self, excess: Array, blur: Array) -> slice:
        """The coefficients on which f depends at these rows of values."""
        low, high = excess.min() - blur.max(), excess.max() + blur.max()
        if self.width and high > 0:  # The layer returns the whole current.
            return slice(0, None)
        first, last = np.searchsorted(self.breaks[1:-1], [low, high], side="right")
        return slice(max(first - 1, 0), last + DEGREE)

    def pressure(self, excess: Array) -> Array:
        """G = ∫₀^ψ f = I²/2Ψ_open²"""
        on_open = self._integral(excess.clip(-1, 0))
        if self.width == 0:
            return on_open + self.coefficients[-1] * excess.clip(min=0)
        t = (excess / self.width).clip(0, 1)
        return on_open * (1 - t) ** 3 * (1 + 3 * t + 6 * t**2)

    def strength(self, excess: Array) -> Array:
        """I/Ψ_open; zero in the closed zone."""
        return np.sqrt(2 * self.pressure(excess).clip(min=0)) * (excess <= self.width)

    def strength_slope(self, excess: Array) -> Array:
        """dI/dΨ; on the axis its limit, and 0 in an arcade."""
        held = excess.clip(min=-1 + 1e-9)
        strength = self.strength(held)
        return self.source(held) / np.where((strength > 0) & (excess >= -1), strength, np.inf)

    def peak(self) -> float:
        """The largest I/Ψ_open."""
        return float(self.strength(-self.turning_depths).max())

    @property
    def peak_depth(self) -> float:
        return float(self.turning_depths[self.pressure(-self.turning_depths).argmax()])

    @cached_property
    def turning_depths(self) -> Array:
        """0, and then the depths at which I has a peak or a trough."""
        places = np.r_[gauss(self.breaks, 6)[0], 0]
        values = self._open(places)
        before = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
        low, high = places[before], places[before + 1]
        for _ in range(6):  # I is level there, so a rough root serves.
            at_low, at_high = self._open(low), self._open(high)
            root = low + (high - low) * at_low / np.where(at_low == at_high, 1, at_low - at_high)
            keep_low = (self._open(root) > 0) != (at_low > 0)
            low, high = np.where(keep_low, low, root), np.where(keep_low, root, high)
        return np.r_[0, -root[::-1]]

    def power(self, depth: Array | float = 1) -> Array:
        """∫ I dΨ / Ψ_open² over the open lines within each `depth` of the last."""

        def between(low: Array, high: Array) -> Array:
            points, weights = gauss(np.stack([low, high], axis=-1), 12)
            return (weights * self.strength(points)).sum(axis=-1)

        beyond = np.r_[np.cumsum(between(self.breaks[:-1], self.breaks[1:])[::-1])[::-1], 0]
        lowest = -np.clip(depth, 0, 1)
        above = np.searchsorted(self.breaks, lowest).clip(max=len(self.breaks) - 1)
        return beyond[above] + between(lowest, self.breaks[above])

    @property
    def _slack(self) -> float:
        return -0.3 * float(self.breaks[-2])

    def _held(self, excess: Array) -> Array:
        """Where to read the spline. A kink at the last open line would stall Newton's method."""
        held, over = excess.clip(2 * _LOWEST + 1, 0), (excess > 0) & (self.width == 0)
        held = np.maximum(held, 2 * _LOWEST - held)
        held[over] = self._slack * np.tanh(excess[over] / self._slack)
        return held

    def _layer(self, excess: Array) -> Array:
        t = (excess / self.width).clip(0, 1)
        return 30 * (t * (1 - t)) ** 2 / self.width


def _blurred(values: Array, integral: Spline, excess: Array, blur: Array | None) -> Array:
    """`values`, with those of the blurred rows replaced by means."""
    if blur is not None and blur.any():
        rows = np.flatnonzero(blur)
        above, below = ((excess[rows] + s * blur[rows, None]).clip(-1, 0) for s in (1, -1))
        values[rows] = ((integral(above) - integral(below)).T / (2 * blur[rows])).T
    return values


@lru_cache(maxsize=4)
def _basis(breaks: bytes, smeared: bool) -> BSpline:
    """Every iterate of a stage has the same."""
    every = basis_on(np.frombuffer(breaks), DEGREE)
    return BSpline(every.t, every.c[:, _free(smeared)], DEGREE)


def _free(width: float) -> slice:
    """The B-splines whose coefficients are unknown."""
    return slice(1, -1 if width else None)


def choose_breaks(
    cylinder_excess: Array, resolution: Resolution, narrowest: float, heights: Array | None = None
) -> Array:
    """Breaks that crowd toward the last open line, as far as the light cylinder's nodes allow.

    `cylinder_excess` is the field at those nodes, from the sheet on. An interval with too few
    nodes leaves its coefficient undetermined, so each gets two at least, and a whole cell
    where f is steep. Given the nodes' `heights`, the breaks also crowd where the lines cross more
    sparsely than a monopole's do, as they do in the lee of a large arcade.
    """
    intervals, degree = resolution.current_intervals, resolution.degree
    depths = -cylinder_excess[degree:]
    # Start above the last node that has overshot the separatrix.
    depths = np.maximum.accumulate(depths[np.flatnonzero(np.r_[True, depths <= 0])[-1] :])
    if not (len(depths) and depths[0] < 0.5 < depths[-1]):
        raise ConvergenceError("the field on the light cylinder is far from any solution")
    true = np.r_[0, depths, max(depths[-1], 1)]
    gains = np.zeros(len(true) - 1)
    if heights is not None:
        monopole = np.r_[0, np.sin(np.arctan(heights[-len(depths) :])), 1]
        gains = (np.diff(monopole) - np.diff(true)).clip(min=0) * (true[1:] > 0.5)
    stretched = true + np.r_[0, np.cumsum(gains)]
    depths, end = stretched[1:-1], 1 + gains.sum()
    chosen, growth = [max(depths[0], narrowest)], min(0.4, 4.4 / intervals)
    while True:
        stride = degree if chosen[-1] < 0.005 else max(2, (degree + 2) // 3)
        node = int(np.searchsorted(depths, chosen[-1])) + stride
        if node + stride >= len(depths):
            break
        wanted = max(chosen[-1] + min(1 / intervals, growth * chosen[-1]), depths[node])
        if wanted > end - 0.6 / intervals:
            break
        chosen.append(wanted)
    # f has fractional powers of ψ on the axis, which limit a spline that is fine elsewhere.
    for _ in range(sum(intervals >= least for least in _HALVED_FROM)):
        wanted = (end + chosen[-1]) / 2
        if np.diff(np.searchsorted(depths, [chosen[-1], wanted, end])).min() < 2:
            break
        chosen.append(wanted)
    breaks = np.array(chosen) - np.interp(chosen, stretched, stretched - true)
    return -np.r_[1, breaks[::-1], 0]
