"""The current across the polar cap."""

from dataclasses import dataclass

import numpy as np

from fempsr.equations.current_pair import side_of
from fempsr.field.fields import Observed
from fempsr.field.poloidal import PoloidalField
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.surface import SENSES, from_pole
from fempsr.model.validation import whole_number
from fempsr.numerics.arrays import Array
from fempsr.solution.separatrix import cap_angle, first_edge

_LAST = 0.9999
"""The profiles go this part of the way to the rim, where they may be singular."""


@dataclass(frozen=True, eq=False)
class PolarCap:
    """Profiles across the polar cap, from `Solution.polar_cap`. The separatrix's current is not
    in them.

    They run from Ψ = 0 to the last open line. That is from the pole, or from a ring's other edge.
    """

    theta: Array
    """The colatitude, in degrees."""
    psi: Array
    """The flux function Ψ on the star, in B_lc r_lc²."""
    J_r: Array
    """The outward current density, in c B_lc/r_lc."""
    J_over_goldreich_julian: Array
    """The current along the field over c ρ_GJ, with ρ_GJ = −(Ω − ω)·B/2πcα."""

    @property
    def edges(self) -> tuple[float, float]:
        """The colatitudes of those two lines, in degrees. It needs two points or more."""
        first, last = map(float, self.theta[[0, -1]])
        return first, first + (last - first) / _LAST if len(self.theta) > 1 else np.nan


def cap_profiles(
    field: PoloidalField, model: Magnetosphere, points: int, hemisphere: int = 0
) -> PolarCap:
    """Ψ and B_r are the star's own, so only the field's tilt comes from the elements.

    The south is worked out in its mirror image.
    """
    state, pattern, sense = field.state, model.flux_pattern, SENSES[hemisphere]
    first = np.radians(first_edge(model, hemisphere))
    rim = from_pole(np.radians(cap_angle(model, state.open_flux, hemisphere)), hemisphere)
    theta = first + (rim - first) * np.linspace(0, _LAST, whole_number("points", points, 1))
    sin, cos, r = np.sin(theta), np.cos(theta), np.array(model.star_radius)
    on_star = state.flux.mesh.star_radius * np.c_[sin, sense * cos]
    there = Observed(state, on_star, field.at(on_star))

    def flux(angle: Array) -> Array:
        return state.spacetime.dipole_gain(r) / r * pattern(from_pole(angle, hemisphere))

    lower, upper = (theta.clip(min=1e-2 * rim) * (1 + step) for step in (-1e-3, 1e-3))
    radial = (flux(upper) - flux(lower)) / r**2
    radial /= 2 * np.sin((upper + lower) / 2) * np.sin((upper - lower) / 2)
    polar, psi = sense * there.B_x * cos - there.B_z * sin, flux(theta) * (theta > first)
    along = side_of(state.current, hemisphere).strength_slope(psi / state.open_flux - 1)
    tilt = np.hypot(radial, polar) / (radial * cos - polar * sin)
    ratio = along * tilt / (2 * (1 - state.spacetime.drag(r)))
    outward = -along * radial / (4 * np.pi * there.lapse)
    degrees = np.degrees(from_pole(theta, hemisphere))
    return PolarCap(degrees, psi, outward, ratio)
