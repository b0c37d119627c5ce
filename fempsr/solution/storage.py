"""Saves and loads results. docs/results.md describes the format."""

from __future__ import annotations

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fempsr.files import StrPath, checksum, draft_beside, explaining, flush
from fempsr.resolution import Resolution
from fempsr.solution import paraview
from fempsr.solution.destination import check_destination, install
from fempsr.solution.inputs import condition_tables, model_from
from fempsr.solution.manifest import MANIFEST, Manifest
from fempsr.solution.solution import Solution
from fempsr.solution.state import State

if TYPE_CHECKING:
    from fempsr.parallel import Comm

_STATE, _FIELD = "state.npz", "field.npy"
_LARGEST_FIELD_IN_MEMORY = 8_000_000


def load(folder: StrPath, comm: Comm | None = None) -> Solution:
    """Open a saved result, on any number of ranks. Does not communicate.

    A large field is mapped, not read. `comm` is the one on which `save` will be collective.
    """
    path = Path(folder)
    manifest = Manifest.read(path)
    with np.load(path / _STATE, allow_pickle=False) as archive:
        arrays = dict(archive)
    large = (path / _FIELD).stat().st_size > _LARGEST_FIELD_IN_MEMORY
    excess = np.load(path / _FIELD, mmap_mode="r" if large else None, allow_pickle=False)
    summary = manifest.summary
    return Solution(
        model=model_from(summary, arrays),
        state=State.from_arrays(arrays, excess),
        figures={name: summary[name] for name in summary["error"]},
        error=summary["error"],
        tolerance=summary["tolerance"],
        converged=summary["converged"],
        resolution=Resolution(**manifest.resolution),  # type: ignore[arg-type]
        versions=manifest.versions,
        comm=comm,
    )


def save(solution: Solution, folder: StrPath, overwrite: bool) -> None:
    """Write a draft beside `folder`, the manifest last, and rename it into place. Collective."""
    from mpi4py import MPI

    from fempsr.parallel import on_every_rank, on_root

    comm = MPI.COMM_WORLD if solution.comm is None else solution.comm
    spread = solution.state.flux.comm is not None
    summary = solution.summary()
    target = on_root(comm, lambda: check_destination(folder, overwrite))
    draft = comm.bcast(draft_beside(target))

    @explaining(folder)
    def write_own_part() -> dict[str, int]:
        name = f"fields-{comm.rank}.vtu" if spread else "fields.vtu"
        return _write_cells(draft, name, solution.state) if spread or comm.rank == 0 else {}

    @explaining(folder)
    def finish(pieces: dict[str, int]) -> None:
        if spread:
            paraview.write_index(draft / "fields.pvtu", list(pieces))
        rest = {file.name: _sealed(file) for file in draft.iterdir() if file.name not in pieces}
        Manifest(
            summary=summary,
            resolution=asdict(solution.resolution),
            versions=solution.versions,
            files=dict(sorted((rest | pieces).items())),
        ).write(draft)
        flush(draft / MANIFEST)
        flush(draft)
        install(draft, target, overwrite)

    try:
        on_root(comm, lambda: explaining(folder)(_begin)(draft, solution))
        parts = on_every_rank(comm, write_own_part)
        on_root(comm, lambda: finish({k: v for part in parts for k, v in part.items()}))
    finally:
        if comm.rank == 0:
            shutil.rmtree(draft, ignore_errors=True)


def _begin(draft: Path, solution: Solution) -> None:
    draft.mkdir(parents=True)
    arrays = solution.state.small_arrays() | condition_tables(solution.model)
    np.savez_compressed(draft / _STATE, allow_pickle=False, **arrays)
    flux = solution.state.flux
    shape = flux.cell_count, flux.excess.shape[1]
    with (draft / _FIELD).open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)


def _write_cells(draft: Path, piece: str, state: State) -> dict[str, int]:
    """Write this rank's rows of the field and its ParaView piece; return the piece's checksum."""
    flux = state.flux
    with (draft / _FIELD).open("r+b") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        file.seek(flux.first_cell * flux.excess[0].nbytes, 1)
        file.write(np.ascontiguousarray(flux.excess, dtype="<f8").data)
    flush(draft / _FIELD)
    paraview.write_piece(draft / piece, state)
    return {piece: _sealed(draft / piece)}


def _sealed(file: Path) -> int:
    flush(file)
    return checksum(file)
