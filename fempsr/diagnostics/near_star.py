"""δ = Ψ − Ψ_dipole next to the star, where it is far below the elements' error.

It solves the vacuum's equation, with the rotation and the currents as sources. Those come from the
elements, whose relative error then does no harm. The vacuum's equation separates, so δ is a sum of
multipoles sin²θ P′_l(cos θ), each with a spline in ln r.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from fempsr.equations import energy
from fempsr.field.poloidal import PoloidalField
from fempsr.meshing.tags import Zone
from fempsr.model.conditions import SurfaceFlux
from fempsr.model.inputs import dipole
from fempsr.model.spacetime import Spacetime
from fempsr.model.surface import from_pole
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.splines import basis_on
from fempsr.state.state import State

_HIGHEST = 31
_DEGREE, _INTERVAL = 5, 0.2


@dataclass(frozen=True)
class Departure:
    """δ between the star and some sphere."""

    energy: float
    """∫ ∇δ·A∇δ/2x dx dz"""
    moment: float
    """∫ δ sin θ dθ on the sphere."""


def vacuum_dipole(spacetime: Spacetime, rho: Array) -> tuple[Array, Array]:
    """Ψ/sin²θ in a vacuum, and its derivative by ρ."""
    r = spacetime.radius(rho + 1j * COMPLEX_STEP)
    value = spacetime.dipole_gain(r) / r
    return value.real, value.imag / COMPLEX_STEP


def dipole_gradient(spacetime: Spacetime, points: Array) -> Array:
    """(2, point): ∇Ψ of the vacuum's dipole."""
    rho = np.hypot(*points.T)
    (value, slope), (sin, cos) = vacuum_dipole(spacetime, rho), points.T / rho
    return slope * sin**2 * np.array([sin, cos]) + 2 * value * sin * cos / rho * np.array(
        [cos, -sin]
    )


def orders_of(is_mirrored: bool) -> Array:
    """The l that δ may have."""
    return np.arange(1, _HIGHEST + 1, 1 + is_mirrored)


def reach_of(state: State) -> float:
    """The ρ out to which the open lines are near enough to the dipole's."""
    return state.spacetime.open_rate * min(0.25, 0.5 / state.open_flux)


def departure(field: PoloidalField, pattern: SurfaceFlux, edge: float, orders: Array) -> Departure:
    """Within `edge`, a ρ between the star and `reach_of`. Integrals over θ are halves of those from
    pole to pole."""
    state, spacetime, eigenvalues = field.state, field.state.spacetime, orders * (orders + 1)
    norms, halves = eigenvalues / (2 * orders + 1), len(state.hemispheres)  # ∫ S²/sin θ dθ
    ends = np.array([state.flux.mesh.star_radius, reach_of(state)])
    first, last, cut = np.log(spacetime.radius(np.r_[ends, edge]))
    breaks = np.linspace(first, last, 6 + int((last - first) / _INTERVAL))
    log_r, by_log_r = gauss(np.union1d(breaks, np.clip(cut, first, last)), _DEGREE + 1)
    r, basis = np.exp(log_r), basis_on(breaks, _DEGREE)
    rho, rate = spacetime.mapped(r), r * spacetime.stretch(r)
    values, slopes, by_rho = basis(log_r), basis.derivative(log_r) / rate[:, None], by_log_r * rate
    radial, _, polar, weight = (each * by_rho for each in spacetime.medium(rho, 0 * rho))

    theta, by_theta = gauss(np.linspace(0, halves * np.pi / 2, 1 + 16 * halves), 5)
    by_theta /= halves
    sin, cos, (shapes, turns) = np.sin(theta), np.cos(theta), _multipoles(theta, orders)
    points = (np.r_[rho, ends[1]][:, None, None] * np.c_[sin, cos]).reshape(-1, 2)
    found = field.at(points)
    twisting = state.open_flux * state.twist.source(found.excess) * ~found.is_open
    turning = energy.speed(spacetime, points[:, 0], points[:, 1], found.zones) ** 2
    b_x, b_z, excess, twisting = (
        each.reshape(-1, len(theta))
        for each in (turning * found.b_x, turning * found.b_z, found.excess, twisting)
    )
    b_r, b_theta = (b_x * sin + b_z * cos)[:-1], (b_x * cos - b_z * sin)[:-1]
    against_slopes = -(radial * rho)[:, None] * (b_theta * by_theta) @ shapes
    against_values = polar[:, None] * (b_r * by_theta) @ turns
    currents = (twisting[:-1] / sin * by_theta) @ shapes + _open_currents(state, rho, orders)
    sources = slopes.T @ against_slopes + values.T @ (against_values + weight[:, None] * currents)

    on_star, outside = vacuum_dipole(spacetime, ends)[0]
    given = on_star * (pattern(theta) - dipole(theta))
    found_outside = state.open_flux * (1 + excess[-1]) - outside * dipole(theta)
    controls = np.zeros(sources.shape)
    controls[[0, -1]] = (np.array([given, found_outside]) / sin * by_theta) @ shapes / norms
    along, across = (slopes.T * radial) @ slopes, (values.T * polar / rho**2) @ values
    for own, source, eigenvalue in zip(controls.T, (sources / norms).T, eigenvalues, strict=True):
        matrix = along + eigenvalue * across
        own[1:-1] = np.linalg.solve(matrix[1:-1, 1:-1], (source - matrix @ own)[1:-1])

    density = radial[:, None] * (slopes @ controls) ** 2
    density += (polar / rho**2)[:, None] * eigenvalues * (values @ controls) ** 2
    moment = norms[0] * basis(np.clip([cut], first, last))[0] @ controls[:, 0]
    return Departure(float((density[log_r < cut] @ norms).sum() / 2), float(moment))


def _multipoles(theta: Array, orders: Array) -> tuple[Array, Array]:
    """(..., order): each one's value, and its derivative by θ."""
    sin, table = np.sin(theta)[..., None], legendre.legvander(np.cos(theta), orders[-1])
    # From the derivatives' own series, which keeps the digits of sin²θ next to the axis.
    derivatives = table[..., :-1] @ legendre.legder(np.eye(orders[-1] + 1))[:, orders]
    return sin**2 * derivatives, orders * (orders + 1) * sin * table[..., orders]


def _open_currents(state: State, rho: Array, orders: Array) -> Array:
    """(ρ, order): ∫ II′ S/sin θ dθ for the open lines and the separatrix, line by line."""
    lines = np.union1d(np.linspace(-1, 0, 41), np.linspace(0, state.current.width, 21))
    psi = state.open_flux * (1 + np.r_[(lines[1:] + lines[:-1]) / 2, lines[-1]])
    value = vacuum_dipole(state.spacetime, rho)[0][:, None]
    theta = np.arcsin(np.sqrt(psi / value))
    # Where the lines' rate jumps, so does the electric field's pressure.
    rim = rho * np.array([np.sin(theta[:, -1]), np.cos(theta[:, -1])])
    outside, inside = (
        energy.coefficients(state.spacetime, rim[0], rim[1], zone)
        for zone in (Zone.NORTH, Zone.CLOSED)
    )
    gradient = dipole_gradient(state.spacetime, rim.T)
    electric = (outside.squared(gradient) - inside.squared(gradient)) / (2 * inside.weight)
    found = []
    for hemisphere, side in enumerate(state.current.sides):
        rises = np.tile(state.open_flux**2 * np.diff(side.pressure(lines), append=0), (len(rho), 1))
        rises[:, -1] += electric
        shapes = _multipoles(from_pole(theta, hemisphere), orders)[0]
        found.append(np.einsum("rl,rlo->ro", rises / (2 * psi * np.cos(theta)), shapes))
    return np.mean(found, axis=0)
