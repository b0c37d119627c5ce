"""A real pulsar, which gives the code's units their sizes."""

from __future__ import annotations

import copy
import math
import os
import warnings
from dataclasses import InitVar, dataclass, field, replace
from typing import Any

import numpy as np
from astropy import constants, units as u

from fempsr.errors import InputError, ModelWarning
from fempsr.model import catalogue
from fempsr.model.spacetime import spacetime_of
from fempsr.model.star import ROUNDING, Star
from fempsr.model.units import LIGHT_SPEED, compactness_of, light_cylinder, measured

CHARGE: float = constants.e.gauss.value
REST_ENERGY: float = (constants.m_e * constants.c**2).cgs.value
_CATALOGUE_INERTIA = 1e45  # g cm²
_SAME_PULSAR = 0.01
_OURS = (os.path.dirname(os.path.dirname(__file__)) + os.sep,)
"""A warning names the first line outside these folders."""
_SCALINGS = {
    "b_star": "b_star is given",
    "period_derivative": "b_star is from the period's derivative, by the vacuum dipole's formula",
    "catalogue": "b_star is such that the solution's spin-down equals the catalogue's",
}


@dataclass(frozen=True, init=False)
class Pulsar:
    """A real pulsar, which turns the code's units into cgs.

    Give either the polar field or the period's derivative, or use `Pulsar.named`.

    Each value may be an astropy quantity, text such as "89ms", or a bare number in seconds, gauss,
    centimetres or suns. From the derivative, B_* = 2 × 3.2e19 G √(PṖ/s) for a radius of 10 km:
    twice the equatorial field that the catalogues quote. B_* is the field on the surface, which
    gravity raises above that of the dipole moment.

    A period, radius or mass that is left out comes from the solution that the pulsar is used with.
    Failing that, the radius is 10 km.
    """

    period: u.Quantity
    """The period of rotation."""
    b_star: u.Quantity
    """The field on the surface at the pole."""
    radius: u.Quantity
    """The star's radius."""
    mass: u.Quantity | None
    """The star's mass, if it is known."""
    compactness: float = field(init=False)
    """GM/r_*c², or 0 with no gravity."""
    source: str = field(init=False)
    """Whether the field is set by "b_star", "period_derivative" or the "catalogue"."""
    name: str | None = field(init=False)
    """Its name in Fermi's catalogue, if it is from there."""
    _replaced: InitVar[Pulsar | None] = property(lambda self: self)
    """`dataclasses.replace` hands over the old pulsar, whose derived values were never given."""

    def __init__(
        self,
        period: object = None,
        b_star: object = None,
        period_derivative: object = None,
        radius: object = None,
        mass: object = None,
        *,
        _replaced: Pulsar | None = None,
    ) -> None:
        given: dict[str, Any] = {"period": period, "radius": radius, "mass": mass}
        name = None
        if (old := _replaced) is not None:
            given |= {
                key: own for key, own in vars(old.star).items() if given[key] is getattr(old, key)
            }
            if b_star is old.b_star and period_derivative is not None:
                b_star = None
            elif b_star is old.b_star and old.source != "b_star":
                b_star, period_derivative = None, old.period_derivative
                name = old.name if period is old.period else None
        if b_star is None and period_derivative is None:
            raise InputError(
                "a pulsar needs a field: give either the polar field b_star or period_derivative, "
                "or take a pulsar by its name, such as Vela"
            )
        if b_star is not None and period_derivative is not None:
            raise InputError("give either the polar field b_star or period_derivative, not both")
        if b_star is None:
            period_derivative = measured("period_derivative", period_derivative, "")
        self.star: Star
        self.period_derivative: float | None
        """Ṗ, unless the field was given."""
        vars(self).update(
            star=Star(**given),
            period_derivative=period_derivative,
            b_star=None if b_star is None else measured("b_star", b_star, "G") * u.G,
            source="catalogue" if name else "period_derivative" if b_star is None else "b_star",
            name=name,
            _awaits_solution=name is not None,
        )
        self._adopt(self.star, self.star.compactness)

    def _adopt(self, star: Star, compactness: float) -> None:
        """Set all that follows from `star`."""
        vars(self).update(
            period=star.period and star.period * u.s,
            radius=star.size * u.cm,
            mass=star.mass and star.mass * u.solMass,
            compactness=compactness,
        )
        if self.period_derivative is not None and star.period is not None:
            moment = _moment_of(star.period * self.period_derivative)
            vars(self)["b_star"] = 2 * moment / star.size**3 * _surface_gain(compactness) * u.G
        if self.b_star is not None and not 1 <= self.b_star.value <= 1e20:
            raise InputError(f"the polar field must be from 1 G to 1e20 G, not {self.b_star:g}")

    @classmethod
    def named(cls, name: str, radius: object = None, mass: object = None) -> Pulsar:
        """A pulsar of Fermi's third catalogue, such as "Vela", "J0835-4510" or "PSR B0833-45".

        Used with a solution, its field is such that their spin-down powers are equal. The
        catalogue's is the one corrected for proper motion, where there is one.
        """
        entry = catalogue.lookup(name)
        if not (entry.spin_down and entry.period_derivative and entry.intrinsic_spin_down):
            raise InputError(
                f"the catalogue has no spin-down power for {entry.label}: give its period, "
                f"{entry.period:g} s, and a field"
            )
        slowing = entry.period_derivative * entry.intrinsic_spin_down / entry.spin_down
        pulsar = cls(entry.period, None, slowing, radius, mass)
        vars(pulsar).update(source="catalogue", name=entry.name, _awaits_solution=True)
        return pulsar

    def scaled_to(
        self, spin_down: float, compactness: float = 0.0, star: Star | None = None
    ) -> Pulsar:
        """This pulsar with a magnetosphere of that power, in μ²Ω⁴/c³, compactness and star."""
        scaled = copy.copy(self)
        vars(scaled)["_awaits_solution"] = False
        whole = Star(self.period, self.radius, self.star.mass)
        if star is not None:
            # The solution's gravity is kept, which its mass would not give at another radius.
            whole = self._star_beside(star).completed_by(
                star if self.star.radius is None else replace(star, mass=None)
            )
        scaled._adopt(whole, compactness if self.star.mass is None else whole.compactness)
        unit = scaled.power_unit.value
        if self.name is not None:
            power = catalogue.lookup(self.name).intrinsic_spin_down
            vars(scaled)["b_star"] = scaled.b_star * math.sqrt(power / (spin_down * unit))
        return scaled

    def differences_from(self, star: Star, compactness: float) -> list[str]:
        """One line for each value that was given, and that the solution's star contradicts."""
        if star.mass is None and compactness:
            size = self.star.completed_by(star).size
            star = replace(
                star,
                mass=compactness / compactness_of(1, star.radius or size),
                radius=star.radius or size,
            )
        found = self._star_beside(star).differences_from(star)
        if self.star.mass is not None and not compactness:
            found.append(
                f"the pulsar has a mass of {self.star.mass:g} suns, but the solution is in flat "
                "space: the mass only lowers the dipole moment that b_star implies. To count "
                "gravity, solve with that mass"
            )
        return found

    def _star_beside(self, solved: Star) -> Star:
        """A solution for nearly the catalogue's period is of this pulsar, and keeps its own."""
        return self.star.moved_to(solved, _SAME_PULSAR if self.name else ROUNDING)

    def summary(self) -> dict[str, Any]:
        """A dictionary with the name as "pulsar", the "period" in s, and "b_star" in G.

        Its "scaling" is a sentence that says where that field comes from.
        """
        scaling = _SCALINGS[self.source]
        if self.name is not None:
            scaling += f", {catalogue.lookup(self.name).correction}"
        return {
            "pulsar": self.name,
            "period": self._seconds,
            "b_star": float(self.b_star.value),
            "scaling": scaling,
        }

    @property
    def _seconds(self) -> float:
        if self.period is None:
            raise InputError("the pulsar needs a period, since no solution gives it one")
        return float(self.period.value)

    @property
    def label(self) -> str:
        """Its name or its period, for a legend."""
        return (
            f"P = {self._seconds:g} s" if self.name is None else catalogue.lookup(self.name).label
        )

    @property
    def light_cylinder(self) -> u.Quantity:
        """r_lc, the unit of length."""
        return light_cylinder(self._seconds) * u.cm

    @property
    def b_lc(self) -> u.Quantity:
        """μ/r_lc³, the unit of field; in flat space B_* r_*³/2r_lc³.

        A named pulsar's depends on the solution, so take it from `solution.scaled(pulsar)`.
        """
        if vars(self).get("_awaits_solution"):
            warnings.warn(
                f"these units of {self.label} rest on the vacuum dipole's formula, and are not "
                "those of any solution. For fields in cgs, give the pulsar to solution.cartesian, "
                "field_line or export; for the units themselves, use solution.scaled(pulsar)",
                ModelWarning,
                skip_file_prefixes=_OURS,
            )
        falloff = float(self.radius.value / self.light_cylinder.value) ** 3
        return self.b_star * (falloff / 2 / _surface_gain(self.compactness))

    @property
    def power_unit(self) -> u.Quantity:
        """μ²Ω⁴/c³, the unit of power."""
        return LIGHT_SPEED * (self.b_lc.value * self.light_cylinder.value) ** 2 * u.erg / u.s

    @property
    def gamma_potential(self) -> float:
        """The Lorentz factor that is gained across the unit of potential, e B_lc r_lc/m_e c²."""
        return float(CHARGE * self.b_lc.value * self.light_cylinder.value / REST_ENERGY)

    @property
    def gamma_rrl(self) -> float:
        """(3 r_lc² B_lc/2e)^¼, at which curvature losses balance E = B_lc for R_c = r_lc."""
        return float((1.5 * self.light_cylinder.value**2 * self.b_lc.value / CHARGE) ** 0.25)


def scaled_pulsar(given: object, spin_down: float, compactness: float, star: Star) -> Pulsar:
    """What a user gave, scaled to a magnetosphere. Warns where it contradicts that one's star."""
    pulsar = Pulsar.named(given) if isinstance(given, str) else given
    if not isinstance(pulsar, Pulsar):
        raise InputError(f"pulsar must be a fempsr.Pulsar or a name, not {given!r}")
    for line in pulsar.differences_from(star, compactness):
        warnings.warn(line, ModelWarning, skip_file_prefixes=_OURS)
    return pulsar.scaled_to(spin_down, compactness, star)


def _moment_of(slowing: float) -> float:
    """μ from PṖ, by the vacuum dipole's formula."""
    return math.sqrt(3 * LIGHT_SPEED**3 * _CATALOGUE_INERTIA * slowing / (8 * math.pi**2))


def _surface_gain(compactness: float) -> float:
    return float(spacetime_of(1, compactness, 0).dipole_gain(np.ones(())))
