"""A solution's figures in cgs units, for a real pulsar."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fempsr.field.potential import multipoles, potential_energies
from fempsr.model.pulsar import Pulsar, scaled_pulsar
from fempsr.model.units import light_cylinder
from fempsr.solution.twist_budget import equatorial_flux

if TYPE_CHECKING:
    from fempsr.solution.solution import Solution


def in_cgs(solution: Solution, given: Pulsar | str) -> dict[str, Any]:
    """A twist belongs to the star, so its figures rest on the moment and the radius alone."""
    model, star = solution.model, solution.model.star
    if isinstance(given, Pulsar) and given.period is None and star.period is None:
        size = given.star.completed_by(star).size
        star = replace(star, period=size / model.star_radius / light_cylinder(1))
    pulsar = scaled_pulsar(given, solution.spin_down, model.compactness, star)
    moment = float(pulsar.b_lc.value * pulsar.light_cylinder.value**3)
    length = float(pulsar.radius.value) / model.star_radius
    potential = math.fsum(potential_energies(model, multipoles(model)))
    units = {
        ("spin_down", "spin_down_erg_s"): float(pulsar.power_unit.value),
        ("free_energy", "free_energy_erg"): potential * moment**2 / length**3,
        ("helicity", "helicity_mx2"): (equatorial_flux(model) * moment / length) ** 2,
    }
    found = pulsar.summary() | {"radius": float(pulsar.radius.value)}
    for (name, key), unit in units.items():
        for end, values in (("", solution.figures), ("_error", solution.error)):
            found[key + end] = unit * values[name] if name in values else None
    return found
