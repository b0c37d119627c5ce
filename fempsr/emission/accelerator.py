"""The sheet as the particles see it: a potential drop, and where the pairs enter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from fempsr.arrays import Array
from fempsr.emission import fits
from fempsr.errors import InputError
from fempsr.solution.solution import Solution
from fempsr.validation import number

_PATH = np.r_[0, np.geomspace(2e-3, 1e4, 200)]
_IDEAL = "an ideal magnetosphere (kappa = inf) accelerates nothing: use a finite kappa"


@dataclass(frozen=True, eq=False)
class Accelerator:
    """Functions of the path length s = √(x² − 1) along a tangent to the light cylinder."""

    potential: PchipInterpolator
    """∫ E_x dx from the light cylinder, in B_lc r_lc."""
    supplied: PchipInterpolator
    """The part of all pairs that enters inside s."""
    current: float
    """The sheet's current far away, in c B_lc r_lc."""
    spin_down: float

    @classmethod
    def of(cls, solution: Solution) -> Accelerator:
        """From the solved field."""
        condition = solution.model.sheet_condition
        if condition is None:
            raise InputError(_IDEAL)
        x, flux = np.hypot(1, _PATH), solution.state.flux
        # The outer arc bends the field near it, so the far part follows its known 1/x² law.
        trusted = np.minimum(x, flux.mesh.outer_radius / 4)
        far = solution.ecs_flux / solution.open_flux
        depth = -flux.at(np.c_[trusted, 0 * x])[0][:, 0]
        depth = np.maximum.accumulate((far - (far - depth) * (trusted / x) ** 2).clip(0, far))
        depth[0] = 0
        supply = np.maximum.accumulate(condition.supply(depth, x))
        return cls(
            PchipInterpolator(_PATH, solution.open_flux * depth),
            PchipInterpolator(_PATH, supply / supply[-1]),
            float(solution.current(solution.open_flux * (1 - far))),
            solution.spin_down,
        )

    @classmethod
    def from_fit(cls, kappa: float) -> Accelerator:
        """From the paper's fit for E_r."""
        if number("kappa", kappa, 1) == np.inf:
            raise InputError(_IDEAL)
        inside = fits.ecs_power(np.hypot(1, _PATH), kappa) / fits.dissipated_fraction(kappa)
        potential = PchipInterpolator(_PATH, fits.ecs_flux(kappa) * inside)
        return cls(potential, PchipInterpolator(_PATH, inside), 1.0, fits.SPIN_DOWN)

    def injection(self, farthest: float, count: int) -> tuple[Array, Array]:
        """`count` points s inside `farthest`, and the part of the pairs that enters about each."""
        edges = 0.1 * np.sinh(np.linspace(0, np.arcsinh(farthest / 0.1), count + 1))
        return (edges[1:] + edges[:-1]) / 2, np.diff(self.supplied(edges))
