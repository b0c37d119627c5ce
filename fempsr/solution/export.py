"""Exports a solution: its profiles as tables, and its fields on a regular grid as HDF5."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from fempsr.arrays import Array
from fempsr.emission.pulsar import Pulsar
from fempsr.errors import InputError
from fempsr.files import StrPath, replacing, require_writable
from fempsr.solution.fields import FIELD_NAMES
from fempsr.solution.solution import Solution
from fempsr.solution.tables import profile_tables, unit_of, write_table
from fempsr.validation import positive, require_known, whole_number

MOST_GRID_POINTS = 100_000_000
_POINTS_AT_ONCE = 200_000
_BYTES_PER_POINT = 8 * (len(FIELD_NAMES) + 1) + 1


@dataclass(frozen=True)
class Grid:
    """Evenly spaced over both hemispheres: in (x, z), or in (r, θ) from the star, to `extent`."""

    kind: str = "cylindrical"
    shape: tuple[int, int] = (256, 513)
    extent: float = 5.0

    def __post_init__(self) -> None:
        require_known("grid", self.kind, ("cylindrical", "spherical"))
        rows, columns = (whole_number("the grid's shape", n, 2, 1e100) for n in self.shape)
        if rows * columns > MOST_GRID_POINTS:
            raise InputError(
                f"the grid has {rows * columns:.1e} points, but the limit is {MOST_GRID_POINTS:.0e}"
            )
        object.__setattr__(self, "shape", (rows, columns))
        object.__setattr__(self, "extent", positive("extent", self.extent))

    def axes(self, star_radius: float) -> dict[str, Array]:
        if self.extent <= star_radius:
            raise InputError(f"extent must lie beyond the star's radius, {star_radius:g}")
        rows, columns = self.shape
        # Built from integers, so that the middle point of an odd count is exactly the equator.
        across = np.arange(1 - columns, columns, 2) / (columns - 1)
        if self.kind == "cylindrical":
            return {"x": np.linspace(0, self.extent, rows), "z": self.extent * across}
        return {"r": np.linspace(star_radius, self.extent, rows), "theta": 90 * (1 + across)}


def export_all(
    solution: Solution, folder: StrPath, grid: Grid, pulsar: Pulsar | None, suffix: str = "ecsv"
) -> list[Path]:
    """Write every profile and the fields into `folder`: in cgs units if a pulsar is given."""
    paths = [Path(folder, "fields.h5")]
    write_fields(solution, paths[0], grid, pulsar)
    for name, table in profile_tables(solution, pulsar).items():
        paths.append(Path(folder, f"{name}.{suffix}"))
        write_table(table, paths[-1])
    return paths


def write_fields(solution: Solution, path: Path, grid: Grid, pulsar: Pulsar | None = None) -> None:
    require_writable(path)
    needed = _BYTES_PER_POINT * grid.shape[0] * grid.shape[1]
    free = shutil.disk_usage(next(up for up in path.absolute().parents if up.exists())).free
    if needed > free:
        raise InputError(f"the grid needs {needed:.1e} bytes, but the limit is the {free:.1e} free")
    axes = grid.axes(solution.model.star_radius)
    first, second = axes.values()
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(grid=grid.kind, units="cgs" if pulsar else "code", axes=list(axes))
        file.attrs["solution"] = json.dumps(solution.summary())
        if pulsar is not None:
            file.attrs.update(period=pulsar.period.value, b_star=pulsar.b_star.value)
        for name, values in axes.items():
            factor, unit = unit_of(name, pulsar)
            file.create_dataset(name, data=values * factor).attrs["unit"] = unit
        inside_star = file.create_dataset("inside_star", grid.shape, dtype=bool)
        step = max(1, _POINTS_AT_ONCE // len(second))
        for start in range(0, len(first), step):
            for left in range(0, len(second), _POINTS_AT_ONCE):
                block = slice(start, start + step), slice(left, left + _POINTS_AT_ONCE)
                found = _components(solution, grid.kind, first[block[0], None], second[block[1]])
                inside_star[block] = np.isnan(found["psi"])
                for name, values in found.items():
                    factor, unit = unit_of(name, pulsar)
                    dataset = file.require_dataset(name, grid.shape, float)
                    dataset[block], dataset.attrs["unit"] = np.nan_to_num(values) * factor, unit


def _components(solution: Solution, kind: str, first: Array, second: Array) -> dict[str, Array]:
    if kind == "cylindrical":
        found = vars(solution.fields(first, second))
        return found | {"E_phi": 0 * found["psi"]}
    # Exactly 0 at both poles, and on the equator.
    sin, cos = np.sin(np.radians(np.minimum(second, 180 - second))), np.sin(np.radians(90 - second))
    found = _components(solution, "cylindrical", first * sin, first * cos)
    for vector in "BEJ":
        along_x, along_z = found.pop(f"{vector}_x"), found.pop(f"{vector}_z")
        found[f"{vector}_r"] = along_x * sin + along_z * cos
        found[f"{vector}_theta"] = along_x * cos - along_z * sin
    return found
