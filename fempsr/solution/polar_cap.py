"""The current across the polar cap."""

from dataclasses import dataclass

import numpy as np

from fempsr.field.fields import Observed
from fempsr.field.poloidal import PoloidalField
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.validation import whole_number
from fempsr.numerics.arrays import Array
from fempsr.solution.separatrix import polar_cap_angle


@dataclass(frozen=True, eq=False)
class PolarCap:
    """Profiles across the polar cap, from `Solution.polar_cap`. The separatrix's current is not
    in them."""

    theta: Array
    """The colatitude, in degrees."""
    psi: Array
    """The flux function Ψ on the star, in B_lc r_lc²."""
    J_r: Array
    """The outward current density, in c B_lc/r_lc."""
    J_over_goldreich_julian: Array
    """The current along the field over c ρ_GJ, with ρ_GJ = −(Ω − ω)·B/2πcα."""


def cap_profiles(field: PoloidalField, model: Magnetosphere, points: int) -> PolarCap:
    """Ψ and B_r are the star's own, so only the field's tilt comes from the elements."""
    state, flux, r = field.state, model.flux_pattern, np.array(model.star_radius)
    rim = np.radians(polar_cap_angle(model, state.open_flux))
    theta = rim * np.linspace(0, 0.9999, whole_number("points", points, 1))
    sin, cos = np.sin(theta), np.cos(theta)
    on_star = state.flux.mesh.star_radius * np.c_[sin, cos]
    there = Observed(state, on_star, field.at(on_star))

    scale = state.spacetime.dipole_gain(r) / r
    lower, upper = (theta.clip(min=1e-2 * rim) * (1 + step) for step in (-1e-3, 1e-3))
    radial = scale * (flux(upper) - flux(lower)) / r**2
    radial /= 2 * np.sin((upper + lower) / 2) * np.sin((upper - lower) / 2)
    polar, psi = there.B_x * cos - there.B_z * sin, scale * flux(theta)
    along = state.current.strength_slope(psi / state.open_flux - 1)
    tilt = np.hypot(radial, polar) / (radial * cos - polar * sin)
    ratio = along * tilt / (2 * (1 - state.spacetime.drag(r)))
    return PolarCap(np.degrees(theta), psi, -along * radial / (4 * np.pi * there.lapse), ratio)
