"""Exports a solution: its profiles as tables, and its fields on a regular grid as HDF5."""

import json
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np

from fempsr.errors import InputError
from fempsr.field.fields import FIELD_NAMES
from fempsr.io.columns import description_of, scale_of, unit_of
from fempsr.io.grid import Grid
from fempsr.io.tables import profile_tables, write_legend, write_table
from fempsr.model.pulsar import Pulsar
from fempsr.model.validation import require_known
from fempsr.runtime.files import StrPath, path_of, replacing, require_writable
from fempsr.solution.solution import NO_FIELD_ERRORS, Solution

__all__ = ["Grid", "export_all", "write_fields"]

_POINTS_AT_ONCE = 200_000
_BYTES_PER_POINT = 8 * (len(FIELD_NAMES) + 1) + 2
_MASKS = {
    "inside_star": "True where the node is inside the star, and every field holds 0",
    "singular": "True where a density has no limit, and holds its neighbours' median",
}


def export_all(
    solution: Solution,
    folder: StrPath,
    grid: Grid,
    pulsar: Pulsar | str | None,
    suffix: str = "ecsv",
) -> list[Path]:
    """Write every profile and the fields into `folder`: in cgs units if a pulsar is given."""
    require_known("format", suffix, ("ecsv", "csv"))
    scale = None if pulsar is None else solution.scaled(pulsar)
    if solution.witness is None:
        warnings.warn(NO_FIELD_ERRORS, stacklevel=3)
    folder = path_of("the folder", folder)
    paths, tables = [folder / "fields.h5"], profile_tables(solution, scale)
    write_fields(solution, paths[0], grid, scale)
    for name, table in tables.items():
        paths.append(folder / f"{name}.{suffix}")
        write_table(table, paths[-1])
    if suffix == "csv":
        paths.append(folder / "columns.txt")
        write_legend(tables, paths[-1])
    return paths


def write_fields(solution: Solution, path: Path, grid: Grid, pulsar: Pulsar | None = None) -> None:
    require_writable(path)
    needed = _BYTES_PER_POINT * grid.shape[0] * grid.shape[1]
    free = shutil.disk_usage(next(up for up in path.absolute().parents if up.exists())).free
    if needed > free:
        raise InputError(f"the grid needs {needed:.1e} bytes, but the limit is the {free:.1e} free")
    axes = grid.axes(solution.model.star_radius, solution.polar_cap_angle)
    (first, second), model = axes.values(), solution.model
    pulsar = pulsar and pulsar.scaled_to(solution.spin_down, model.compactness, model.star)
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(grid=grid.kind, units="cgs" if pulsar else "code", axes=list(axes))
        file.attrs.update(
            scale_of(pulsar) if pulsar else {}, solution=json.dumps(solution.summary())
        )

        def dataset(name: str, shape: tuple[int, ...]) -> h5py.Dataset:
            made = file.require_dataset(name, shape, float)
            made.attrs.update(unit=unit_of(name, pulsar)[1], description=description_of(name))
            return made

        for name, values in axes.items():
            dataset(name, values.shape)[:] = values * unit_of(name, pulsar)[0]
        for name, text in _MASKS.items():
            file.create_dataset(name, grid.shape, dtype=bool).attrs.update(
                unit="", description=text
            )
        step = max(1, _POINTS_AT_ONCE // len(second))
        for start in range(0, len(first), step):
            for left in range(0, len(second), _POINTS_AT_ONCE):
                block = slice(start, start + step), slice(left, left + _POINTS_AT_ONCE)
                found = grid.components(solution, first, second, *block)
                file["inside_star"][block] = np.isnan(found["psi"])
                file["singular"][block] = found.pop("singular")
                for name, values in found.items():
                    dataset(name, grid.shape)[block] = (
                        np.nan_to_num(values) * unit_of(name, pulsar)[0]
                    )
