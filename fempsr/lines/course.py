"""Integrals along traced lines: how far they run, and how far they turn round the axis."""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from fempsr.equations import energy
from fempsr.lines.tracing import FLOOR, Paths, Tracer, point_of, rho_of
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.state.state import State


class Course:
    """The `paths` at Gauss's points, `order` on each step. The arc is their length in the
    plane of ½ ln r and asinh(z/x), along which they are smooth even in strong gravity."""

    def __init__(self, tracer: Tracer, paths: Paths, order: int) -> None:
        self.paths, self._state = paths, tracer.state
        self._nodes, self._weights = gauss(np.array([0.0, 1]), order)
        self.steps = np.arange(len(paths.lines)).repeat(order)
        self.shares = np.tile(self._nodes, len(paths.lines))
        self.places, gradient = tracer.on_steps(paths, self.steps, self.shares)
        lines, self.normals = paths.lines[self.steps], gradient / abs(gradient)
        self.levels, self.zones = paths.levels[lines], paths.zones[lines]
        chords = paths.chords[self.steps]
        self._speeds = abs(chords) / np.abs(np.sin(np.angle(self.normals / chords))).clip(min=0.1)
        self.winding = winding(self._state, self.places, gradient)

    @property
    def weights(self) -> Array:
        """The length in `tracing`'s own plane for which each point stands."""
        return self._speeds * np.tile(self._weights, len(self.paths.lines))

    @cached_property
    def turns(self) -> Array:
        """Between the feet of each closed line, in radians, for a unit I/Ψ_open."""
        paths = self.paths
        found = np.bincount(paths.lines[self.steps], self.winding * self.weights, len(paths.levels))
        return found * (1 + (paths.endings == FLOOR))

    def run_to(self, steps: Array, shares: Array) -> Array:
        """(3, point): the arc, the turn and the proper length, from each line's start.

        The turn is ∫ I w dl/|∇Ψ|, by which the line falls back as it goes along B.
        """
        series, before = self._integrals
        terms = legendre.legvander(2 * shares - 1, series.shape[2] - 1)
        return before[:, steps] + np.einsum("kpn,pn->kp", series[:, steps], terms) * (shares > 0)

    @cached_property
    def _integrals(self) -> tuple[Array, Array]:
        """Each step's Legendre series of the three, and their values where it starts."""
        spacetime, paths, order = self._state.spacetime, self.paths, len(self._nodes)
        turning = self.winding * self._state.zones.strength(self.levels - 1, self.zones)
        rho, sin = rho_of(self.places), 1 / np.cosh(self.places.imag)
        r, across, along = spacetime.radius(rho), self.normals.real, self.normals.imag
        rise = along * rho / (spacetime.stretch(r) * r)
        upward = 2 * r * rise / spacetime.lapse(r)
        stretch = np.sqrt(upward**2 + (r * sin) ** 2 * (across**2 + turning**2))
        rates = (self._speeds * [np.hypot(rise, across), turning, stretch]).reshape(3, -1, order)
        to_series = np.linalg.inv(legendre.legvander(2 * self._nodes - 1, order - 1))
        series = rates @ legendre.legint(to_series, lbnd=-1, scl=0.5).T
        # Line by line: a running sum over them all would cost the short ones their digits.
        gains = np.split(rates @ self._weights, paths.firsts[1:-1], axis=1)
        return series, np.concatenate([each.cumsum(axis=1) - each for each in gains], axis=1)


def winding(state: State, places: Array, gradient: Array) -> Array:
    """dφ = I w dl/|∇Ψ| for a unit I/Ψ_open and a unit arc, given the gradient of the level."""
    x, z = point_of(places).T
    weight = energy.weight(state.spacetime, x, z)
    return 2 * weight * x * rho_of(places) / abs(gradient)
