"""The closed forms of Contopoulos, Pétri & Stefanou (2020), arXiv:1909.13504.

x is in light-cylinder radii, fields are in B_lc and flux is in units of the dipole's open flux.
The sheet's fields are those just above it, at x >= 1.
"""

import numpy as np
from numpy.typing import ArrayLike

from fempsr.errors import InputError
from fempsr.model.units import numbers
from fempsr.model.validation import plain
from fempsr.numerics.arrays import Array

OPEN_FLUX = 1.25
"""The paper's Ψ_open."""
SPIN_DOWN = 2 / 3 * OPEN_FLUX**2
"""Its Ė = 2Ψ_open²/3, in μ²Ω⁴/c³."""


def b_r(x: ArrayLike) -> Array:
    """B_r = (1 − 1/x²)^0.7/x². It fits the smeared solution, not the sharp one."""
    return _speed_squared(x) ** 0.7 / numbers("x", x) ** 2


def b_z(x: ArrayLike, kappa: float) -> Array:
    """The field through the sheet, B_z = −3 (1 − 1/x²)^0.2/5κx⁴"""
    return -0.6 / plain("kappa", kappa) * _speed_squared(x) ** 0.2 / numbers("x", x) ** 4


def e_r(x: ArrayLike, kappa: float) -> Array:
    """The radial electric field, E_r = −x B_z = 3 (1 − 1/x²)^0.2/5κx³"""
    return -numbers("x", x) * b_z(x, kappa)


def b_phi(x: ArrayLike) -> Array:
    """The azimuthal field, B_φ = −1/x"""
    return -1 / numbers("x", x)


def dissipated_fraction(kappa: float) -> float:
    """The fraction of the spin-down that enters the sheet, η = 6/25κ"""
    return 6 / (25 * plain("kappa", kappa))


def ecs_power(x: ArrayLike, kappa: float, spin_down: float = 1) -> Array:
    """Ė_ECS = Ė η (1 − 1/x²)^1.2: the power that enters the sheet inside x; 0 for x < 1."""
    return (
        spin_down
        * dissipated_fraction(kappa)
        * _speed_squared(np.maximum(numbers("x", x), 1)) ** 1.2
    )


def poynting_power(x: ArrayLike, kappa: float, spin_down: float = 1) -> Array:
    """Ė_Poynting = Ė − Ė_ECS: the power that leaves a sphere of radius x."""
    return spin_down - ecs_power(x, kappa, spin_down)


def ecs_flux(kappa: float) -> float:
    """The flux that enters the sheet, Ψ_ECS = 1/4κ = Ψ_open/5κ"""
    return 1 / (4 * plain("kappa", kappa))


def polar_cap_radius(star_radius: float) -> float:
    """r_pc = √(1.25 r_*³/r_lc). The paper's printed root covers only the 1.25, by a slip."""
    return float(np.sqrt(OPEN_FLUX * plain("star_radius", star_radius) ** 3))


def rim_width(star_radius: float, kappa: float) -> float:
    """δ = r_pc/10κ: the width of the polar cap's rim that feeds the sheet."""
    return polar_cap_radius(star_radius) / (10 * plain("kappa", kappa))


def radial_velocity(x: ArrayLike) -> Array:
    """The radial speed over c, √(x² − 1)/x: outward for positrons, inward for electrons."""
    return np.sqrt(_speed_squared(x))


def azimuthal_velocity(x: ArrayLike) -> Array:
    """v_φ/c = 1/x, for both species. Orbits are straight tangents to the light cylinder."""
    return np.sqrt(1 - _speed_squared(x))


def gamma_rrl(period: object, b_star: object, radius: object = "10 km") -> float:
    """Γ_rrl = (3 r_lc² B_lc/2e)^¼, with arguments as for `Pulsar`."""
    from fempsr.model.pulsar import Pulsar

    return Pulsar(period, b_star, radius=radius).gamma_rrl


def _speed_squared(x: ArrayLike) -> Array:
    x = numbers("x", x)
    if (x < 1).any():
        raise InputError("the sheet lies at x of at least 1")
    return 1 - 1 / x**2
