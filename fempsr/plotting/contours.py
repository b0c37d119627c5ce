"""Poloidal field lines, as contours of the flux."""

import numpy as np
from contourpy import contour_generator

from fempsr.numerics.arrays import Array
from fempsr.solution.solution import Solution


class Contours:
    """The lines of the upper hemisphere, out to the radius `extent`."""

    def __init__(self, solution: Solution, extent: float) -> None:
        star, tip = solution.model.star_radius, solution.separatrix(2)[0][-1]
        near_tip = tip + np.outer([-1, 1], np.geomspace(1e-3, 0.3, 60)).ravel()
        spread = np.r_[
            np.geomspace(star, extent, 100), np.geomspace(max(star, extent / 40), extent, 250)
        ]
        radius = np.unique(np.r_[spread, near_tip].clip(star, extent))
        by_pole = np.geomspace(np.radians(solution.polar_cap_angle) / 10, 0.2, 40)
        latitude = np.union1d(np.pi / 2 * np.linspace(0, 1, 300) ** 1.7, np.pi / 2 - by_pole)
        radius, latitude = np.meshgrid(radius, latitude)
        x, z = radius * np.cos(latitude), radius * np.sin(latitude)
        self._contours = contour_generator(x, z, solution.fields(x, z).psi, line_type="Separate")

    def at(self, psi: float) -> list[Array]:
        """The pieces (point, 2) of the line Ψ = `psi`, each starting nearest to the star."""
        pieces = [np.asarray(piece) for piece in self._contours.lines(psi)]
        return [p if np.hypot(*p[0]) < np.hypot(*p[-1]) else p[::-1] for p in pieces]


def levels_within(solution: Solution, extent: float, spacing: float) -> Array:
    """The Ψ of lines that are `spacing` apart in the wind, or that fill a picture short of it."""
    if extent <= solution.separatrix(2)[0][-1]:
        shares = np.r_[np.linspace(0, 1, 13)[1:] ** 2, 1.12 ** np.arange(1, 30)]
        return solution.fields(extent, 0).psi * shares
    spacing *= 10.0 ** round(np.log10(solution.open_flux / 1.3))  # For a user's own scale.
    # Deep in the closed zone, evenly spaced lines would merge into black.
    even = np.arange(spacing, 1.6 * solution.open_flux, spacing)
    return np.r_[even, even[-1] + spacing * np.cumsum(1.25 ** np.arange(1, 24))]
