"""The equatorial current sheet's profiles, and the energy that flows into it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempsr.equations import energy
from fempsr.equations.sheet import carriers
from fempsr.errors import InputError
from fempsr.field.fields import Observed
from fempsr.field.poloidal import PoloidalField
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Sheet:
    """Profiles along the sheet. Fields are those just above it.

    Surface charges are in B_lc, currents (through the whole sheet) in c B_lc r_lc, and powers in
    μ²Ω⁴/c³. The species are as in `equations.sheet.carriers`.
    The charges diverge at x = 1, where the particles move in circles.
    In curved space x is Schwarzschild's r, and currents and powers are those at infinity.
    """

    x: Array
    B_r: Array
    B_z: Array
    B_phi: Array
    E_r: Array
    sigma: Array
    dissipation: Array
    """The Poynting flux into both faces, per unit x."""
    dissipated: Array
    """Its integral from the light cylinder to x."""
    positron_current: Array
    electron_current: Array
    separatrix_current: Array
    """That of the extra positrons, which come along the separatrix."""
    positron_charge: Array
    electron_charge: Array
    separatrix_charge: Array


def sheet_profiles(field: PoloidalField, x: ArrayLike) -> Sheet:
    state, spacetime, given = field.state, field.state.spacetime, numbers("x", x)
    r, light = given.flatten(), spacetime.light_radius
    if not ((r >= light * (1 - 1e-14)) & np.isfinite(r)).all():
        raise InputError(f"the sheet's profiles need finite x of at least {light:.12g}")
    rho = spacetime.mapped(r).clip(min=1)
    points, line = np.c_[rho, 0 * rho], field.sheet.at(rho)
    above = Observed(state, points, field.at(points))
    currents = state.open_flux * carriers(state.current, field.sheet.law, line.depth, line.supply)
    with np.errstate(divide="ignore", invalid="ignore"):
        per_current = (rho / r) ** 2 * energy.sheet_slope(spacetime, rho) / (2 * np.pi)
        charges = [sign * c * per_current for sign, c in zip((1, -1, 1), currents, strict=True)]
    columns = (
        *(r, above.B_x, above.B_z, above.B_phi, above.E_x, above.E_z / (2 * np.pi)),
        r**2 * above.B_z * above.B_phi,
        state.open_flux**2 * state.current.power(line.depth),
        *currents,
        *charges,
    )
    return Sheet(*(column.reshape(given.shape)[()] for column in columns))


def poynting_flux(field: PoloidalField, radius: ArrayLike) -> Array:
    """The power through each sphere: ∫ I dΨ over the open lines that have not met the sheet.

    Closed lines are left out: the flux along a smeared separatrix is an artefact of the smearing.
    """
    state, radii = field.state, numbers("radius", radius)
    star = state.spacetime.radius(np.array(state.flux.mesh.star_radius))
    wrong = ~((radii >= star * (1 - 1e-9)) & (radii < np.inf))
    if wrong.any():
        raise InputError(f"the radius must be finite and outside the star, not {radii[wrong][0]:g}")
    depth = field.sheet.at(state.spacetime.mapped(radii.ravel()).clip(min=1)).depth
    power = state.open_flux**2 * (state.current.power() - state.current.power(depth))
    return power.reshape(radii.shape)[()]
