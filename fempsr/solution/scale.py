"""The sizes of the code's units: lengths come in, and results go out in cgs, through here."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from fempsr.errors import InputError
from fempsr.model.units import LIGHT_SPEED, lengths
from fempsr.model.validation import number
from fempsr.numerics.arrays import Array

if TYPE_CHECKING:
    from fempsr.model.pulsar import Pulsar
    from fempsr.solution.solution import Solution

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
    "J": "current density",
    "charge_density": "charge",
    "vector_potential": "potential",
    "psi": "flux",
    **dict.fromkeys(("x", "z", "length", "curvature_radius", "curvature_radius_error"), "length"),
}
"""Of the attributes of `CartesianFields` and `FieldLine`."""


def unit_in(kind: str, pulsar: Pulsar | None) -> tuple[float, str]:
    """The factor that takes a kind of quantity out of code units, and the name of its unit."""
    if pulsar is None:
        return 1.0, _UNITS[kind][0]
    return _in_cgs(kind, float(pulsar.b_lc.value), float(pulsar.light_cylinder.value))


def _in_cgs(kind: str, field: float, length: float) -> tuple[float, str]:
    _, name, of_speed, of_field, of_length = _UNITS[kind]
    return LIGHT_SPEED**of_speed * field**of_field * length**of_length, name


class Scale:
    """A solution's units, as a `pulsar` gives them. Without one, a real star gives only lengths."""

    def __init__(self, solution: Solution, pulsar: Pulsar | str | None = None) -> None:
        self._length, self._field = solution.model.length_unit, None
        if pulsar is not None:
            scaled = solution.scaled(pulsar)
            self._length, self._field = float(scaled.light_cylinder.value), float(scaled.b_lc.value)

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
        """A dataclass, with its arrays as quantities if there is a pulsar."""
        if self._field is None or self._length is None:
            return result
        changed = {}
        for name in vars(result).keys() & _KINDS:
            factor, unit = _in_cgs(_KINDS[name], self._field, self._length)
            changed[name] = getattr(result, name) * factor << _astropy_unit(unit)
        return replace(result, **changed)  # type: ignore[type-var]


@cache
def _astropy_unit(name: str) -> Any:
    from astropy import units as u

    return u.Unit(name)
