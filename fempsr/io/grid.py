"""A regular grid, and the fields on a block of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from fempsr.errors import InputError
from fempsr.model.validation import flag, positive, require_known, whole_number
from fempsr.numerics.arrays import Array
from fempsr.readers.solution_data import SolutionData

GRIDS = ("cylindrical", "spherical", "logarithmic", "polar-cap", "southern-cap", "cartesian")
MOST_GRID_POINTS = 100_000_000
_POINTS_AT_ONCE = 200_000

Block = tuple[slice, ...]


@dataclass(frozen=True)
class Grid:
    """Over both hemispheres to `extent`: even in (x, z), or in (r, θ) or (ln r, θ) from the star.

    The "polar-cap" grid is even in (ln r, θ) too, to twice the cap's angle and two stellar radii.
    So is the "southern-cap" one, from the south pole. Round a ring, each spans three of its widths.
    The "cartesian" one is a cube. Of two numbers in its `shape`, the first serves both x and y.
    """

    kind: str = "cylindrical"
    shape: tuple[int, ...] = ()
    """The numbers of nodes. By default 256 by 513, or for a cube 65 each way."""
    extent: float = 5.0
    staggered: bool = False

    def __post_init__(self) -> None:
        require_known("grid", self.kind, GRIDS)
        is_cube, shape = self.kind == "cartesian", self.shape
        if np.shape(shape) == (0,):
            shape = (65, 65) if is_cube else (256, 513)
        if np.shape(shape) not in ((2,), (2 + is_cube,)):
            count = "two or three" if is_cube else "two"
            raise InputError(f"the grid's shape must be {count} whole numbers, not {shape!r}")
        shape = tuple(whole_number("the grid's shape", n, 2, 1e100) for n in shape)
        shape = shape[: 2 + is_cube - len(shape)] + shape
        if prod(shape) > MOST_GRID_POINTS:
            raise InputError(
                f"the grid has {prod(shape):.1e} points, but the limit is {MOST_GRID_POINTS:.0e}"
            )
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "extent", positive("extent", self.extent))
        object.__setattr__(self, "staggered", flag("staggered", self.staggered))

    @property
    def directions(self) -> tuple[str, str, str]:
        """Those of a vector's components. A grid in the meridional plane has no axis for φ."""
        known = {"cylindrical": ("x", "z", "phi"), "cartesian": ("x", "y", "z")}
        return known.get(self.kind, ("r", "theta", "phi"))

    @property
    def hemisphere(self) -> str:
        """That of its cap, if it is the grid of one."""
        return "south" if self.kind == "southern-cap" else "north"

    def axes(
        self, star_radius: float, cap_angle: float = 90.0, first_edge: float = 0.0
    ) -> dict[str, Array]:
        """The cap lies between the colatitudes `first_edge` and `cap_angle`."""
        if self.extent <= star_radius:
            raise InputError(f"extent must lie beyond the star's radius, {star_radius:g}")
        # Built from integers, so that the middle point of an odd count is exactly the equator.
        spans = [np.arange(1 - count, count, 2) / (count - 1) for count in self.shape]
        rows, across = self.shape[0], spans[-1]
        if self.kind == "cartesian":
            return {name: self.extent * span for name, span in zip("xyz", spans, strict=True)}
        if self.kind == "cylindrical":
            return {"x": np.linspace(0, self.extent, rows), "z": self.extent * across}
        if self.kind.endswith("-cap"):
            radii = np.geomspace(star_radius, min(2 * star_radius, self.extent), rows)
            width = cap_angle - first_edge
            width = np.clip(width, -45, 45) if first_edge in (0, 180) else width
            low, high = np.sort(first_edge + width * np.array([-1, 2])).clip(0, 180)
            return {"r": radii, "theta": low + (high - low) / 2 * (1 + across)}
        spacing = np.linspace if self.kind == "spherical" else np.geomspace
        return {"r": spacing(star_radius, self.extent, rows), "theta": 90 * (1 + across)}

    @property
    def block_shape(self) -> list[int]:
        """A cube's blocks are slabs across the axis, in which many nodes share a ring round it."""
        room, sizes = _POINTS_AT_ONCE, list(self.shape)
        thinnest = round(_POINTS_AT_ONCE ** (1 / (2 if len(sizes) == 2 else 6)))
        for axis in reversed(range(len(sizes))):
            left = room // prod(self.shape[:axis])
            sizes[axis] = min(sizes[axis], max(left, thinnest if axis == len(sizes) - 1 else 2))
            room = max(room // sizes[axis], 1)
        return sizes

    def blocks(self) -> Iterator[Block]:
        """Of nodes, few enough to hold in memory. Neighbours share a layer of them."""
        runs = [
            [slice(start, min(start + size, count)) for start in range(0, count - 1, size - 1)]
            for count, size in zip(self.shape, self.block_shape, strict=True)
        ]
        return product(*runs)

    def frame(self, coordinates: Sequence[Array]) -> tuple[Array, Array]:
        """The Cartesian points (..., 3), and the unit vectors (direction, ..., 3) there.

        The meridional plane is y = 0.
        """
        first, *others = np.broadcast_arrays(*coordinates)
        if self.kind == "cartesian":
            along = np.eye(3).reshape(3, *[1] * first.ndim, 3)
            return np.stack([first, *others], axis=-1), np.broadcast_to(along, (3, *first.shape, 3))
        zero, one = np.zeros(first.shape), np.ones(first.shape)
        if self.kind == "cylindrical":
            point = [first, zero, others[0]]
            units = [[one, zero, zero], [zero, zero, one], [zero, one, zero]]
        else:
            # Exactly 0 at both poles, and on the equator.
            sin = np.sin(np.radians(np.minimum(others[0], 180 - others[0])))
            cos = np.sin(np.radians(90 - others[0]))
            point, units = (
                [first * sin, zero, first * cos],
                [[sin, zero, cos], [cos, zero, -sin], [zero, one, zero]],
            )
        return np.stack(point, axis=-1), np.moveaxis(np.array(units), 1, -1)

    def components(
        self, solution: SolutionData, axes: Sequence[Array], block: Block
    ) -> dict[str, Array]:
        """The fields at a block of these axes' points, with a mask of the `singular` ones."""
        found = self._at(
            solution, np.ix_(*(axis[run] for axis, run in zip(axes, block, strict=True)))
        )
        densities = [name for name in found if name == "charge_density" or name[0] == "J"]
        found["singular"] = np.zeros(found["psi"].shape, dtype=bool)
        nodes, starts = self._nodes_at_corners(solution, axes), [run.start for run in block]
        nodes = nodes[
            ((nodes >= starts) & (nodes < np.add(starts, found["psi"].shape))).all(axis=1)
        ]
        # The densities have no limit there, so a node that hits it cannot stand for its cell.
        steps = np.array(list(product((-1, 0, 1), repeat=len(axes))))
        near = (nodes[:, None] + steps).clip(0, [len(axis) - 1 for axis in axes])
        around = self._at(solution, [axis[near[..., n]] for n, axis in enumerate(axes)])
        for number, node in enumerate(nodes):
            other, own = (near[number] != node).any(axis=1), tuple(node - starts)
            for name in densities * bool(other.any()):
                values = np.nan_to_num(around[name][number, other])
                if abs(found[name][own]) > np.abs(values).max():
                    found[name][own], found["singular"][own] = np.median(values), True
        return found

    def _at(self, solution: SolutionData, coordinates: Sequence[Array]) -> dict[str, Array]:
        points, units = self.frame(coordinates)
        x, _, z = np.moveaxis(points, -1, 0)
        if self.kind == "cartesian":
            rings, spread, turn = rings_of(points)
            cube = solution.cartesian(rings, pulsar=False)
            vectors = {"B": cube.B, "E": cube.E, "J": cube.J, "A": cube.vector_potential}
            vectors = {name: turned(each[spread], turn) for name, each in vectors.items()}
            psi = rings[..., 0] * cube.vector_potential[..., 1] + 0 * cube.charge_density
            found = {"psi": psi[spread], "charge_density": cube.charge_density[spread]}
        else:
            plane = vars(solution.fields(x, z)) | {"E_phi": 0 * x}
            found = {name: plane[name] for name in ("psi", "charge_density")}
            vectors = {
                v: np.stack([plane[f"{v}_{n}"] for n in ("x", "phi", "z")], -1) for v in "BEJ"
            }
        for name, vector in vectors.items():
            if self.kind == "cartesian":
                found |= {f"{name}_{each}": vector[..., n] for n, each in enumerate("xyz")}
                continue
            for direction, unit in zip(self.directions, units, strict=True):
                found[f"{name}_{direction}"] = np.einsum("...i,...i->...", vector, unit)
        return found

    def _nodes_at_corners(self, solution: SolutionData, axes: Sequence[Array]) -> Array:
        """(node, axis): those whose cells hold the Y-point, or the light surface's foot."""
        mesh, nodes = solution.state.flux.mesh, set()
        corners = solution.model.spacetime.from_plane(
            np.array([mesh.vertices[mesh.tip], mesh.corner])
        )
        if self.directions[0] == "r":
            corners = np.c_[np.hypot(*corners.T), np.degrees(np.arctan2(*corners.T))]
        for corner, middle in corners:
            if corner > 1.01 * axes[0][-1] or not axes[-1][0] <= middle <= axes[-1][-1]:
                continue
            if self.kind == "cartesian":
                spacing = 2 * self.extent / (min(self.shape[:2]) - 1)
                rings = np.argwhere(np.abs(np.hypot(*np.ix_(*axes[:2])) - corner) < spacing / 4)
            else:
                rings = np.abs(axes[0] - corner).argmin().reshape(1, 1)
            offset = np.abs(axes[-1] - middle)
            heights = np.flatnonzero(offset <= 1.01 * offset.min())
            nodes |= {(*ring, height) for ring in rings for height in heights}
        return np.array(sorted(nodes), dtype=int).reshape(-1, len(axes))


def rings_of(points: Array) -> tuple[Array, Array | slice, Array]:
    """Nothing changes round the axis, so a cube's points (x, y, z, 3) need not all be visited.

    It gives points of the plane y = 0, an index that spreads their values over the `points`, and
    e^iφ at those.
    """
    is_cube = points.ndim == 4
    across, sideways, _ = np.moveaxis(points[:, :, :1] if is_cube else points, -1, 0)
    x, z = np.hypot(across, sideways), points[..., 2]
    turn = (across + 1j * sideways) / np.where(x > 0, x, np.inf)
    spread: Array | slice = slice(None)
    if is_cube:
        x, spread = np.unique(x[..., 0], return_inverse=True)
        x, z = x[:, None], z[0, 0]
    return np.stack(np.broadcast_arrays(x, 0.0, z), axis=-1), spread, turn


def turned(vectors: Array, turn: Array) -> Array:
    """From the plane y = 0, to the azimuths whose e^iφ is `turn`."""
    in_plane = (vectors[..., 0] + 1j * vectors[..., 1]) * turn
    return np.stack([in_plane.real, in_plane.imag, vectors[..., 2]], axis=-1)
