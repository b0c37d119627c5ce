"""The energy in the fields within a sphere, less the vacuum dipole's.

In curved space it is the energy at infinity. Over both hemispheres its density is

    [(1 + r² sin²θ (rate² − ω²)/α²) ∇Ψ·A∇Ψ + c I²]/2x

in the northern half of the solver's plane, or half that in the whole. The dipole can hold 10¹⁷
times the rest, so it is never integrated: with Ψ = Ψ_dipole + δ, its cross term with δ is an
integral over the two spheres alone. Next to the star, δ comes from `near_star`.
"""

import numpy as np

from fempsr.diagnostics.near_star import (
    departure,
    dipole_gradient,
    orders_of,
    reach_of,
    vacuum_dipole,
)
from fempsr.diagnostics.potential import potential_energies
from fempsr.equations.energy import Coefficients, rate, turning_as
from fempsr.field.poloidal import PoloidalField
from fempsr.meshing.curved import determinant
from fempsr.meshing.within import rule_within
from fempsr.model.inputs import dipole
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.twists import StarTwist
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss

_SAME, _NEARLY = 1e-7, 0.05
"""How far a user's surface flux may be from the dipole's: to be it, and to need `near_star`."""


def energy_within(field: PoloidalField, model: Magnetosphere, radius: float) -> float:
    state, spacetime = field.state, field.state.spacetime
    star, edge = state.flux.mesh.star_radius, float(spacetime.mapped(np.array(radius)))
    cuts = np.pi / 2 * np.r_[0, np.geomspace(1e-3, 0.05, 12), np.linspace(0.06, 1, 95)]
    theta, by_theta = gauss(np.union1d(cuts, np.pi / 2 - cuts[:13]), 5)
    if state.is_whole:
        theta, by_theta = np.r_[theta, np.pi - theta], np.tile(by_theta, 2) / 2
    directions = np.c_[np.sin(theta), np.cos(theta)]

    def moment(rho: float, flux: Array) -> float:
        change = flux - vacuum_dipole(spacetime, np.array(rho))[0] * dipole(theta)
        return float(change * np.sin(theta) @ by_theta)

    def cross_factor(rho: float) -> float:
        radial = spacetime.medium(np.array(rho), np.zeros(()))[0]
        return float(radial * vacuum_dipole(spacetime, np.array(rho))[1])

    unlike = np.abs(model.flux_pattern(theta) - dipole(theta)).max()
    pattern = dipole if unlike < _SAME else model.flux_pattern
    is_near = unlike < _NEARLY and not isinstance(state.twist, StarTwist)
    reach = reach_of(state) if is_near and 1.05 * star < reach_of(state) else 0
    meshed = min(edge, 1.25 * field.seam)
    of_change, total = _on_cells(field, meshed, reach / 4)
    outer = moment(edge, state.open_flux * (1 + field.at(edge * directions).excess))
    if reach:
        orders = orders_of(model.is_mirrored)
        near = departure(field, pattern, min(edge, reach), orders)
        of_change += near.energy - _on_cells(field, min(edge, reach), reach / 4)[0]
        if pattern is not dipole:  # The multipoles beyond those of `departure` feel no rotation.
            last = float(spacetime.radius(np.array(min(edge, reach))))
            of_change += potential_energies(model, last)[1][len(orders) :].sum()
        outer = near.moment if edge < reach else outer

    if edge > meshed:
        rho, by_rho = gauss(np.geomspace(meshed, edge, 3 + int(3 * np.log(edge / meshed))), 5)
        points = (rho[:, None, None] * directions).reshape(-1, 2)
        far = field.at(points)
        gradient = np.c_[far.b_z, -far.b_x] * points[:, :1] / state.open_flux
        density = _densities(field, points, gradient.T, far.excess, far.zones).sum(axis=0)
        total += (rho * by_rho) @ density.reshape(len(rho), -1) @ by_theta

    inner = moment(star, vacuum_dipole(spacetime, np.array(star))[0] * pattern(theta))
    return float(total + of_change + cross_factor(edge) * outer - cross_factor(star) * inner)


def _on_cells(field: PoloidalField, edge: float, unresolved: float) -> tuple[float, float]:
    """The integrals of `_densities` within `edge`; the first leaves out ρ < `unresolved`."""
    flux = field.state.flux
    triangles, reference, weights = rule_within(flux.mesh, edge, flux.degree)
    points, jacobians = flux.mesh.map(triangles, reference)
    values, zones = flux.inside(triangles, reference), flux.mesh.zones[triangles]
    of_change, rest = _densities(field, points, values[:, 1:].T, values[:, 0], zones)
    areas = weights * determinant(jacobians) / len(field.state.hemispheres)
    return float(of_change * (np.hypot(*points.T) > unresolved) @ areas), float(rest @ areas)


def _densities(
    field: PoloidalField, points: Array, slopes: Array, excess: Array, zones: Array
) -> Array:
    """That of δ's own poloidal field, and that of the electric and toroidal fields."""
    state, spacetime, (x, z) = field.state, field.state.spacetime, points.T
    rho, gradient = np.hypot(x, z), state.open_flux * slopes
    medium = Coefficients(np.array(np.broadcast_arrays(*spacetime.medium(x, z), x)[:4]))

    changed = gradient - dipole_gradient(spacetime, points)
    r = spacetime.radius(rho)
    turning = (
        rate(spacetime, turning_as(zones, excess)) ** 2 - spacetime.drag(r) ** 2
    ) / spacetime.lapse(r) ** 2
    electric = (x * r / rho) ** 2 * turning * medium.squared(gradient)
    current = state.open_flux * state.zones.strength(excess, zones)
    return np.array([medium.squared(changed), electric + medium.weight * current**2]) / (2 * x)
