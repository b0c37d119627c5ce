"""The twisted closed zone: how far its lines turn, and whether they all reach the star."""

import numpy as np
from numpy.typing import ArrayLike

from fempsr.equations import energy
from fempsr.field.contour import trace_line
from fempsr.field.state import State
from fempsr.meshing.curve import FOOTPOINT
from fempsr.meshing.tags import Region
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_CUTS = FOOTPOINT * np.r_[0, np.geomspace(4e-4, 0.2, 10), np.linspace(0.3, 1, 8)]


def deepest_line(state: State) -> float:
    """The excess where the star meets the equator."""
    return float(state.flux.whole().at(np.array([[state.flux.mesh.star_radius, 0]]))[0][0, 0])


def largest_excess(state: State) -> float:
    """For a field that is whole on this rank."""
    return float(state.flux.excess.max())


def twist_angles(state: State, excess: Array) -> Array:
    """In degrees, between the feet of each closed line: Δφ = I ∮ w dl/|∇Ψ|"""
    flux, (angles, weights) = state.flux.whole(), gauss(_CUTS, 4)
    angle = np.tile(angles, len(excess))
    points = trace_line(flux, excess.repeat(len(angles)), angle)[0]
    x, z = points.T
    d_x, d_z = flux.at(points)[0][:, 1:].T
    # In the conformal coordinates of `meshing.curve`, the line is a reach for each angle.
    rho = np.hypot(x, z)
    reach = np.hypot(np.log(rho / flux.mesh.star_radius), np.arcsinh(z / x))
    slope = (x * d_x + z * d_z) * np.cos(angle) + (x * d_z - z * d_x) * x / rho * np.sin(angle)
    area = energy.coefficients(state.spacetime, x, z).weight * rho * x * reach / np.abs(slope)
    return np.degrees(2 * state.twist.strength(excess) * (area.reshape(-1, len(angles)) @ weights))


def turn_of(state: State, psi: ArrayLike) -> Array:
    """`twist_angles` for any Ψ: NaN where it is no closed line."""
    excess = numbers("psi", psi) / state.open_flux - 1
    closed = (excess >= 0) & (excess <= deepest_line(state) * (1 + 1e-6))
    turns = np.where(closed, 0.0, np.nan)
    twisted = closed & (excess > 0) & (excess < deepest_line(state)) & (state.twist.amplitude != 0)
    turns[twisted] = twist_angles(state, excess[twisted])
    return turns[()]


def largest_twist_angle(state: State) -> float:
    """The lines are chosen by where they cross the equator: as the twist nears the end of its
    branch, Ψ has a ledge there, and the lines that pass it turn far more than their neighbours."""
    flux = state.flux.whole()
    star, tip = flux.mesh.star_radius, flux.mesh.y_point
    places = np.linspace(star + 0.02 * (tip - star), 0.999 * tip, 30)
    for _ in range(3):
        turns = np.abs(
            twist_angles(state, flux.at(np.c_[places, 0 * places])[0][:, 0].clip(min=1e-9))
        )
        top = int(turns.argmax().clip(1, len(turns) - 2))
        places = np.linspace(places[top - 1], places[top + 1], 7)
    before, at, after = turns[top - 1 : top + 2]
    if at < max(before, after) or 2 * at == before + after:
        return float(turns.max())
    return float(at + (after - before) ** 2 / (8 * (2 * at - before - after)))


def has_cut_off_lines(state: State) -> bool:
    """Whether Ψ has a maximum off the star. Without a twist it cannot."""
    if state.twist.amplitude == 0:
        return False
    flux = state.flux.whole()
    mesh = flux.mesh
    # It first appears on the equator, where a saddle between two loops must not count.
    x = np.geomspace(mesh.star_radius, 0.99 * mesh.y_point, 600)
    rising = flux.at(np.c_[x, 0 * x])[0][:, 1] > 0
    tops = x[1:][rising[:-1] & ~rising[1:]]
    if len(tops) and (flux.at(np.c_[tops, 0.02 * tops])[0][:, 2] < 0).any():
        return True
    closed = np.unique(mesh.triangles[mesh.regions == Region.CLOSED])
    return bool(flux.at(mesh.vertices[closed])[0][:, 0].max() > 1.001 * _on_star(state).max())


def _on_star(state: State) -> Array:
    theta = np.linspace(0, np.pi / 2, 200)
    rim = state.flux.mesh.star_radius * np.c_[np.sin(theta), np.cos(theta)]
    return state.flux.whole().at(rim)[0][:, 0]
