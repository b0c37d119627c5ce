"""Exports a solution: its profiles as tables, and its fields on a regular grid as HDF5."""

import json
import os
import shutil
import warnings
from contextlib import suppress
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
from fempsr.runtime.files import StrPath, explaining, path_of, replacing, require_writable
from fempsr.solution.profiles import PROFILES
from fempsr.solution.solution import NO_FIELD_ERRORS, Solution

__all__ = ["Grid", "export_all", "write_fields"]

_LEGEND = "columns.txt"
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
    earlier, its_tables = _subject_of(paths[0]), _tables_in(folder)
    write_fields(solution, paths[0], grid, scale)
    for name, table in tables.items():
        paths.append(folder / f"{name}.{suffix}")
        write_table(table, paths[-1])
    if suffix == "csv":
        paths.append(folder / _LEGEND)
        write_legend(tables, paths[-1])
    if earlier is None or earlier != _subject_of(paths[0]):
        for stale in set(its_tables) - set(paths):
            with explaining(stale):
                stale.unlink(missing_ok=True)  # Another rank may have been first.
    return paths


def _subject_of(path: Path) -> list[str] | None:
    """The solution and the units of an export's fields."""
    if os.path.isfile(path):
        with suppress(OSError), h5py.File(path) as file:
            return [f"{k} {v}" for k, v in file.attrs.items() if k not in ("grid", "axes")]
    return None


def _tables_in(folder: Path) -> list[Path]:
    """The tables of an earlier export, and no file of the user's that has such a name."""

    def lines_of(name: str) -> list[str]:
        if os.path.isfile(path := folder / name):
            with explaining(path), suppress(FileNotFoundError), path.open(errors="replace") as file:
                return file.read(50_000).splitlines()
        return []

    listed = lines_of(_LEGEND)
    names = [name for title in PROFILES if (name := f"{title}.csv") in listed]
    if names:
        names.append(_LEGEND)
    for name in (f"{title}.ecsv" for title in PROFILES):
        if any(line.startswith("#") and "pressure_imbalance" in line for line in lines_of(name)):
            names.append(name)
    return [folder / name for name in names if os.path.isfile(folder / name)]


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
