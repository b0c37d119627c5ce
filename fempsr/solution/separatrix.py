"""The separatrix of a solution: its curve, its angles and its pressure balance."""

import numpy as np

from fempsr.equations import energy
from fempsr.field.contour import trace_line
from fempsr.field.state import State
from fempsr.meshing.curve import FOOTPOINT, SeparatrixCurve
from fempsr.meshing.curved import EDGE_ENDS
from fempsr.meshing.tags import Boundary, Region
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.numerics.arrays import Array
from fempsr.numerics.roots import rising_root


def curve(state: State, count: int) -> Array:
    """(point, 2): the line Ψ = Ψ_open from the star to the Y-point, toward which points crowd.

    It is in the solver's plane.
    """
    angles = FOOTPOINT * np.linspace(1, 0, count) ** 2
    mesh = state.flux.mesh
    if state.reach is not None:
        return SeparatrixCurve(mesh.star_radius, state.reach).points(angles)
    return np.r_[trace_line(state.flux.whole(), 0.0, angles[:-1])[0], [[mesh.y_point, 0]]]


def polar_cap_angle(model: Magnetosphere, open_flux: float) -> float:
    """The colatitude of the last open line on the star, in degrees."""

    flux = model.flux_pattern
    gain = model.spacetime.dipole_gain(np.array(model.star_radius)) / model.star_radius
    log_theta = rising_root(lambda t: gain * flux(np.exp(t)) - open_flux, -20, np.log(np.pi / 2))
    return float(np.degrees(np.exp(log_theta)))


def y_point_angle(state: State, y_point: float, higher: float = 1) -> float:
    """The closed zone's angle between the separatrix and the equator, in degrees, as
    measured on the spot.

    y_point = 1 is computed as a limit, whose wedge has a tiny rounded tip. The angle is then
    extrapolated to the equator from two heights far above that tip and far below 1.
    """
    assert state.reach is not None
    gap = -np.log(state.flux.mesh.star_radius) - state.reach(0)
    low = 0 if y_point < 1 else higher * gap**0.45 / state.reach(0)
    return _extrapolated_angle(state, y_point, float(low))


def y_point_angle_error(state: State, model: Magnetosphere) -> float:
    """How far it moves when extrapolated from other heights: a rounded tip's are in its edge."""
    assert state.reach is not None
    own, edge = y_point_angle(state, model.y_point), np.unique(state.reach.t)[1]
    if model.y_point < 1:
        others = [_extrapolated_angle(state, model.y_point, edge / n) for n in (16, 8, 4)]
    else:
        others = [y_point_angle(state, 1, higher) for higher in (0.5, 2)]
    return sum(abs(other - own) for other in others)


def _extrapolated_angle(state: State, y_point: float, low: float) -> float:
    """From the separatrix's tangents at the parameters `low` and twice that."""
    reach = state.reach
    assert reach is not None
    radial, _, polar, _ = state.spacetime.medium(np.array(y_point), np.zeros(()))

    def tangent(angle: float) -> float:
        value, slope, cos, sin = reach(angle), reach(angle, 1), np.cos(angle), np.sin(angle)
        # The coordinates are conformal, and turned against x and z by the latitude.
        in_coordinates = np.arctan2(value * cos + slope * sin, value * sin - slope * cos)
        slant = in_coordinates - np.arctan(np.sinh(value * sin))
        return float(np.degrees(np.arctan2(np.sqrt(radial / polar) * np.sin(slant), np.cos(slant))))

    return 2 * tangent(low) - tangent(2 * low)


def pressure_imbalance(state: State) -> float:
    """The largest jump in B² − E² across a sharp separatrix, over its value on the closed side."""
    mesh = state.flux.mesh
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    fractions = (1 + np.polynomial.legendre.leggauss(4)[0][:, None]) / 2

    def pressure(region: Region, order: slice) -> Array:
        here = (mesh.side_tags == Boundary.SEPARATRIX) & (mesh.regions == region)[:, None]
        triangles, sides = np.nonzero(here)
        along = np.argsort(mesh.triangle_edges[triangles, sides])
        start, end = corners[EDGE_ENDS[sides[along]]].swapaxes(0, 1)[:, :, None]
        reference = (start + fractions[order] * (end - start)).reshape(-1, 2)
        triangles = triangles[along].repeat(len(fractions))
        here = energy.coefficients(state.spacetime, *mesh.map(triangles, reference)[0].T)
        gradient = state.flux.inside(triangles, reference)[:, 1:].T
        return 2 * here.density(gradient, np.zeros(())) / here.weight

    # The two triangles run along their shared edge in opposite senses.
    closed = pressure(Region.CLOSED, slice(None))
    outside = pressure(Region.INNER, slice(None, None, -1)) + 2 * state.current.total
    return float(np.abs(1 - outside / closed).max())
