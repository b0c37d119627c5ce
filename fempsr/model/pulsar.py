"""A `Star` as users see it, with astropy's units."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from astropy import constants, units as u

from fempsr.errors import InputError
from fempsr.model.star import Star
from fempsr.runtime.files import StrPath

CHARGE: float = constants.e.gauss.value
REST_ENERGY: float = (constants.m_e * constants.c**2).cgs.value


@dataclass(frozen=True, init=False)
class Pulsar:
    """A real pulsar, which turns the code's units into cgs.

    Give either the polar field or the period's derivative, or use `Pulsar.named`. Each value may be
    an astropy quantity, text such as "89ms", or a bare number in seconds, gauss, centimetres or
    suns. A `moment_of_inertia` needs its unit, and is 1e45 g cm² if it is left out.

    A period, radius or mass that is left out comes from the solution that the pulsar is used with.
    Failing that, the radius is 10 km. Only a solution links the field to the period's derivative,
    so take whichever you did not give from `solution.scaled(pulsar)`.
    """

    _star: Star

    def __init__(
        self,
        period: object = None,
        b_star: object = None,
        period_derivative: object = None,
        radius: object = None,
        mass: object = None,
        moment_of_inertia: object = None,
        *,
        _star: Star | None = None,
    ) -> None:
        star = (_star or Star()).changed(
            period=period, b_star=b_star, period_derivative=period_derivative, radius=radius,
            mass=mass, moment_of_inertia=moment_of_inertia,
        )  # fmt: skip
        if not star.has_field:
            raise InputError(star.why_no_field)
        object.__setattr__(self, "_star", star)

    @classmethod
    def named(
        cls,
        name: StrPath,
        radius: object = None,
        mass: object = None,
        moment_of_inertia: object = None,
    ) -> Pulsar:
        """A pulsar of Fermi's third catalogue, such as "Vela" or "B0833-45", or of a timing file.

        Used with a solution, its field is that at which the solution has its period's derivative.
        """
        return cls(None, None, None, radius, mass, moment_of_inertia, _star=Star(pulsar=name))

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self._star).items() if value}
        given |= {"pulsar": self.name} if self.name else {}
        return f"<Pulsar with {', '.join(f'{name}={value}' for name, value in given.items())}>"

    def summary(self) -> dict[str, Any]:
        """A dictionary with the name as "pulsar", the "period" in s, and "b_star" in G.

        Its "scaling" is a sentence that says where that field comes from. A field that only a
        solution can give is None.
        """
        return {
            "pulsar": self.name,
            "period": self._star.period,
            "b_star": self._star.polar_field if self._star.spin_down else self._star.b_star,
            "scaling": self._star.scaling,
        }

    @property
    def name(self) -> str | None:
        """Its name in Fermi's catalogue or in its timing file, if it is from there."""
        return self._star.pulsar and self._star.pulsar.name

    @property
    def source(self) -> str:
        """Whether the field is set by "b_star", "period_derivative" or the "catalogue"."""
        is_listed = self._star.pulsar and self._star.pulsar.is_listed
        return "catalogue" if is_listed else self._star.origin()["field_from"]

    @property
    def label(self) -> str:
        """Its name or its period, for a legend."""
        return self._star.pulsar.label if self.name else f"P = {self.period:g}"

    @property
    def period(self) -> u.Quantity | None:
        """The period of rotation, if it is known."""
        return self._star.period and self._star.period * u.s

    @property
    def period_derivative(self) -> float | None:
        """Ṗ. It is None if the field was given and no solution is known."""
        return self._star.slowing if self._star.spin_down else self._star.period_derivative

    @property
    def b_star(self) -> u.Quantity:
        """The dipole's field on the surface at the pole, which gravity raises above 2μ/r_*³."""
        return self._star.polar_field * u.G

    @property
    def radius(self) -> u.Quantity:
        """The star's radius."""
        return self._star.size * u.cm

    @property
    def mass(self) -> u.Quantity | None:
        """The star's mass, if it is known."""
        return self._star.mass and self._star.mass * u.solMass

    @property
    def compactness(self) -> float:
        """GM/r_*c², or 0 with no gravity."""
        return self._star.compactness

    @property
    def light_cylinder(self) -> u.Quantity:
        """r_lc, the unit of length."""
        return self._star.light_cylinder * u.cm

    @property
    def b_lc(self) -> u.Quantity:
        """μ/r_lc³, the unit of field; in flat space B_* r_*³/2r_lc³."""
        return self._star.b_lc * u.G

    @property
    def power_unit(self) -> u.Quantity:
        """μ²Ω⁴/c³, the unit of power."""
        return self._star.power_unit * u.erg / u.s

    @property
    def gamma_potential(self) -> float:
        """The Lorentz factor that is gained across the unit of potential, e B_lc r_lc/m_e c²."""
        return CHARGE * self._star.b_lc * self._star.light_cylinder / REST_ENERGY

    @property
    def gamma_rrl(self) -> float:
        """(3 r_lc² B_lc/2e)^¼, at which curvature losses balance E = B_lc for R_c = r_lc."""
        return (1.5 * self._star.light_cylinder**2 * self._star.b_lc / CHARGE) ** 0.25


def scaled_star(solved: Star, given: object) -> Star:
    """A `solved` star with the pulsar that a user gave, or with its own field if that is None."""
    if isinstance(given, Pulsar):
        return solved.scaled_to(given._star)
    if not isinstance(given, str | os.PathLike | None):
        raise InputError(f"pulsar must be a fempsr.Pulsar, a name or a timing file, not {given!r}")
    star = solved if given is None else Star(pulsar=given)
    if not star.has_field:
        raise InputError(star.why_no_field)
    return solved.scaled_to(star)
