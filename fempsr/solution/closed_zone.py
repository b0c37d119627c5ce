"""The twisted closed zone: how far its lines turn, and whether they all reach the star."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from fempsr.equations import energy
from fempsr.field.contour import trace_line
from fempsr.field.state import State
from fempsr.meshing.curve import FOOTPOINT
from fempsr.meshing.tags import Boundary, Region
from fempsr.model.twists import StarTwist
from fempsr.model.units import numbers
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_CUTS = FOOTPOINT * np.r_[0, np.geomspace(4e-4, 0.2, 10), np.linspace(0.3, 1, 8)]
_SCAN = 20_000
"""The lines on which the current is read in the search for the largest turn."""


def deepest_line(state: State) -> float:
    """The excess where the star meets the equator."""
    return float(state.flux.whole().at(np.array([[state.flux.mesh.star_radius, 0]]))[0][0, 0])


def closed_lines(state: State, count: int) -> Array:
    """The excess of about twice `count` lines, which show both the separatrix and the star."""
    deepest = 0.999 * deepest_line(state)
    return np.union1d(np.geomspace(1e-3, deepest, count), np.linspace(0, deepest, count + 1)[1:-1])


def twist_reach(state: State) -> float | None:
    """The radius at which the outermost line of a twist fixed to the star crosses the equator."""
    if not isinstance(twist := state.twist, StarTwist):
        return None
    point = trace_line(state.flux.whole(), twist.outermost / twist.open_share - 1, np.zeros(1))[0]
    return float(state.spacetime.from_plane(point)[0, 0])


def largest_excess(state: State) -> float:
    """Collective if the field is spread."""
    return float(state.flux.whole().excess.max())


def twist_angles(state: State, excess: Array, order: int | None = None) -> Array:
    """In degrees, between the feet of each closed line: Δφ = I ∮ w dl/|∇Ψ|"""
    return state.twist.strength(excess) * _turn_per_current(
        state, excess, order or state.flux.degree + 1
    )


def _turn_per_current(state: State, excess: Array, order: int) -> Array:
    flux, (angles, weights) = state.flux.whole(), gauss(_CUTS, order)
    angle = np.tile(angles, len(excess))
    (x, z), (d_x, d_z) = (each.T for each in trace_line(flux, excess.repeat(len(angles)), angle))
    # In the conformal coordinates of `meshing.curve`, the line is a reach for each angle.
    rho = np.hypot(x, z)
    reach = np.hypot(np.log(rho / flux.mesh.star_radius), np.arcsinh(z / x))
    slope = (x * d_x + z * d_z) * np.cos(angle) + (x * d_z - z * d_x) * x / rho * np.sin(angle)
    area = energy.coefficients(state.spacetime, x, z).weight * rho * x * reach / np.abs(slope)
    return np.degrees(2 * area.reshape(-1, len(angles)) @ weights)


def turn_of(state: State, psi: ArrayLike) -> Array:
    """`twist_angles` for any Ψ: NaN where it is no closed line."""
    excess = numbers("psi", psi) / state.open_flux - 1
    closed = (excess >= 0) & (excess <= deepest_line(state) * (1 + 1e-6))
    turns = np.where(closed, 0.0, np.nan)
    twisted = closed & (excess > 0) & (excess < deepest_line(state)) & (state.twist.amplitude != 0)
    turns[twisted] = twist_angles(state, excess[twisted])
    return turns[()]


def largest_twist_angle(state: State) -> float:
    return float(np.abs(twist_angles(state, _most_turned(state)))[0])


def largest_twist_doubt(state: State, richer: State) -> float:
    """The search's and the rule's own errors, and how far the lines close by change in `richer`:
    on any one line that change may vanish by chance."""
    line, order = _most_turned(state), state.flux.degree + 1
    close = np.abs(twist_angles(state, line * np.array([1, 0.997, 0.999, 1.001, 1.003])))
    finer = np.abs(twist_angles(state, line, 2 * order))[0]
    around = ((1 + line) * np.linspace(0.9, 1.1, 7) - 1).clip(
        line / 2, (line + deepest_line(state)) / 2
    )
    before, after = (_turn_per_current(each, around, order) for each in (state, richer))
    nearby = np.abs(after / before - 1).max() * close[0]
    return float(2 * (abs(finer - close[0]) + nearby) + close.max() - close[0])


def _most_turned(state: State) -> Array:
    """The excess of the line that turns the most, at whatever scale.

    Lines are told by where they cross the equator: near the end of a branch Ψ has a ledge there,
    and those that pass it turn far more than their neighbours. The turn for a unit current is
    smooth, so a few lines give it, and the current itself is read on many.
    """
    flux = state.flux.whole()
    star, tip = flux.mesh.star_radius, 0.999 * flux.mesh.y_point

    def crossing(log_x: Array) -> Array:
        return flux.at(np.c_[np.exp(log_x), 0 * log_x])[0][:, 0].clip(min=1e-9)

    def turns(log_x: Array, log_rates: Array) -> tuple[Array, Array, Array]:
        known = np.linspace(log_x[0], log_x[-1], min(len(log_x), 600))
        lines = np.expm1(np.interp(log_x, known, np.log1p(crossing(known))))
        currents = np.abs(state.twist.strength(lines))
        return lines, currents, currents * np.exp(log_rates)

    outer = np.log(np.linspace(max(star, tip / 4), tip, 14)[1:] / star)
    inner = np.r_[
        np.geomspace(1e-3, 0.7, 9) * min(outer[0], 1),
        np.linspace(0, outer[0], 2 + int(outer[0]))[1:-1],
    ]
    places = np.log(star) + np.sort(np.r_[inner, outer])
    first, last = places[[0, -1]]
    fine, rates = (
        np.linspace(first, last, _SCAN),
        np.log(_turn_per_current(state, crossing(places), 2)),
    )
    _, currents, found = turns(fine, np.interp(fine, places, rates))
    top = found.argmax()
    # A peak of the current may be far narrower than the lines are apart.
    peak_width = np.abs(fine - fine[top])[currents < 0.5 * currents[top]].min(initial=np.inf)
    centre, reach = (
        fine[top],
        min(np.interp(fine[top], places, np.gradient(places)), 2 * peak_width),
    )
    narrowings = 0
    for _ in range(8):
        places = np.linspace(max(centre - reach, first), min(centre + reach, last), 6)
        rates = np.log(_turn_per_current(state, crossing(places), 3 + 2 * narrowings))
        fine = np.linspace(places[0], places[-1], 500)
        lines, _, found = turns(fine, Polynomial.fit(places, rates, 4)(fine))
        centre = fine[top := found.argmax()]
        if 0 < top < len(fine) - 1 or centre in (first, last):
            narrowings, reach = narrowings + 1, reach / 5
        if narrowings == 2:
            break
    return lines[[top]]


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
    mesh = state.flux.mesh
    theta = np.r_[
        np.linspace(0, np.pi / 2, 200),
        np.arctan2(*mesh.vertices[mesh.tagged_vertices(Boundary.STAR)].T),
    ]
    rim = state.flux.mesh.star_radius * np.c_[np.sin(theta), np.cos(theta)]
    return state.flux.whole().at(rim)[0][:, 0]
