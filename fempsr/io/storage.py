"""Saves and loads results. docs/results.md describes the format."""

from __future__ import annotations

import shutil
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fempsr.errors import ModelWarning
from fempsr.field.field_errors import Reference
from fempsr.io import paraview
from fempsr.io.destination import check_destination, install
from fempsr.io.manifest import MANIFEST, Manifest
from fempsr.model.frozen import function_arrays, functions_from, table_cautions
from fempsr.model.record import model_from
from fempsr.model.resolution import Resolution
from fempsr.numerics.arrays import Array
from fempsr.readers.solution_data import SolutionData
from fempsr.runtime.files import StrPath, checksum, draft_beside, explaining, flush, path_of
from fempsr.state.state import State

if TYPE_CHECKING:
    from fempsr.runtime.parallel import Comm

_STATE, _FIELD, _REFERENCE = "state.npz", "field.npy", "witness.npz"
_REFERENCE_FIELD = "witness.npy"
_LARGEST_FIELD_IN_MEMORY = 8_000_000


def read(folder: StrPath, comm: Comm | None = None) -> SolutionData:
    """Does not communicate. A large field is mapped, not read."""
    path = path_of("the folder", folder)
    manifest = Manifest.read(path)
    with np.load(path / _STATE, allow_pickle=False) as archive:
        arrays = dict(archive)
    large = (path / _FIELD).stat().st_size > _LARGEST_FIELD_IN_MEMORY
    excess = np.load(path / _FIELD, mmap_mode="r" if large else None, allow_pickle=False)
    summary = manifest.summary
    model, reference = model_from(summary, _functions_in(arrays)), None
    if _REFERENCE in manifest.files:
        with np.load(path / _REFERENCE, allow_pickle=False) as other:
            state = State.from_arrays(other, other["excess"], model)
            reference = Reference(
                state,
                float(other["gain"]),
                float(other["floor"]),
                bool(other.get("is_format_2", 1)),
            )
    return SolutionData(
        model=model,
        state=State.from_arrays(arrays, excess, model),
        diagnostics={name: float(summary[name]) for name in summary["error"]},
        error=_numbers(summary["error"]),
        tolerance=summary["tolerance"],
        converged=summary["converged"],
        resolution=Resolution(**manifest.resolution, parts=int(arrays["parts"])),  # type: ignore[arg-type]
        versions=manifest.versions,
        comm=comm,
        reference=reference,
        onset_sensitivity=_numbers(summary.get("onset_sensitivity") or {}) or None,
        refine=summary["refine"],
        beyond_fold=summary.get("beyond_fold", False),
        at_fold=summary.get("at_fold", False),
        input_error=summary.get("input_error"),
        counts_rotation=summary.get("counts_rotation", "free_energy" in summary["error"]),
    )


def _numbers(entries: dict[str, Any]) -> dict[str, float]:
    """JSON holds an infinite one as text."""
    return {name: float(value) for name, value in entries.items()}


def _functions_in(arrays: dict[str, Array]) -> dict[str, Any]:
    if "surface_flux" in arrays or "sheet_supply" in arrays:
        from fempsr.io.format1 import sampled_functions

        return functions_from(arrays) | sampled_functions(arrays)
    return functions_from(arrays)


def save(solution: SolutionData, folder: StrPath, overwrite: bool) -> None:
    """Write a draft beside `folder`, the manifest last, and rename it into place. Collective."""
    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_every_rank, on_root

    comm = MPI.COMM_WORLD if solution.comm is None else solution.comm
    spread = solution.state.flux.comm is not None
    summary, poloidal = solution.summary(), solution.poloidal
    states = {_FIELD: solution.state}
    if solution.reference is not None:
        states[_REFERENCE_FIELD] = solution.reference.state
    for caution in table_cautions(solution.model) * (comm.rank == 0):
        warnings.warn(caution, ModelWarning, stacklevel=3)
    target = on_root(comm, lambda: check_destination(folder, overwrite))
    draft = comm.bcast(draft_beside(target))

    @explaining(folder)
    def write_own_part() -> dict[str, int]:
        name = f"fields-{comm.rank}.vtu" if spread else "fields.vtu"
        if not spread and comm.rank > 0:
            return {}
        paraview.write_piece(draft / name, poloidal)
        # A file for each rank: a network file system can garble parts of one that share a block.
        rows = {f"{owner}-{comm.rank}.rows": state.flux.excess for owner, state in states.items()}
        for file, excess in rows.items():
            (draft / file).write_bytes(np.ascontiguousarray(excess, dtype="<f8").data)
        return {each: _sealed(draft / each) for each in (name, *rows)}

    @explaining(folder)
    def finish(written: dict[str, int]) -> None:
        pieces = {name: crc for name, crc in written.items() if name.endswith(".vtu")}
        for owner, state in states.items():
            parts = {name: crc for name, crc in written.items() if name.startswith(owner)}
            _join_rows(draft / owner, state, parts)
        if solution.reference is not None:
            _pack_reference(draft, solution.reference)
        if spread:
            paraview.write_index(draft / "fields.pvtu", list(pieces))
        rest = {file.name: _sealed(file) for file in draft.iterdir() if file.name not in pieces}
        Manifest(
            summary=summary,
            resolution={k: v for k, v in asdict(solution.resolution).items() if k != "parts"},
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


def _begin(draft: Path, solution: SolutionData) -> None:
    draft.mkdir(parents=True)
    arrays = solution.state.small_arrays() | function_arrays(solution.model)
    np.savez_compressed(draft / _STATE, allow_pickle=False, **arrays)


def _pack_reference(draft: Path, reference: Reference) -> None:
    """Its field joins its other arrays, and is never whole in memory."""
    worth = {
        n: np.array(getattr(reference, n), dtype=float) for n in ("gain", "floor", "is_format_2")
    }
    field = {"excess": np.load(draft / _REFERENCE_FIELD, mmap_mode="r")}
    np.savez(
        draft / _REFERENCE, allow_pickle=False, **reference.state.small_arrays(), **worth, **field
    )
    del field  # A network file system cannot remove a file that is open.
    (draft / _REFERENCE_FIELD).unlink()


def _join_rows(path: Path, state: State, parts: dict[str, int]) -> None:
    """Make a field's file from each rank's rows, checking that they arrived as written."""
    draft, shape = path.parent, (state.flux.cell_count, state.flux.excess.shape[1])
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for name, expected in parts.items():
            if checksum(draft / name) != expected:
                raise OSError(f"the file system changed {name} on its way between the ranks")
            with (draft / name).open("rb") as rows:
                shutil.copyfileobj(rows, file)
            (draft / name).unlink()


def _sealed(file: Path) -> int:
    flush(file)
    return checksum(file)
