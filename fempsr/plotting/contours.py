"""Poloidal field lines, as contours of the flux."""

import numpy as np
from contourpy import contour_generator

from fempsr.meshing.curves import FAR_INSIDE
from fempsr.model.surface import HEMISPHERES
from fempsr.numerics.arrays import Array
from fempsr.readers.solution_data import SolutionData

ARCADE_EDGE = -1e-6
"""Its Ψ/Ψ_open is 0, but so is that of the whole axis."""


class Contours:
    """The lines out to the radius `extent`. A mirrored model's are those of the north."""

    def __init__(self, solution: SolutionData, extent: float) -> None:
        star, tip = solution.model.star_radius, np.hypot(*y_point_of(solution))
        near_tip = tip * (1 + np.outer([-1, 1], np.geomspace(1e-3, 0.3, 60)).ravel())
        spread = np.r_[
            np.geomspace(star, extent, 100), np.geomspace(max(star, extent / 40), extent, 250)
        ]
        radius = np.unique(np.r_[spread, near_tip].clip(star, extent))
        caps = np.radians([solution.polar_cap_angle, 180 - solution.southern_cap_angle])
        by_pole = np.geomspace(min(*caps, np.sqrt(star)) / 10, 0.2, 40)
        latitude = np.union1d(np.pi / 2 * np.linspace(0, 1, 300) ** 1.7, np.pi / 2 - by_pole)
        radius, latitude = np.meshgrid(radius, meshed_latitudes(solution, latitude))
        # Ψ has a ridge on the sheet, so a row of points must follow that.
        sheet, rho = solution.state.sheet, solution.model.spacetime.mapped(radius[0].clip(min=tip))
        latitude += np.arcsin(sheet.height(sheet.on_sphere(rho)) / rho) * np.cos(latitude) ** 2
        x, z = radius * np.cos(latitude), radius * np.sin(latitude)
        self._contours = contour_generator(x, z, solution.fields(x, z).psi, line_type="Separate")

    def at(self, psi: float) -> list[Array]:
        """The pieces (point, 2) of the line Ψ = `psi`, each starting nearest to the star."""
        pieces = [np.asarray(piece) for piece in self._contours.lines(psi)]
        return [p if np.hypot(*p[0]) < np.hypot(*p[-1]) else p[::-1] for p in pieces]


def y_point_of(solution: SolutionData) -> Array:
    """Its x and z."""
    return np.array(solution.separatrix(2))[:, -1]


def tip_scale(solution: SolutionData) -> float:
    """`y_point` if that is far inside the light cylinder, and else 1."""
    return solution.model.y_point if solution.model.y_point < FAR_INSIDE else 1


def has_ring(solution: SolutionData) -> bool:
    return any(0 < solution.cap_edges(each)[0] < 180 for each in HEMISPHERES)


def meshed_latitudes(solution: SolutionData, northern: Array) -> Array:
    """With their mirror images before them, if the south is meshed too."""
    return np.r_[-northern[:0:-1], northern] if solution.state.is_whole else northern


def separatrices(solution: SolutionData, points: int = 400) -> list[Array]:
    """(point, 2) for each hemisphere that is meshed."""
    names = (HEMISPHERES[each] for each in solution.state.hemispheres)
    return [np.c_[solution.separatrix(points, name)] for name in names]


def sheet_within(solution: SolutionData, farthest: float) -> Array:
    """(point, 2): the current sheet, from the Y-point to about that x."""
    x = np.geomspace(
        solution.state.flux.mesh.y_point, solution.model.spacetime.mapped(np.array(farthest)), 100
    )
    return solution.model.spacetime.from_plane(solution.state.sheet.points(x))


def levels_within(solution: SolutionData, extent: float, spacing: float) -> Array:
    """The Ψ of lines that are `spacing` apart in the wind, or that fill a picture short of it."""
    if extent <= y_point_of(solution)[0]:
        shares = np.r_[np.linspace(0, 1, 13)[1:] ** 2, 1.12 ** np.arange(1, 30)]
        latitudes = np.linspace(-1, 1, 21) * solution.state.is_whole
        levels = (
            solution.fields(extent * np.cos(latitudes), extent * np.sin(latitudes)).psi.max()
            * shares
        )
    else:
        usual = 1 / tip_scale(solution)
        # The power of ten is for a user's own scale.
        spacing *= usual * 10.0 ** round(np.log10(solution.open_flux / usual / 1.3))
        # Deep in the closed zone, evenly spaced lines would merge into black.
        even = np.arange(spacing, 1.6 * solution.open_flux, spacing)
        levels = np.r_[even, even[-1] + spacing * np.cumsum(1.25 ** np.arange(1, 24))]
    return np.r_[-levels[::-2], levels] if solution.state.is_whole else levels  # For any arcade.
