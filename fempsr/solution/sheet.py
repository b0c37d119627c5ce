"""The equatorial current sheet's profiles, and the energy that flows into it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fempsr.arrays import Array
from fempsr.errors import InputError
from fempsr.model import Magnetosphere
from fempsr.solution.diagnostics import sheet_depth
from fempsr.solution.fields import fields_at
from fempsr.solution.state import State


@dataclass(frozen=True, eq=False)
class Sheet:
    """Profiles along the sheet. Fields are those just above it.

    Surface charges are in B_lc, currents (through the whole sheet) in c B_lc r_lc, and powers in
    μ²Ω⁴/c³. The species follow the paper's bookkeeping, which holds the total current at its
    value far away. The charges diverge at x = 1, where the particles move in circles.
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


def sheet_profiles(state: State, model: Magnetosphere, x: ArrayLike) -> Sheet:
    x = np.asarray(x, dtype=float)
    if not ((x >= 1) & np.isfinite(x)).all():
        raise InputError("the sheet's profiles need finite x of at least 1")
    above = fields_at(state, x, 0.0)
    condition, far_depth = model.sheet_condition, sheet_depth(state.current, model.sheet_condition)
    depth = np.zeros(x.size)
    far_current = state.open_flux * state.current.strength(np.array([-far_depth]))[0]
    root = np.sqrt(x**2 - 1)
    if condition is None:
        b_z, supplied = np.zeros_like(x), x * root * above.B_x
    else:
        radii = x.ravel().clip(max=state.flux.mesh.outer_radius)
        depth = -state.flux.at(np.c_[radii, 0 * radii])[0][:, 0].clip(max=0)
        b_z = above.B_z
        supplied = state.open_flux * condition.supply(depth, x.ravel()).reshape(x.shape)
    dissipated = np.reshape([state.current.power(each) for each in depth], x.shape)
    # Half the current is the separatrix's. The pairs share the other half: those that entered
    # inside x carry it there as positrons, and those from outside as electrons.
    currents = supplied / 2, (far_current - supplied) / 2, np.full_like(x, far_current / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        charges = [
            sign * c / (2 * np.pi * root) for sign, c in zip((1, -1, 1), currents, strict=True)
        ]
    return Sheet(
        *(x, above.B_x, b_z, above.B_phi, -x * b_z, above.E_z / (2 * np.pi)),
        *(x**2 * b_z * above.B_phi, state.open_flux**2 * dissipated, *currents, *charges),
    )


def poynting_flux(state: State, radius: float) -> float:
    """∮ E × B/4π · dA over a sphere, from the fields on it.

    Closed lines are left out: the flux along a smeared separatrix is an artefact of the smearing.
    """
    if not state.flux.mesh.star_radius * (1 - 1e-9) <= radius < np.inf:
        raise InputError(f"the radius must be finite and outside the star, not {radius:g}")

    def on_sphere(theta: Array) -> tuple[Array, Array]:
        return radius * np.sin(theta), radius * np.cos(theta)

    low, edge = 0.0, np.pi / 2
    for _ in range(3 if radius < state.flux.mesh.y_point else 0):
        grid = np.linspace(low, edge, 400)
        closed = np.r_[fields_at(state, *on_sphere(grid[:-1])).psi > state.open_flux, True]
        low, edge = grid[closed.argmax() - 1], grid[closed.argmax()]
    # The field changes fastest next to the last open line.
    cuts = edge * np.r_[np.linspace(0, 0.9, 19), 1 - np.geomspace(0.07, 1e-5, 14), 1]
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(cuts)[:, None] / 2
    theta = cuts[:-1, None] + half * (1 + nodes)
    there = fields_at(state, *on_sphere(theta))
    outward = there.B_phi * (there.E_x * np.cos(theta) - there.E_z * np.sin(theta))
    return float(radius**2 * (half * weights * outward * np.sin(theta)).sum())
