"""Poloidal field lines, as contours of the flux."""

import numpy as np
from contourpy import contour_generator

from fempsr.numerics.arrays import Array
from fempsr.solution.solution import Solution


class FieldLines:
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


def twisted(solution: Solution, line: Array) -> Array:
    """The azimuth along a poloidal `line` that starts on the star: dφ = B_φ dl/(x B_p)."""
    middle, step = (line[1:] + line[:-1]) / 2, np.diff(line, axis=0)
    there, r = solution.fields(*middle.T), np.hypot(*middle.T)[:, None]
    # Gravity lengthens a step along the radius.
    longer = 1 / solution.model.spacetime.lapse(r.clip(min=solution.model.star_radius)) - 1
    step = step + longer * middle / r * (step * middle / r).sum(axis=1, keepdims=True)
    along = (there.B_x * step[:, 0] + there.B_z * step[:, 1]) / (there.B_x**2 + there.B_z**2)
    return np.r_[0, np.cumsum(np.nan_to_num(there.B_phi * along / middle[:, 0]))]
