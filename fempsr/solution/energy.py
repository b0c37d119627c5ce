"""The energy in the fields within a sphere, less the vacuum dipole's.

In curved space it is the energy at infinity. Over both hemispheres its density is

    [(1 + x²(1 + ω)/(1 − ω)) ∇Ψ·A∇Ψ + c I²]/2x

in the solver's plane. The dipole can hold 10¹⁷ times the rest, so it is never integrated: with
Ψ = Ψ_dipole + δ, its cross term with δ is an integral over the two spheres alone. Next to the
star, δ comes from `near_star`.
"""

from collections.abc import Callable

import numpy as np

from fempsr.equations.energy import Coefficients
from fempsr.errors import InputError
from fempsr.field.near_star import departure, reach_of, vacuum_dipole
from fempsr.field.poloidal import PoloidalField
from fempsr.meshing.curved import CurvedMesh, barycentric, determinant
from fempsr.meshing.element import quadrature
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Region
from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.validation import number
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_SAME, _NEARLY = 1e-7, 0.05
"""How far a user's surface flux may be from the dipole's: to be it, and to need `near_star`."""


def energy_within(field: PoloidalField, model: Magnetosphere, within: object) -> float:
    radius = number("within", within)
    if not model.star_radius <= radius < np.inf:
        raise InputError(f"within must be finite and outside the star, not {radius:g}")
    state, spacetime = field.state, field.state.spacetime
    star, edge = state.flux.mesh.star_radius, float(spacetime.mapped(np.array(radius)))
    cuts = np.pi / 2 * np.r_[0, np.geomspace(1e-3, 0.05, 12), np.linspace(0.06, 1, 95)]
    theta, by_theta = gauss(np.union1d(cuts, np.pi / 2 - cuts[:13]), 5)
    directions = np.c_[np.sin(theta), np.cos(theta)]

    def moment(rho: float, flux: Array) -> float:
        change = flux - vacuum_dipole(spacetime, np.array(rho))[0] * dipole(theta)
        return float(change * np.sin(theta) @ by_theta)

    def cross_factor(rho: float) -> float:
        radial = spacetime.medium(np.array(rho), np.zeros(()))[0]
        return float(radial * vacuum_dipole(spacetime, np.array(rho))[1])

    unlike = np.abs(model.flux_pattern(theta) - dipole(theta)).max()
    pattern = dipole if unlike < _SAME else model.flux_pattern
    reach = reach_of(state) if unlike < _NEARLY and 1.05 * star < reach_of(state) else 0
    meshed = min(edge, 1.25 * field.far.seam)
    of_change, total = _on_cells(field, meshed, reach / 4)
    outer = moment(edge, state.open_flux * (1 + field.at(edge * directions).excess))
    if reach:
        near = departure(field, pattern, min(edge, reach))
        of_change += near.energy - _on_cells(field, min(edge, reach), reach / 4)[0]
        outer = near.moment if edge < reach else outer

    if edge > meshed:
        rho, by_rho = gauss(np.geomspace(meshed, edge, 3 + int(3 * np.log(edge / meshed))), 5)
        points = (rho[:, None, None] * directions).reshape(-1, 2)
        far = field.at(points)
        gradient = np.c_[far.b_z, -far.b_x] * points[:, :1] / state.open_flux
        density = _densities(field, points, gradient.T, far.excess, far.is_open).sum(axis=0)
        total += (rho * by_rho) @ density.reshape(len(rho), -1) @ by_theta

    inner = moment(star, vacuum_dipole(spacetime, np.array(star))[0] * pattern(theta))
    return float(total + of_change + cross_factor(edge) * outer - cross_factor(star) * inner)


def _on_cells(field: PoloidalField, edge: float, unresolved: float) -> tuple[float, float]:
    """The integrals of `_densities` within `edge`; the first leaves out ρ < `unresolved`."""
    flux = field.state.flux
    triangles, reference, weights = _cell_rule(flux.mesh, edge, flux.degree)
    points, jacobians = flux.mesh.map(triangles, reference)
    values, is_open = (
        flux.inside(triangles, reference),
        flux.mesh.regions[triangles] != Region.CLOSED,
    )
    of_change, rest = _densities(field, points, values[:, 1:].T, values[:, 0], is_open)
    areas = weights * determinant(jacobians)
    return float(of_change * (np.hypot(*points.T) > unresolved) @ areas), float(rest @ areas)


def _densities(
    field: PoloidalField, points: Array, slopes: Array, excess: Array, is_open: Array
) -> Array:
    """That of δ's own poloidal field, and that of the electric and toroidal fields."""
    state, spacetime, (x, z) = field.state, field.state.spacetime, points.T
    rho, gradient = np.hypot(x, z), state.open_flux * slopes
    medium = Coefficients(np.array(np.broadcast_arrays(*spacetime.medium(x, z), x)[:4]))

    def squared(vector: Array) -> Array:
        return (vector * medium.flux(vector)).sum(axis=0)

    value, slope = vacuum_dipole(spacetime, rho)
    sin, cos = x / rho, z / rho
    outward, polar = np.array([sin, cos]), np.array([cos, -sin])
    changed = gradient - slope * sin**2 * outward - 2 * value * sin * cos / rho * polar
    drag = spacetime.drag(spacetime.radius(rho))
    electric = x**2 * (1 + drag) / (1 - drag) * squared(gradient)
    current = state.open_flux * state.zones.strength(excess, is_open)
    return np.array([squared(changed), electric + medium.weight * current**2]) / (2 * x)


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
