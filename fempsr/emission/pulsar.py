"""A real pulsar, which gives the code's units their sizes."""

import math
from dataclasses import dataclass

from astropy import constants
from astropy import units as u

from fempsr.errors import InputError
from fempsr.validation import positive

LIGHT_SPEED: float = constants.c.cgs.value
CHARGE: float = constants.e.gauss.value
REST_ENERGY: float = (constants.m_e * constants.c**2).cgs.value
_MOMENT_OF_INERTIA = 1e45  # g cm², as the catalogues assume


@dataclass(frozen=True, init=False)
class Pulsar:
    """Give the period, and either the polar field or the period's derivative.

    Each may be an astropy quantity, text such as "89ms", or a bare number in seconds, gauss or
    centimetres. From the derivative, B_* = 2 × 3.2e19 G √(PṖ/s) for a radius of 10 km: twice the
    equatorial field that the catalogues quote.
    """

    period: u.Quantity
    b_star: u.Quantity
    radius: u.Quantity

    def __init__(
        self,
        period: object,
        b_star: object = None,
        period_derivative: object = None,
        radius: object = "10 km",
    ) -> None:
        if (b_star is None) == (period_derivative is None):
            raise InputError("give either the polar field b_star or period_derivative, not both")
        seconds, size = _measured("period", period, u.s), _measured("radius", radius, u.cm)
        if not size < LIGHT_SPEED * seconds / (2 * math.pi) < 1e20:
            raise InputError(
                f"a period of {seconds:g} s puts the light cylinder inside the star or absurdly far"
            )
        if b_star is None:
            slowing = seconds * _measured("period_derivative", period_derivative, u.one)
            moment = math.sqrt(3 * LIGHT_SPEED**3 * _MOMENT_OF_INERTIA * slowing / (8 * math.pi**2))
            gauss = 2 * moment / size**3
        else:
            gauss = _measured("b_star", b_star, u.G)
        if not 1 <= gauss <= 1e20:
            raise InputError(f"the polar field must be from 1 G to 1e20 G, not {gauss:g} G")
        for name, value in (
            ("period", seconds * u.s),
            ("b_star", gauss * u.G),
            ("radius", size * u.cm),
        ):
            object.__setattr__(self, name, value)

    @property
    def light_cylinder(self) -> u.Quantity:
        """r_lc, the unit of length."""
        return (constants.c * self.period / (2 * math.pi)).to(u.cm)

    @property
    def b_lc(self) -> u.Quantity:
        """B_* r_*³/2r_lc³, the unit of field."""
        return self.b_star * (self.radius / self.light_cylinder) ** 3 / 2

    @property
    def power_unit(self) -> u.Quantity:
        """μ²Ω⁴/c³"""
        return LIGHT_SPEED * (self.b_lc.value * self.light_cylinder.value) ** 2 * u.erg / u.s

    @property
    def gamma_potential(self) -> float:
        """e B_lc r_lc/m_e c²: the Lorentz factor gained across the unit of potential."""
        return float(CHARGE * self.b_lc.value * self.light_cylinder.value / REST_ENERGY)

    @property
    def gamma_rrl(self) -> float:
        """(3 r_lc² B_lc/2e)^¼, at which curvature losses balance E = B_lc for R_c = r_lc."""
        return float((1.5 * self.light_cylinder.value**2 * self.b_lc.value / CHARGE) ** 0.25)


def _measured(name: str, value: object, unit: u.UnitBase) -> float:
    if isinstance(value, str) and "," in value:
        raise InputError(f"{name} = {value} has a decimal comma: write a decimal point")
    try:
        quantity = u.Quantity(value)
        bare = quantity.unit == u.one
        return positive(name, float(quantity.value if bare else quantity.to_value(unit)))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        wanted = (
            "a number" if unit == u.one else f"a number of {unit}, or carry a unit of that kind"
        )
        raise InputError(f"{name} must be {wanted}, not {value!r}") from error
