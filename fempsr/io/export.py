"""Exports a solution: its profiles as tables, and its fields on a regular grid as HDF5."""

import json
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from math import prod
from pathlib import Path

import h5py
import numpy as np

from fempsr.errors import InputError, ModelWarning
from fempsr.io.columns import MIDDLE, ORDER, basis_of, grid_description, scale_of, unit_of
from fempsr.io.earlier_export import FIELDS, LEGEND, replaceable, subject_of
from fempsr.io.grid import Block, Grid
from fempsr.io.staggered import Middles, middles_of, staggered_fields
from fempsr.io.tables import legend_of, profile_tables, text_of, write_text
from fempsr.lines.field_lines import FieldLine
from fempsr.model.validation import require_known
from fempsr.numerics.arrays import Array
from fempsr.readers import physical
from fempsr.readers.scale import Scale
from fempsr.readers.solution_data import NO_FIELD_ERRORS, SolutionData
from fempsr.runtime.files import StrPath, explaining, path_of, replacing, require_writable

_BYTES_PER_POINT = 8 * 17 + 2
"""At most."""


def export_all(
    solution: SolutionData,
    folder: StrPath,
    grid: Grid,
    scale: Scale,
    suffix: str,
    lines: Sequence[FieldLine],
    progress: Callable[[str], None] | None,
) -> list[Path]:
    """Write every profile, the fields and any `lines` into `folder`."""
    require_known("format", suffix, ("ecsv", "csv"))
    if grid.kind.endswith("-cap"):
        physical.require_own_cap(solution.model, scale.star)
    folder, tables = path_of("the folder", folder), profile_tables(solution, scale, lines)
    texts = {f"{title}.{suffix}": text_of(table, suffix) for title, table in tables.items()}
    texts |= {LEGEND: legend_of(tables)} if suffix == "csv" else {}
    earlier = replaceable(folder, texts)
    if solution.reference is None:
        warnings.warn(NO_FIELD_ERRORS, stacklevel=3)
    if scale.star and not physical.is_to_scale(solution.model, scale.star):
        advice = physical.own_solve_advice(solution.model, scale.star)
        warnings.warn(f"only the wind is the pulsar's. {advice}", ModelWarning, stacklevel=3)
    _require_room(folder / FIELDS, grid)
    # Through a file of Python's, a full disk is a plain OSError.
    with replacing(folder / FIELDS) as draft, draft.open("w+b") as raw, h5py.File(raw, "w") as file:
        _write_fields(file, solution, grid, scale, progress)
        earlier.seal(file, texts)
        is_another = subject_of(file) != earlier.subject
    for name, text in texts.items():
        write_text(text, folder / name)
    for stale in earlier.files.keys() - {FIELDS, *texts} if is_another else ():
        with explaining(folder / stale):
            (folder / stale).unlink(missing_ok=True)  # Another rank may have been first.
    return [folder / name for name in (FIELDS, *texts)]


def _require_room(path: Path, grid: Grid) -> None:
    require_writable(path)
    needed = _BYTES_PER_POINT * prod(grid.shape)
    free = shutil.disk_usage(next(up for up in path.absolute().parents if up.exists())).free
    if needed > free:
        raise InputError(f"the grid needs {needed:.1e} bytes, but the limit is the {free:.1e} free")


def _write_fields(
    file: h5py.File,
    solution: SolutionData,
    grid: Grid,
    scale: Scale,
    progress: Callable[[str], None] | None,
) -> None:
    model, blocks = solution.model, list(grid.blocks())
    axes = grid.axes(model.star_radius, *solution.cap_edges(grid.hemisphere)[::-1])
    file.attrs.update(grid=grid.kind, units="cgs" if scale.star else "code", axes=list(axes))
    summary = physical.with_cgs(solution.summary(pulsar=False), solution.model, scale.star)
    file.attrs.update(scale_of(model, scale), solution=json.dumps(summary))
    file.attrs.update(staggered=grid.staggered, basis=basis_of(grid.staggered), order=ORDER)

    def created(name: str, shape: list[int], values: Array) -> h5py.Dataset:
        # In one piece, an array would be read and written whole for each slab of a cube.
        sizes = zip(shape, grid.block_shape, grid.shape, strict=False)
        steps = tuple(count if size == nodes else size - 1 for count, size, nodes in sizes)
        chunks = steps if len(shape) == 3 and len(blocks) > 1 else None
        made = file.create_dataset(name, tuple(shape), values.dtype, chunks=chunks)
        unit = "" if values.dtype == bool else unit_of(name, scale)[1]
        text = grid_description(name, grid.kind, grid.staggered)
        made.attrs.update(unit=unit, description=text)
        return made

    def in_units(name: str, values: Array) -> Array:
        return values if values.dtype == bool else np.nan_to_num(values) * unit_of(name, scale)[0]

    for name, nodes in axes.items():
        places = [(name, nodes)] + [(name + MIDDLE, middles_of(grid, name, nodes))] * grid.staggered
        for label, values in places:
            created(label, [len(values)], values)[:] = in_units(label, values)
    for done, block in enumerate(blocks, start=1):
        # The layer that two blocks share is the second's to write.
        ends = (run.stop - (run.stop < n) for run, n in zip(block, grid.shape, strict=True))
        runs = [slice(run.start, end) for run, end in zip(block, ends, strict=True)]
        found = (staggered_fields if grid.staggered else _on_nodes)(solution, grid, axes, block)
        for name, middles, values in found:
            if done == 1:
                shape = [count - (axis in middles) for axis, count in enumerate(grid.shape)]
                along = [own + MIDDLE * (n in middles) for n, own in enumerate(axes)]
                created(name, shape, values).attrs["axes"] = along
            kept = values[tuple(slice(run.stop - run.start) for run in runs)]
            file[name][tuple(runs)] = in_units(name, kept)
        if progress is not None and len(blocks) > 1:
            progress(f"{done / len(blocks):.0%} of the grid is written")


def _on_nodes(
    solution: SolutionData, grid: Grid, axes: dict[str, Array], block: Block
) -> Iterator[tuple[str, Middles, Array]]:
    found = grid.components(solution, list(axes.values()), block)
    for name, values in (found | {"inside_star": np.isnan(found["psi"])}).items():
        yield name, (), values
