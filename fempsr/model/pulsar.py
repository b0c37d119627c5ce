"""A real pulsar, which gives the code's units their sizes."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy import constants
from astropy import units as u

from fempsr.errors import InputError
from fempsr.model import catalogue
from fempsr.model.spacetime import spacetime_of
from fempsr.model.units import LIGHT_SPEED, compactness_of, light_cylinder, measured
from fempsr.model.validation import number

CHARGE: float = constants.e.gauss.value
REST_ENERGY: float = (constants.m_e * constants.c**2).cgs.value
_MOMENT_OF_INERTIA = 1e45  # g cm², as the catalogues assume
_SCALINGS = {
    "b_star": "b_star is given",
    "period_derivative": "b_star is from the period's derivative, by the vacuum dipole's formula",
    "catalogue": "b_star is such that the solution's spin-down equals the catalogue's",
}


@dataclass(frozen=True, init=False)
class Pulsar:
    """Give the period, and either the polar field or the period's derivative.

    Each may be an astropy quantity, text such as "89ms", or a bare number in seconds, gauss or
    centimetres. From the derivative, B_* = 2 × 3.2e19 G √(PṖ/s) for a radius of 10 km: twice the
    equatorial field that the catalogues quote.

    B_* is the field on the surface, which gravity raises above that of the dipole moment. With no
    `mass`, in suns, a pulsar takes the compactness of the solution that it is used with.
    """

    period: u.Quantity
    b_star: u.Quantity
    radius: u.Quantity
    mass: u.Quantity | None
    compactness: float = field(init=False)
    source: str = field(init=False)
    """What sets the field: "b_star", "period_derivative" or "catalogue"."""
    name: str | None = field(init=False)
    """In the catalogue."""

    def __init__(
        self,
        period: object,
        b_star: object = None,
        period_derivative: object = None,
        radius: object = "10 km",
        mass: object = None,
    ) -> None:
        if (b_star is None) == (period_derivative is None):
            raise InputError("give either the polar field b_star or period_derivative, not both")
        seconds, size = measured("period", period, "s"), measured("radius", radius, "cm")
        if not size < light_cylinder(seconds) < 1e20:
            raise InputError(
                f"a period of {seconds:g} s puts the light cylinder inside the star or absurdly far"
            )
        suns = None if mass is None else measured("mass", mass, "solMass")
        compactness = number("the star's compactness", compactness_of(suns or 0, size), 0, 0.3)
        if b_star is None:
            slowing = seconds * measured("period_derivative", period_derivative, "")
            moment = math.sqrt(3 * LIGHT_SPEED**3 * _MOMENT_OF_INERTIA * slowing / (8 * math.pi**2))
            gauss = 2 * moment / size**3 * _surface_gain(compactness)
        else:
            gauss = measured("b_star", b_star, "G")
        if not 1 <= gauss <= 1e20:
            raise InputError(f"the polar field must be from 1 G to 1e20 G, not {gauss:g} G")
        vars(self).update(
            period=seconds * u.s,
            b_star=gauss * u.G,
            radius=size * u.cm,
            mass=suns and suns * u.solMass,
            compactness=compactness,
            source="period_derivative" if b_star is None else "b_star",
            name=None,
        )

    @classmethod
    def named(cls, name: str, radius: object = "10 km", mass: object = None) -> Pulsar:
        """A pulsar of Fermi's third catalogue, such as "Vela", "J0835-4510" or "PSR B0833-45".

        Used with a solution, its field is such that their spin-down powers are equal.
        """
        entry = catalogue.lookup(name)
        if entry.spin_down is None:
            raise InputError(
                f"the catalogue has no spin-down power for {entry.label}: give its period, "
                f"{entry.period:g} s, and a field"
            )
        pulsar = cls(entry.period, None, entry.period_derivative, radius, mass)
        vars(pulsar).update(source="catalogue", name=entry.name)
        return pulsar

    def scaled_to(self, spin_down: float, compactness: float = 0.0) -> Pulsar:
        """This pulsar, with a magnetosphere of that power, in μ²Ω⁴/c³, and that compactness."""
        scaled, factor = copy.copy(self), 1.0
        if self.mass is None:
            vars(scaled)["compactness"] = compactness
        if self.source != "b_star":  # The dipole moment is what is known.
            factor = _surface_gain(scaled.compactness) / _surface_gain(self.compactness)
        if self.name is not None:
            power = catalogue.lookup(self.name).spin_down
            factor *= math.sqrt(power / (spin_down * self.power_unit.value))
        vars(scaled)["b_star"] = factor * self.b_star
        return scaled

    def summary(self) -> dict[str, Any]:
        """The period in s and the polar field in G, and where that comes from."""
        return {
            "pulsar": self.name,
            "period": float(self.period.value),
            "b_star": float(self.b_star.value),
            "scaling": _SCALINGS[self.source],
        }

    @property
    def label(self) -> str:
        return f"P = {self.period:g}" if self.name is None else catalogue.lookup(self.name).label

    @property
    def light_cylinder(self) -> u.Quantity:
        """r_lc, the unit of length."""
        return light_cylinder(self.period.value) * u.cm

    @property
    def b_lc(self) -> u.Quantity:
        """μ/r_lc³, the unit of field; in flat space B_* r_*³/2r_lc³."""
        falloff = float(self.radius.value / self.light_cylinder.value) ** 3
        return self.b_star * (falloff / 2 / _surface_gain(self.compactness))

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


def _surface_gain(compactness: float) -> float:
    return float(spacetime_of(1, compactness, 0).dipole_gain(np.ones(())))
