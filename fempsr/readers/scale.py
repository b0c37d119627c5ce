"""The sizes of the code's units: lengths come in, and results go out in cgs, through here."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from fempsr.errors import InputError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.star import Star
from fempsr.model.units import LIGHT_SPEED, lengths
from fempsr.model.validation import number
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import StrPath

if TYPE_CHECKING:
    from fempsr.model.pulsar import Pulsar

type PulsarChoice = Pulsar | StrPath | Literal[False] | None

_UNITS = {
    # The code's unit and the cgs one; then the former's powers of c, B_lc and r_lc.
    "angle": ("deg", "deg", 0, 0, 0),
    "ratio": ("", "", 0, 0, 0),
    "length": ("r_lc", "cm", 0, 0, 1),
    "area": ("r_lc^2", "cm2", 0, 0, 2),
    "flux": ("B_lc r_lc^2", "G cm2", 0, 1, 2),
    "potential": ("B_lc r_lc", "G cm", 0, 1, 1),
    "field": ("B_lc", "G", 0, 1, 0),
    "electric": ("B_lc", "statC / cm2", 0, 1, 0),
    "charge": ("B_lc / r_lc", "statC / cm3", 0, 1, -1),
    "current": ("c B_lc r_lc", "statA", 1, 1, 1),
    "current density": ("c B_lc / r_lc", "statA / cm2", 1, 1, -1),
    "power": ("c B_lc^2 r_lc^2", "erg / s", 1, 2, 2),
    "power per length": ("c B_lc^2 r_lc", "erg / (s cm)", 1, 2, 1),
}
_KINDS = {
    "B": "field",
    "E": "electric",
    **dict.fromkeys(("J", "J_r"), "current density"),
    "charge_density": "charge",
    "vector_potential": "potential",
    "psi": "flux",
    **dict.fromkeys(("x", "z", "length", "curvature_radius"), "length"),
}
"""Of the attributes of `CartesianFields`, `FieldLine` and `PolarCap`."""


def star_for(solved: Star, pulsar: PulsarChoice) -> Star | None:
    """The one that gives the units, or None for the code's."""
    if pulsar is None or pulsar is False:
        return solved if pulsar is None and solved.has_field else None
    from fempsr.model.pulsar import scaled_star

    return scaled_star(solved, pulsar)


class Scale:
    """A solution's units. They are cgs if it has a field, of its own or from a `pulsar`, unless
    that is False. A real star's lengths may have a unit even without one."""

    def __init__(self, model: Magnetosphere, solved: Star, pulsar: PulsarChoice = None) -> None:
        self.star = star_for(solved, pulsar)
        self._length = self.star.light_cylinder if self.star else model.length_unit
        self._field = self.star.b_lc if self.star else None

    def unit(self, kind: str) -> tuple[float, str]:
        """The factor that takes a kind of quantity out of code units, and the name of its unit."""
        own, name, of_speed, of_field, of_length = _UNITS[kind]
        if self._field is None or self._length is None:
            return 1.0, own
        return LIGHT_SPEED**of_speed * self._field**of_field * self._length**of_length, name

    def length(self, name: str, value: object, low: float = 0, high: float = math.inf) -> float:
        """One length as a user gave it, in light-cylinder radii from `low` to `high`."""
        if (every := lengths(name, value, self._length)).ndim:
            raise InputError(f"{name} must be one length, not {value!r}")
        found = number(name, float(every))
        if self._length and low and not low <= found <= high:
            least, most, given = (each * self._length / 1e5 for each in (low, high, found))
            raise InputError(
                f"{name} must be from {low:g} to {high:g} light-cylinder radii, which is from "
                f"{least:.4g} km to {most:.4g} km, not {found:g} ({given:.4g} km)"
            )
        return number(name, found, low, high)

    def points(self, name: str, values: object) -> Array:
        found = lengths(name, values, self._length)
        if found.shape[-1:] != (3,):
            raise InputError(
                f"{name} must have a last axis of length 3, for the Cartesian coordinates, but has "
                f"the shape {found.shape}"
            )
        return found

    def applied[Result](self, result: Result) -> Result:
        """A dataclass, with its arrays as quantities if the units are cgs."""
        if self.star is None:
            return result
        changed = {}
        for name, values in vars(result).items():
            if kind := _KINDS.get(name.removesuffix("_error")):
                factor, unit = self.unit(kind)
                changed[name] = values * factor << _astropy_unit(unit)
        return replace(result, **changed)  # type: ignore[type-var]


@cache
def _astropy_unit(name: str) -> Any:
    from astropy import units as u

    return u.Unit(name)
