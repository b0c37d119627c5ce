"""The energy in the fields within a sphere, less the vacuum dipole's.

In curved space it is the energy at infinity. Over both hemispheres its density is

    [(1 + x²(1 + ω)/(1 − ω)) ∇Ψ·A∇Ψ + c I²]/2x

in the solver's plane. The dipole can hold 10¹⁷ times the rest, so it is never integrated: with
Ψ = Ψ_dipole + δ, its cross term with δ is an integral over the two spheres alone.
"""

from collections.abc import Callable

import numpy as np

from fempsr.arrays import COMPLEX_STEP, Array
from fempsr.conditions import dipole
from fempsr.equations.energy import Coefficients
from fempsr.errors import InputError
from fempsr.meshing.curved import CurvedMesh, barycentric, determinant
from fempsr.meshing.element import quadrature
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Region
from fempsr.model import Magnetosphere
from fempsr.quadrature import gauss
from fempsr.solution.poloidal import PoloidalField
from fempsr.spacetime import Spacetime
from fempsr.validation import number

_VACUUM = 0.01, 0.04
"""Between these radii, the form of δ's energy for a small star gives way to the plain one."""
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


def energy_within(field: PoloidalField, model: Magnetosphere, within: object) -> float:
    radius = number("within", within)
    if not model.star_radius <= radius < np.inf:
        raise InputError(f"within must be finite and outside the star, not {radius:g}")
    state, spacetime = field.state, field.state.spacetime
    edge = float(spacetime.mapped(np.array(radius)))
    meshed = min(edge, 1.25 * field.far.seam)
    triangles, reference, weights = _cell_rule(state.flux.mesh, meshed, state.flux.degree)
    points, jacobians = state.flux.mesh.map(triangles, reference)
    values = state.flux.inside(triangles, reference)
    is_open = state.flux.mesh.regions[triangles] != Region.CLOSED
    small = model.surface_flux is dipole and model.star_radius < _VACUUM[0]
    density = _density(field, points, values, is_open, small)
    total = density @ (weights * determinant(jacobians))

    cuts = np.pi / 2 * np.r_[0, np.geomspace(1e-3, 0.05, 12), np.linspace(0.06, 1, 95)]
    theta, by_theta = gauss(np.union1d(cuts, np.pi / 2 - cuts[:13]), 5)
    directions = np.c_[np.sin(theta), np.cos(theta)]
    if edge > meshed:
        rho, by_rho = gauss(np.geomspace(meshed, edge, 3 + int(3 * np.log(edge / meshed))), 5)
        points = (rho[:, None, None] * directions).reshape(-1, 2)
        far = field.at(points)
        gradient = np.c_[far.b_z, -far.b_x] * points[:, :1] / state.open_flux
        density = _density(field, points, np.c_[far.excess, gradient], far.is_open, False)
        total += (rho * by_rho) @ density.reshape(len(rho), -1) @ by_theta

    def cross_term(rho: float, flux: Array) -> float:
        value, slope = _dipole(spacetime, np.array(rho))
        radial = spacetime.medium(np.array(rho), np.zeros(()))[0]
        return float(radial * slope * ((flux - value * dipole(theta)) * np.sin(theta)) @ by_theta)

    star = state.flux.mesh.star_radius
    on_star = _dipole(spacetime, np.array(star))[0] * model.flux_pattern(theta)
    outer = cross_term(edge, state.open_flux * (1 + field.at(edge * directions).excess))
    fading = 1 - _vacuum_share(np.array(edge))[0] * small
    return float(total + fading * outer - cross_term(star, on_star))


def _density(
    field: PoloidalField, points: Array, values: Array, is_open: Array, small: bool
) -> Array:
    state, spacetime, (x, z) = field.state, field.state.spacetime, points.T
    rho, excess, gradient = np.hypot(x, z), values[:, 0], state.open_flux * values[:, 1:].T
    medium = Coefficients(np.array(np.broadcast_arrays(*spacetime.medium(x, z), x)[:4]))

    def product(first: Array, second: Array) -> Array:
        return (first * medium.flux(second)).sum(axis=0)

    value, slope = _dipole(spacetime, rho)
    sin, cos = x / rho, z / rho
    outward, polar = np.array([sin, cos]), np.array([cos, -sin])
    change = state.open_flux * (1 + excess) - value * sin**2
    changed = gradient - slope * sin**2 * outward - 2 * value * sin * cos / rho * polar
    poloidal = product(changed, changed)
    if small:
        # There δ is far below the elements' error, whose square would swamp the sum. The field's
        # equation, tested with δ, gives the same integral as one that is only linear in it.
        share, share_slope = _vacuum_share(rho)
        tested = share * changed + change * share_slope * outward
        twisting = state.open_flux * state.twist.source(excess) * medium.weight * ~is_open
        poloidal += product(x**2 * gradient - changed, tested) + twisting * share * change
    drag = spacetime.drag(spacetime.radius(rho))
    electric = x**2 * (1 + drag) / (1 - drag) * product(gradient, gradient)
    current = state.open_flux * state.zones.strength(excess, is_open)
    return (poloidal + electric + medium.weight * current**2) / (2 * x)


def _dipole(spacetime: Spacetime, rho: Array) -> tuple[Array, Array]:
    """Ψ/sin²θ in a vacuum, and its derivative by ρ."""
    r = spacetime.radius(rho + 1j * COMPLEX_STEP)
    value = spacetime.dipole_gain(r) / r
    return value.real, value.imag / COMPLEX_STEP


def _vacuum_share(rho: Array) -> tuple[Array, Array]:
    """A smooth step from 1 down to 0 across `_VACUUM`, and its slope."""
    span = np.log(_VACUUM[1] / _VACUUM[0])
    t = (np.log(_VACUUM[1] / rho) / span).clip(0, 1)
    return t**3 * (10 - 15 * t + 6 * t**2), -30 * (t * (1 - t)) ** 2 / (span * rho)


def _cell_rule(mesh: CurvedMesh, edge: float, degree: int) -> tuple[Array, Array, Array]:
    """Triangles, reference points and weights for the part of the mesh within the radius `edge`."""

    def beyond(triangles: Array, corners: Array) -> Array:
        points = mesh.map(triangles.repeat(3), corners.reshape(-1, 2))[0]
        return np.hypot(*points.T).reshape(-1, 3) - edge

    triangles = np.arange(len(mesh.triangles))
    pieces, rules = _clipped(triangles, np.tile(_CORNERS, (len(triangles), 1, 1)), beyond), []
    for halvings, (triangles, corners, signs) in enumerate(pieces):
        rule = quadrature(max(1, degree - 2 * halvings))
        areas = signs * np.abs(determinant(corners[:, 1:] - corners[:, :1]))
        reference = (barycentric(rule.points) @ corners).reshape(-1, 2)
        rules.append(
            (triangles.repeat(len(rule.weights)), reference, np.outer(areas, rule.weights).ravel())
        )
    triangles, reference, weights = map(np.concatenate, zip(*rules, strict=True))
    return triangles, reference, weights


def _clipped(
    triangles: Array, corners: Array, beyond: Callable[[Array, Array], Array]
) -> list[tuple[Array, Array, Array]]:
    """Pieces, with signs, that add up to where `beyond` is negative. Those near its zero are
    halved again and again, and at last cut along a straight line."""
    pieces, children = [], barycentric(Subdivision(2).corners / 2)
    for _ in range(5):
        level = beyond(triangles, corners)
        margin = 0.3 * np.ptp(level, axis=1)
        inside = level.max(axis=1) < -margin
        pieces.append((triangles[inside], corners[inside], np.ones(inside.sum())))
        near = ~inside & (level.min(axis=1) < margin)
        triangles = triangles[near].repeat(4)
        corners = (children @ corners[near, None]).reshape(-1, 3, 2)
    level = beyond(triangles, corners)
    count = (level < 0).sum(axis=1)
    pieces.append((triangles[count > 1], corners[count > 1], np.ones((count > 1).sum())))
    for inside, sign, lone in ((1, 1, level.argmin(axis=1)), (2, -1, level.argmax(axis=1))):
        cut = np.flatnonzero(count == inside)
        tip, own = corners[cut, lone[cut], None], level[cut, lone[cut], None]
        part = own / np.where(level[cut] == own, np.inf, own - level[cut])
        cap = tip + part[..., None] * (corners[cut] - tip)
        pieces.append((triangles[cut], cap, np.full(len(cut), sign)))
    return pieces
