"""A regular grid, and the fields on a block of it."""

from dataclasses import dataclass

import numpy as np

from fempsr.errors import InputError
from fempsr.model.validation import positive, require_known, whole_number
from fempsr.numerics.arrays import Array
from fempsr.solution.solution import Solution

GRIDS = ("cylindrical", "spherical", "logarithmic", "polar-cap")
MOST_GRID_POINTS = 100_000_000
_DENSITIES = ("charge_density", "J_x", "J_z", "J_phi")
_AROUND = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


@dataclass(frozen=True)
class Grid:
    """Over both hemispheres to `extent`: even in (x, z), or in (r, θ) or (ln r, θ) from the star.

    The "polar-cap" grid is even in (ln r, θ) too, to twice the cap's angle and two stellar radii.
    """

    kind: str = "cylindrical"
    shape: tuple[int, int] = (256, 513)
    extent: float = 5.0

    def __post_init__(self) -> None:
        require_known("grid", self.kind, GRIDS)
        if np.shape(self.shape) != (2,):
            raise InputError(f"the grid's shape must be two whole numbers, not {self.shape!r}")
        rows, columns = (whole_number("the grid's shape", n, 2, 1e100) for n in self.shape)
        if rows * columns > MOST_GRID_POINTS:
            raise InputError(
                f"the grid has {rows * columns:.1e} points, but the limit is {MOST_GRID_POINTS:.0e}"
            )
        object.__setattr__(self, "shape", (rows, columns))
        object.__setattr__(self, "extent", positive("extent", self.extent))

    def axes(self, star_radius: float, cap_angle: float = 90.0) -> dict[str, Array]:
        if self.extent <= star_radius:
            raise InputError(f"extent must lie beyond the star's radius, {star_radius:g}")
        rows, columns = self.shape
        # Built from integers, so that the middle point of an odd count is exactly the equator.
        across = np.arange(1 - columns, columns, 2) / (columns - 1)
        if self.kind == "cylindrical":
            return {"x": np.linspace(0, self.extent, rows), "z": self.extent * across}
        if self.kind == "polar-cap":
            radii = np.geomspace(star_radius, min(2 * star_radius, self.extent), rows)
            return {"r": radii, "theta": min(cap_angle, 45) * (1 + across)}
        spacing = np.linspace if self.kind == "spherical" else np.geomspace
        return {"r": spacing(star_radius, self.extent, rows), "theta": 90 * (1 + across)}

    def components(
        self, solution: Solution, first: Array, second: Array, rows: slice, columns: slice
    ) -> dict[str, Array]:
        """The fields at `first[rows]` by `second[columns]`, with a mask of the `singular` nodes."""
        x, z, sin, cos = self._points(first[rows, None], second[columns])
        found = vars(solution.fields(x, z)) | {"singular": np.zeros(x.shape, dtype=bool)}
        for i, j in self._nodes_at_corners(solution, first, second):
            if not (rows.start <= i < rows.stop and columns.start <= j < columns.stop):
                continue
            # The densities have no limit there, so a node that hits it cannot stand for its cell.
            near_i, near_j = np.add(_AROUND, (i, j)).clip(0, np.subtract(self.shape, 1)).T
            other = (near_i != i) | (near_j != j)
            around = solution.fields(*self._points(first[near_i], second[near_j])[:2])
            node = i - rows.start, j - columns.start
            for name in _DENSITIES:
                values = np.nan_to_num(getattr(around, name)[other])
                if abs(found[name][node]) > np.abs(values).max():
                    found[name][node], found["singular"][node] = np.median(values), True
        found["E_phi"] = 0 * found["psi"]
        for vector in "BEJ" * (self.kind != "cylindrical"):
            along_x, along_z = found.pop(f"{vector}_x"), found.pop(f"{vector}_z")
            found[f"{vector}_r"] = along_x * sin + along_z * cos
            found[f"{vector}_theta"] = along_x * cos - along_z * sin
        return found

    def _points(self, first: Array, second: Array) -> list[Array]:
        """x and z, and for a spherical grid sin θ and cos θ."""
        if self.kind == "cylindrical":
            return list(np.broadcast_arrays(first, second, 0, 0))
        # Exactly 0 at both poles, and on the equator.
        sin = np.sin(np.radians(np.minimum(second, 180 - second)))
        cos = np.sin(np.radians(90 - second))
        return [first * sin, first * cos, sin, cos]

    def _nodes_at_corners(
        self, solution: Solution, first: Array, second: Array
    ) -> set[tuple[int, int]]:
        """The nodes whose cells hold the Y-point, or the light surface's foot."""
        middle = 0 if self.kind == "cylindrical" else 90
        corners = solution.model.spacetime.radius(np.array([solution.model.y_point, 1]))
        if second[-1] < middle:
            return set()
        rows = [int(np.abs(first - x).argmin()) for x in corners if x <= 1.01 * first[-1]]
        offset = np.abs(second - middle)
        return {(i, int(j)) for i in rows for j in np.flatnonzero(offset <= 1.01 * offset.min())}
