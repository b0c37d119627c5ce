"""The equatorial current sheet's profiles, and the energy that flows into it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempsr.equations import energy
from fempsr.equations.sheet import carriers
from fempsr.errors import InputError
from fempsr.field.fields import Observed
from fempsr.field.poloidal import Poloidal, PoloidalField
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Sheet:
    """Profiles along the equatorial current sheet, from `Solution.sheet`. Each is shaped as `x`.

    A current is the whole one through the circle of radius x, and is positive outward. The three
    currents add up to the sheet's. The three charges diverge on the light cylinder, where the
    particles move in circles. With gravity, currents and powers are those measured at infinity.

    If the hemispheres differ, the sheet is warped. `B_r` and `E_r` are then along it, `B_z` is
    across it, and each field "just above" it is the mean of the two sides, with the north's sign.

    Attributes:
        x: The distance from the axis, in r_lc. With gravity it is Schwarzschild's r sin θ.
        B_r: The radial magnetic field just above the sheet, in B_lc. It reverses across it.
        B_z: The magnetic field through the sheet, in B_lc. It is negative, or 0 if kappa is inf.
        B_phi: The azimuthal magnetic field just above the sheet, in B_lc. It reverses across it.
        E_r: The radial electric field, which accelerates the sheet's particles, in B_lc.
        sigma: The sheet's whole charge per unit area, E_z/2π, in B_lc.
        dissipation: The power into both faces of the sheet per unit x, in μ²Ω⁴/c³ per r_lc.
        dissipated: The power into both faces between the light cylinder and x, in μ²Ω⁴/c³.
        positron_current: The current of the positrons that field lines have brought into the
            sheet, which move outward, in c B_lc r_lc.
        electron_current: The current of the electrons, which move inward, in c B_lc r_lc.
        separatrix_current: The current of the extra positrons that reach the sheet along the
            separatrix, in c B_lc r_lc. It is not `Solution.separatrix_current`, which is the whole
            current I(Ψ_open) that returns along the separatrix. These positrons carry half of that.
        positron_charge: The charge per unit area of the field lines' positrons, in B_lc.
        electron_charge: The charge per unit area of the electrons, in B_lc. It is negative.
        separatrix_charge: The charge per unit area of the separatrix's positrons, in B_lc.
        height: The sheet's z, in r_lc. It is 0 in a mirrored model.
    """

    x: Array
    B_r: Array
    B_z: Array
    B_phi: Array
    E_r: Array
    sigma: Array
    dissipation: Array
    dissipated: Array
    positron_current: Array
    electron_current: Array
    separatrix_current: Array
    positron_charge: Array
    electron_charge: Array
    separatrix_charge: Array
    height: Array


def sheet_profiles(field: PoloidalField, x: ArrayLike) -> Sheet:
    state, spacetime, given = field.state, field.state.spacetime, numbers("x", x)
    r, light = given.flatten(), min(spacetime.light_radius, state.sheet.light_radius)
    if not ((r >= light * (1 - 1e-14)) & np.isfinite(r)).all():
        raise InputError(f"the sheet's profiles need finite x of at least {light:.12g}")
    points = state.sheet.points(own := state.sheet.in_plane(r).clip(min=1))
    line, rho, slope = field.sheet.at(own), np.hypot(*points.T), state.sheet.slope(own)
    radius, beyond = spacetime.radius(rho), own.clip(min=1 + 1e-15)

    def seen(b_x: Array, b_z: Array) -> Array:
        """The observer's field, as a complex number, for this one of the solver's plane."""
        found = Observed(state, points, Poloidal(-line.depth, b_x, b_z, np.ones(len(r), dtype=int)))
        return found.B_x + 1j * found.B_z

    secant = np.hypot(1, slope)
    tangent, normal = seen(1 / secant, slope / secant), seen(-slope / secant, 1 / secant)
    near = line if (beyond == own).all() else field.sheet.at(beyond)
    breadth = energy.sheet_frame(spacetime, own, points[:, 1], slope)[0]
    along = near.supply * energy.sheet_slope(spacetime, beyond, points[:, 1]) / breadth
    # Gravity skews the normal. Its part along the sheet is alike on both sides, and so cancels.
    across = -near.depth_slope / secant * (normal / tangent).imag
    b_r, b_z = state.open_flux * abs(tangent) * np.array([along, across]) / own
    current = state.open_flux * state.current.strength(-near.depth)
    outward = (own + points[:, 1] * slope) * own / rho**2
    widening = radius / rho + (1 / spacetime.stretch(radius) - radius / rho) * outward
    currents = state.open_flux * carriers(state.current, line.depth, line.supply)
    with np.errstate(divide="ignore", invalid="ignore"):
        per_current = (rho / radius) ** 2 * energy.sheet_slope(spacetime, *points.T) / (2 * np.pi)
        charges = [sign * c * per_current for sign, c in zip((1, -1, 1), currents, strict=True)]
    columns = (
        *(r, b_r, b_z, -current / (spacetime.lapse(radius) * r), -own * b_z),
        own * b_r / (2 * np.pi),
        spacetime.open_rate * state.open_flux * current * near.depth_slope / widening,
        state.wind_power(line.depth),
        *currents,
        *charges,
        spacetime.from_plane(points)[:, 1],
    )
    return Sheet(*(column.reshape(given.shape)[()] for column in columns))


def poynting_flux(field: PoloidalField, radius: ArrayLike) -> Array:
    """The power through each sphere: that of the open lines that have not met the sheet.

    Closed lines are left out: the flux along a smeared separatrix is an artefact of the smearing.
    """
    state, radii = field.state, numbers("radius", radius)
    star = state.spacetime.radius(np.array(state.flux.mesh.star_radius))
    wrong = ~((radii >= star * (1 - 1e-9)) & (radii < np.inf))
    if wrong.any():
        raise InputError(f"the radius must be finite and outside the star, not {radii[wrong][0]:g}")
    x = state.sheet.on_sphere(state.spacetime.mapped(radii.ravel()))
    depth = field.sheet.at(x.clip(min=1)).depth
    return (state.wind_power() - state.wind_power(depth)).reshape(radii.shape)[()]
