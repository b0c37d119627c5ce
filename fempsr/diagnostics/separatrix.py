"""The separatrix of a solution: its curve, its angles and its pressure balance."""

from collections.abc import Callable

import numpy as np

from fempsr.equations import energy
from fempsr.meshing.curved import EDGE_ENDS
from fempsr.meshing.curves import FOOTPOINT
from fempsr.meshing.tags import Boundary, Region, Zone
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.surface import SENSES, foot_of
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline
from fempsr.state.contour import trace_line
from fempsr.state.state import State

_NOTICEABLE = 5e-6
"""About the usual relative error of a default solve."""


def curve(state: State, count: int, hemisphere: int = 0) -> Array:
    """(point, 2): the line Ψ = Ψ_open from the star to the Y-point, toward which points crowd.

    It is in the solver's plane.
    """
    if hemisphere and not state.is_whole:
        return curve(state, count) * [1, -1]
    angles = FOOTPOINT * np.linspace(1, 0, count) ** 2
    if state.curves is not None:
        return state.curves.branches[hemisphere].points(angles)
    flux = state.flux.whole()
    return np.r_[trace_line(flux, 0.0, angles[:-1])[0], [[flux.mesh.y_point, 0]]]


def cap_angle(model: Magnetosphere, psi: float, hemisphere: int = 0) -> float:
    """The colatitude in degrees at which the star's flux first exceeds `psi`, from that pole on."""
    if hemisphere and model.is_mirrored:
        return 180 - cap_angle(model, psi)
    gain = model.spacetime.dipole_gain(np.array(model.star_radius)) / model.star_radius
    return float(np.degrees(foot_of(model.flux_pattern, float(psi / gain), hemisphere)))


def cap_edges(model: Magnetosphere, open_flux: float, hemisphere: int = 0) -> tuple[float, float]:
    """The colatitudes at which the open lines start and end. They start at a pole, or a ring."""
    first, pole = cap_angle(model, 0, hemisphere) if model.is_whole else np.nan, 180.0 * hemisphere
    return first if abs(first - pole) > 0.01 else pole, cap_angle(model, open_flux, hemisphere)


def tip_cautions(state: State, model: Magnetosphere) -> list[str]:
    """One line if it matters that the Y-point is held at the closed zone's farthest point."""
    shift = min(state.sheet.tip_shifts[1], 1 - model.y_point)
    line = (
        f"y_point = {model.y_point:.12g} is taken as the closed zone's farthest x. So near the "
        "light cylinder, the sheet of this star would leave from the flank of that zone. The "
        f"diagnostics depend on the choice by about {shift:.0e} of themselves, which their errors "
        "do not cover"
    )
    return [line] * (shift > _NOTICEABLE)


def y_point_angle(state: State, y_point: float, higher: float = 1) -> float:
    """Half the closed zone's angle at the Y-point, in degrees, as measured on the spot.

    y_point = 1 is computed as a limit, whose wedge has a tiny rounded tip. The angle is then
    extrapolated to the tip from two heights far above that and far below 1.
    """
    height = 0 if y_point < 1 else higher * _wedge_height(state)
    return float(_branch_angles(state, lambda spline, speed: height / speed).mean())


def _wedge_height(state: State) -> float:
    return float((-np.log(state.y_point)) ** 0.45)


def y_point_angle_error(state: State, model: Magnetosphere) -> float:
    """How far it moves when extrapolated from other heights: a rounded tip's are in its edge."""
    own = y_point_angle(state, model.y_point)
    if model.y_point < 1:
        others = [float(_in_first_edge(state, 1 / n).mean()) for n in (16, 8, 4)]
    else:
        others = [y_point_angle(state, 1, higher) for higher in (0.5, 2)]
    return sum(abs(other - own) for other in others) + abs(90 - own) * _poloidal_share(state, model)


def _poloidal_share(state: State, model: Magnetosphere) -> float:
    """Of the pressure outside the separatrix, where its angle is read. Nearer to the tip the
    toroidal field's takes over, which blunts that up to a right angle."""
    assert state.curves is not None
    spline, branch = state.curves.places[0], state.curves.branches[0]
    at = spline.breaks[1] if model.y_point < 1 else _wedge_height(state) / np.hypot(*spline(0.0, 1))
    tip, point = branch.points(np.array([0, at]))
    point = point + np.array([1e-3 * np.hypot(*(point - tip)), 0])
    here = energy.coefficients(state.spacetime, point[0], point[1], Zone.NORTH)
    poloidal = here.squared(state.flux.at(point[None])[0][0, 1:]) / (2 * here.weight)
    return float(abs(poloidal) / (abs(poloidal) + state.current.total))


def y_point_height_error(state: State, model: Magnetosphere) -> float:
    """The tangents at the tip place the Y-point on it, and so does the start of the sheet."""
    if model.is_mirrored:
        return 0.0
    tilts = [np.subtract(*_in_first_edge(state, share)) / 2 for share in (0, 1 / 16, 1 / 8)]
    tip_radius = min(model.y_point / 4, 10 * (1 - model.y_point))
    by_sheet = state.sheet.start_error(np.zeros(()), model.onset) / state.spacetime.open_rate
    return float(np.radians(np.ptp(tilts)) * tip_radius + by_sheet)


def _in_first_edge(state: State, share: float) -> Array:
    return _branch_angles(state, lambda spline, speed: share * spline.breaks[1])


def _branch_angles(state: State, lowest: Callable[[BSpline, float], float]) -> Array:
    """From each branch's tangents at its `lowest` parameter and at twice that. The function is
    given the branch's spline, and the rate at which it leaves the Y-point."""
    mesh, angles = state.flux.mesh, []
    assert state.curves is not None
    x, z = mesh.vertices[mesh.tip]
    radial, _, polar, _ = state.spacetime.medium(np.hypot(x, z), np.zeros(()))
    for sense, spline in zip(SENSES, state.curves.places, strict=False):
        at = lowest(spline, float(np.hypot(*spline(0.0, 1)))) * np.array([1.0, 2])
        b, (outward, upward) = spline(at)[:, 1], spline(at, 1).T
        # The coordinates are turned against the Y-point's own by the change of the latitude.
        slant = np.arctan2(sense * upward / np.cosh(b), -outward)
        slant -= sense * (np.arctan(np.sinh(b)) - np.arctan2(z, x))
        tangents = np.arctan2(np.sqrt(radial / polar) * np.sin(slant), np.cos(slant))
        angles.append(tangents @ [2, -1])
    return np.degrees(angles)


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
        x, z = mesh.map(triangles, reference)[0].T
        here = energy.coefficients(state.spacetime, x, z, mesh.zones[triangles])
        gradient = state.flux.inside(triangles, reference)[:, 1:].T
        return 2 * here.density(gradient, np.zeros(())) / here.weight

    # The two triangles run along their shared edge in opposite senses.
    closed = pressure(Region.CLOSED, slice(None))
    outside = pressure(Region.INNER, slice(None, None, -1)) + 2 * state.current.total
    return float(np.abs(1 - outside / closed).max())
