"""The Lorentz factor along straight orbits in the sheet, with radiation reaction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from fempsr.arrays import Array
from fempsr.emission.accelerator import Accelerator
from fempsr.emission.pulsar import Pulsar
from fempsr.errors import ConvergenceError, InputError
from fempsr.validation import number

CurvatureRadius = float | Callable[[Array, Array], Array]
"""In light-cylinder radii: a number, or a function of arrays x and Γ."""

_SAMPLES = 601
_KNEE = 0.02


@dataclass(frozen=True, eq=False)
class Orbits:
    """Arrays (particle, sample), from injection to the end of each orbit."""

    path: Array
    """s = √(x² − 1)"""
    gamma: Array
    curvature_radius: Array
    radiated: Array
    """The energy radiated about each sample, in m_e c²."""

    @property
    def x(self) -> Array:
        return np.hypot(1, self.path)


def integrate_orbits(
    accelerator: Accelerator,
    pulsar: Pulsar,
    start: Array,
    end: Array,
    curvature_radius: CurvatureRadius,
) -> Orbits:
    """Follow particles from rest at s = `start` to s = `end`: positrons out, electrons in.

        dΓ/dl = (e B_lc r_lc/m_e c²) [E_x v_x/c − (Γ/Γ_rrl)⁴ (r_lc/R_c)²]

    along the distance l travelled. The paper prints the fourth power of R_c, by a slip.
    """
    radius_at = _checked(curvature_radius)
    field = accelerator.potential.derivative()
    strength, gamma_rrl = pulsar.gamma_potential, pulsar.gamma_rrl
    first, last = np.arcsinh(start / _KNEE)[:, None], np.arcsinh(end / _KNEE)[:, None]

    # One clock from 0 to 1 serves all: slow at first, where Γ shoots up, then even in ln s.
    def place(clock: Array | float) -> tuple[Array, Array]:
        stretched = first + (last - first) * clock**3
        speed = _KNEE * np.cosh(stretched) * np.abs(last - first) * 3 * clock**2
        return _KNEE * np.sinh(stretched), speed

    def loss(path: Array, gamma: Array) -> Array:
        return (gamma / gamma_rrl) ** 4 / radius_at(np.hypot(1, path), gamma) ** 2

    def slope(clock: float, gained: Array) -> Array:
        path, speed = (column[:, 0] for column in place(clock))
        return strength * speed * (field(path) - loss(path, 1 + np.abs(gained)))

    clock = np.linspace(0, 1, _SAMPLES)
    expected = min(gamma_rrl, strength * float(accelerator.potential(np.max([start, end]))))
    # The particles are independent, so the stiff solver's Jacobian is a single band.
    found = solve_ivp(
        *(slope, (0, 1), np.zeros(len(start)), "LSODA", clock),
        **{"lband": 0, "uband": 0, "rtol": 1e-6, "atol": 1e-9 * expected, "max_step": 0.01},
    )
    if not (found.success and np.isfinite(found.y).all()):
        raise ConvergenceError(f"the orbits could not be integrated: {found.message}")

    gamma, (path, speed) = 1 + found.y.clip(min=0), place(clock)
    simpson = np.r_[1, np.resize([4, 2], _SAMPLES - 2), 1] * clock[1] / 3
    radiated = strength * loss(path, gamma) * speed * simpson
    return Orbits(path, gamma, radius_at(np.hypot(1, path), gamma), radiated)


def _checked(curvature_radius: CurvatureRadius) -> Callable[[Array, Array], Array]:
    if not callable(curvature_radius):
        constant = number("curvature_radius", curvature_radius, 1e-9)
        return lambda x, gamma: np.full(x.shape, constant)

    def radius_at(x: Array, gamma: Array) -> Array:
        radius = np.broadcast_to(np.asarray(curvature_radius(x, gamma), dtype=float), x.shape)
        if not (radius > 0).all():
            raise InputError("curvature_radius(x, gamma) must be positive")
        return radius

    return radius_at
