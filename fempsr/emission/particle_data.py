"""The orbit of one particle, step by step."""

from dataclasses import dataclass

import numpy as np

from fempsr.emission.orbits import Orbits
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class ParticleData:
    """What is computed and drawn. `Particle` adds the drawing."""

    species: str
    """Either "positron" or "electron"."""
    time: Array
    """The time since the start, in r_lc/c."""
    position: Array
    """The Cartesian position in r_lc, shaped (step, 3), with the sheet at z = 0."""
    momentum: Array
    """The Cartesian momentum in m_e c, shaped (step, 3)."""
    work: Array
    """The energy that the electric field has given it so far, in m_e c²."""
    radiated: Array
    """The energy that it has radiated so far, in m_e c²."""
    averaged: Orbits
    """The same particle, in the model that `Meander` uses."""

    @property
    def x(self) -> Array:
        """The distance from the axis, in r_lc."""
        return np.hypot(*self.position[:, :2].T)

    @property
    def gamma(self) -> Array:
        """The Lorentz factor."""
        return np.sqrt(1 + (self.momentum**2).sum(axis=1))

    @property
    def tangent_radius(self) -> Array:
        """The radius of the circle that its line of flight touches. The paper predicts 1."""
        (x, y, _), (p_x, p_y, _) = self.position.T, self.momentum.T
        return (x * p_y - y * p_x) / np.hypot(p_x, p_y)
