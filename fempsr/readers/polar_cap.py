"""The current and the charge across the polar cap."""

from dataclasses import dataclass

import numpy as np

from fempsr.diagnostics.separatrix import cap_edges
from fempsr.equations.current_pair import side_of
from fempsr.field.field_errors import Comparison
from fempsr.field.fields import Observed
from fempsr.field.poloidal import Poloidal, PoloidalField
from fempsr.meshing.tags import Zone
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.surface import SENSES, from_pole
from fempsr.numerics.arrays import Array

_LAST = 0.9999
"""The profiles go this part of the way to the rim, where they may be singular."""
_USUAL_POINTS = 200
_RATIO = "J_over_goldreich_julian"


@dataclass(frozen=True, eq=False)
class PolarCap:
    """Profiles across the polar cap, from `Solution.polar_cap`. The separatrix's current is not
    in them.

    They run from Ψ = 0 to the last open line. That is from the pole, or from a ring's other edge.
    With a pulsar, Ψ and the densities are quantities in cgs units. The errors are absolute, and
    are NaN in a result of format 1.

    Attributes:
        theta: The colatitude, in degrees.
        psi: The flux function Ψ on the star, in B_lc r_lc² or G cm².
        J_r: The outward current density, in c B_lc/r_lc or statA/cm².
        charge_density: The solution's own Goldreich–Julian density ρ, in B_lc/r_lc or statC/cm³.
        J_over_goldreich_julian: The poloidal current density over cρ. It is positive where the
            outward current has the sign of the charge.
        theta_error: The error of `theta`, for a line at that share of the way across the cap.
        psi_error: The error of `psi`, likewise.
        J_r_error: The error of `J_r`.
        charge_density_error: The error of `charge_density`.
        J_over_goldreich_julian_error: The error of `J_over_goldreich_julian`.
    """

    theta: Array
    psi: Array
    J_r: Array
    J_over_goldreich_julian: Array
    charge_density: Array
    theta_error: Array
    psi_error: Array
    J_r_error: Array
    J_over_goldreich_julian_error: Array
    charge_density_error: Array

    @property
    def edges(self) -> tuple[float, float]:
        """The colatitudes of those two lines, in degrees. It needs two points or more."""
        first, last = map(float, self.theta[[0, -1]])
        return first, first + (last - first) / _LAST if len(self.theta) > 1 else np.nan


def cap_of(
    field: PoloidalField,
    comparison: Comparison | None,
    model: Magnetosphere,
    points: int,
    hemisphere: int,
) -> PolarCap:
    shares, usual = (np.linspace(0, _LAST, count) for count in (points, _USUAL_POINTS))
    own = _profiles(field, model, shares, hemisphere)
    errors = {name: np.full(points, np.nan) for name in own}
    if comparison is not None:
        # How far apart the two are nearby must not depend on how many points are asked for.
        one, other = (
            _profiles(each, model, usual, hemisphere) for each in (field, comparison.other)
        )
        errors = {n: np.interp(shares, usual, comparison.of_profile(one[n], other[n])) for n in own}
    # The ratio has a pole wherever the charge vanishes.
    current, charge = own.pop("J"), own["charge_density"]
    own[_RATIO] = current / charge
    errors[_RATIO] = (errors.pop("J") + np.abs(own[_RATIO]) * errors["charge_density"]) / abs(
        charge
    )
    return PolarCap(**own, **{f"{name}_error": each for name, each in errors.items()})


def _profiles(
    field: PoloidalField, model: Magnetosphere, shares: Array, hemisphere: int
) -> dict[str, Array]:
    """Ψ and B_r are the star's own, so only the field's tilt comes from the elements."""
    state, pattern, sense = field.state, model.flux_pattern, SENSES[hemisphere]
    first, rim = from_pole(np.radians(cap_edges(model, state.open_flux, hemisphere)), hemisphere)
    theta, r, rho = (
        first + (rim - first) * shares,
        np.array(model.star_radius),
        state.flux.mesh.star_radius,
    )
    sin, cos = np.sin(theta), sense * np.cos(theta)

    def flux(angle: Array) -> Array:
        return state.spacetime.dipole_gain(r) / r * pattern(from_pole(angle, hemisphere))

    lower, upper = (theta.clip(min=1e-2 * rim) * (1 + step) for step in (-1e-3, 1e-3))
    radial = sense * (flux(upper) - flux(lower)) / rho**2
    radial /= 2 * np.sin((upper + lower) / 2) * np.sin((upper - lower) / 2)
    on_star, polar = rho * np.c_[sin, cos], np.empty(len(theta))
    for part in field.batches(len(theta)):
        meshed = field.at(on_star[part])
        polar[part] = meshed.b_x * cos[part] - meshed.b_z * sin[part]
    psi, zones = (
        flux(theta) * (shares > 0),
        np.full(len(theta), (Zone.NORTH, Zone.SOUTH)[hemisphere]),
    )
    excess, b_x, b_z = (
        psi / state.open_flux - 1,
        radial * sin + polar * cos,
        radial * cos - polar * sin,
    )
    there = Observed(state, on_star, Poloidal(excess, b_x, b_z, zones))
    along = (
        -sense
        * side_of(state.current, hemisphere).strength_slope(excess)
        / (4 * np.pi * there.lapse)
    )
    return {
        "theta": np.degrees(from_pole(theta, hemisphere)),
        "psi": psi,
        "J_r": along * (there.B_x * sin + there.B_z * cos),
        "J": along * np.hypot(there.B_x, there.B_z) * np.sign(radial),
        "charge_density": there.charge() / (4 * np.pi),
    }
