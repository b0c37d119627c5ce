"""Exports a solution: its profiles as tables, and its fields on a regular grid as HDF5."""

import json
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import prod
from pathlib import Path

import h5py
import numpy as np

from fempsr.errors import InputError
from fempsr.field.lines import FieldLine
from fempsr.io.columns import MIDDLE, grid_description, scale_of, unit_of
from fempsr.io.grid import Block, Grid
from fempsr.io.staggered import Middles, middles_of, staggered_fields
from fempsr.io.tables import profile_tables, write_legend, write_table
from fempsr.model.pulsar import Pulsar
from fempsr.model.validation import require_known
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import StrPath, explaining, path_of, replacing, require_writable
from fempsr.solution.profiles import PROFILES
from fempsr.solution.solution import NO_FIELD_ERRORS, Solution

_LEGEND = "columns.txt"
_OF_THE_GRID = ("grid", "axes", "staggered")
_BYTES_PER_POINT = 8 * 17 + 2
"""At most."""
_TITLES = (*PROFILES, "field_lines")


def export_all(
    solution: Solution,
    folder: StrPath,
    grid: Grid,
    pulsar: Pulsar | str | None,
    suffix: str = "ecsv",
    lines: Sequence[FieldLine] = (),
) -> list[Path]:
    """Write every profile, the fields and any `lines` into `folder`: in cgs, given a pulsar."""
    require_known("format", suffix, ("ecsv", "csv"))
    scale = None if pulsar is None else solution.scaled(pulsar)
    if solution.reference is None:
        warnings.warn(NO_FIELD_ERRORS, stacklevel=3)
    folder = path_of("the folder", folder)
    paths, tables = [folder / "fields.h5"], profile_tables(solution, scale, lines)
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
            return [f"{k} {v}" for k, v in file.attrs.items() if k not in _OF_THE_GRID]
    return None


def _tables_in(folder: Path) -> list[Path]:
    """The tables of an earlier export, and no file of the user's that has such a name."""

    def lines_of(name: str) -> list[str]:
        if os.path.isfile(path := folder / name):
            with explaining(path), suppress(FileNotFoundError), path.open(errors="replace") as file:
                return file.read(50_000).splitlines()
        return []

    listed = lines_of(_LEGEND)
    names = [name for title in _TITLES if (name := f"{title}.csv") in listed]
    if names:
        names.append(_LEGEND)
    for name in (f"{title}.ecsv" for title in _TITLES):
        if any(line.startswith("#") and "pressure_imbalance" in line for line in lines_of(name)):
            names.append(name)
    return [folder / name for name in names if os.path.isfile(folder / name)]


def write_fields(solution: Solution, path: Path, grid: Grid, pulsar: Pulsar | None = None) -> None:
    require_writable(path)
    needed = _BYTES_PER_POINT * prod(grid.shape)
    free = shutil.disk_usage(next(up for up in path.absolute().parents if up.exists())).free
    if needed > free:
        raise InputError(f"the grid needs {needed:.1e} bytes, but the limit is the {free:.1e} free")
    model, edges = solution.model, solution.polar_cap(2, grid.hemisphere).edges
    axes = grid.axes(model.star_radius, *edges[::-1])
    pulsar = pulsar and pulsar.scaled_to(solution.spin_down, model.compactness, model.star)
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(grid=grid.kind, units="cgs" if pulsar else "code", axes=list(axes))
        file.attrs.update(
            scale_of(pulsar) if pulsar else {}, solution=json.dumps(solution.summary())
        )
        file.attrs.update(staggered=grid.staggered)

        def write(name: str, shape: list[int], starts: list[int], values: Array) -> h5py.Dataset:
            is_mask = values.dtype == bool
            factor, unit = (True, "") if is_mask else unit_of(name, pulsar)
            made = file.require_dataset(name, tuple(shape), values.dtype)
            made.attrs.update(
                unit=unit, description=grid_description(name, grid.kind, grid.staggered)
            )
            runs = (slice(start, start + n) for start, n in zip(starts, values.shape, strict=True))
            made[tuple(runs)] = np.nan_to_num(values) * factor
            return made

        for name, nodes in axes.items():
            write(name, [len(nodes)], [0], nodes)
            if grid.staggered:
                write(name + MIDDLE, [len(nodes) - 1], [0], middles_of(grid, name, nodes))
        for block in grid.blocks():
            found = (staggered_fields if grid.staggered else _on_nodes)(solution, grid, axes, block)
            for name, middles, values in found:
                shape = [count - (axis in middles) for axis, count in enumerate(grid.shape)]
                made = write(name, shape, [run.start for run in block], values)
                made.attrs["axes"] = [own + MIDDLE * (n in middles) for n, own in enumerate(axes)]


def _on_nodes(
    solution: Solution, grid: Grid, axes: dict[str, Array], block: Block
) -> Iterator[tuple[str, Middles, Array]]:
    found = grid.components(solution, list(axes.values()), block)
    for name, values in (found | {"inside_star": np.isnan(found["psi"])}).items():
        yield name, (), values
