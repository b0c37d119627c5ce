"""A solution's diagnostics in cgs units, for a real pulsar."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fempsr.field.potential import potential_energies
from fempsr.model.pulsar import Pulsar, scaled_pulsar
from fempsr.model.units import light_cylinder
from fempsr.solution.twist_budget import equatorial_flux

if TYPE_CHECKING:
    from fempsr.solution.solution import Solution


def in_cgs(solution: Solution, given: Pulsar | str) -> dict[str, Any]:
    """A twist belongs to the star, so its diagnostics rest on the surface field and the radius."""
    model, star = solution.model, solution.model.star
    if isinstance(given, Pulsar) and given.period is None and star.period is None:
        size = given.star.completed_by(star).size
        star = replace(star, period=size / model.star_radius / light_cylinder(1))
    pulsar = scaled_pulsar(given, solution.spin_down, model.compactness, star)
    length = float(pulsar.radius.value) / model.star_radius
    # The model's own gravity, not the pulsar's, turns its unit of flux into that on the star.
    on_star = float(pulsar.b_star.value * pulsar.radius.value**2) / 2
    flux = on_star * model.star_radius / model.spacetime.dipole_gain(np.array(model.star_radius))
    units = {
        ("spin_down", "spin_down_erg_s"): float(pulsar.power_unit.value),
        ("free_energy", "free_energy_erg"): float(
            potential_energies(model)[1].sum() * flux**2 / length
        ),
        ("helicity", "helicity_mx2"): float(equatorial_flux(model) * flux) ** 2,
    }
    found = pulsar.summary() | {"radius": float(pulsar.radius.value)}
    for (name, key), unit in units.items():
        for end, values in (("", solution.figures), ("_error", solution.error)):
            found[key + end] = unit * values[name] if name in values else None
    return found
