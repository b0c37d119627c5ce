"""Solves a list of models into one CSV table, which is also the record to resume from."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

from fempsr.errors import ConvergenceError, InputError, ResultError, ToleranceError
from fempsr.files import StrPath, replacing, require_writable
from fempsr.model import PARAMETERS, Magnetosphere
from fempsr.parallel import on_root
from fempsr.resolution import checked_tolerance
from fempsr.solution.inputs import inputs_of
from fempsr.solution.manifest import DIAGNOSTICS
from fempsr.solution.solution import Solution
from fempsr.solver.driver import solve

Row = dict[str, str]

_INPUTS = (*PARAMETERS, "sheet_onset", "tolerance")
_FIGURES = (*DIAGNOSTICS, "polar_cap_angle", "y_point_angle")
_COLUMNS = [
    *(*_INPUTS, "converged", "unknowns"),
    *(column for name in _FIGURES for column in (name, f"{name}_error")),
    "message",
]


def run_sweep(
    models: Sequence[Magnetosphere],
    table: StrPath,
    tolerance: float | None = None,
    petsc_options: Mapping[str, object] | None = None,
) -> Iterator[Row]:
    """Yield each model's row once it is in `table`. Collective.

    Each case starts from the last that converged. Converged rows already there are kept, and
    their cases not solved again.
    """
    path, comm = Path(table), MPI.COMM_WORLD
    cases = [(model, checked_tolerance(model, tolerance)) for model in models]
    if any(model.sheet or inputs_of(model)["surface_flux"] != "dipole" for model in models):
        raise InputError("a sweep's table cannot tell custom conditions apart: loop over solve")
    rows = on_root(comm, lambda: _read(path))
    neighbour = None
    for model, wanted in cases:
        inputs = inputs_of(model) | {"tolerance": wanted}
        key = tuple(float(inputs[name]) for name in _INPUTS)
        if key not in rows or rows[key]["converged"] != "true":
            row = {name: str(inputs[name]) for name in _INPUTS}
            try:
                neighbour = solve(model, wanted, start=neighbour, petsc_options=petsc_options)
                row |= _results(neighbour)
            except ConvergenceError as error:
                if isinstance(error, ToleranceError) and error.solution is not None:
                    row |= _results(error.solution)
                row |= {"converged": "false", "message": str(error)}
            rows[key] = row
            on_root(comm, lambda: _write(path, list(rows.values())))
        yield rows[key]


def _results(solution: Solution) -> Row:
    row = {"converged": str(solution.converged).lower(), "unknowns": str(solution.unknowns)}
    for name, value in solution.figures.items():
        row |= {name: repr(value), f"{name}_error": f"{solution.error[name]:.2e}"}
    return row


def _read(path: Path) -> dict[tuple[float, ...], Row]:
    require_writable(path)
    if not path.exists() or path.stat().st_size == 0:
        return {}
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file)
            if reader.fieldnames != _COLUMNS:
                raise ValueError("its columns differ")
            rows = list(reader)
        if any(None in row or None in row.values() for row in rows):
            raise ValueError("a row has the wrong number of columns")
        # A spreadsheet writes TRUE.
        rows = [row | {"converged": row["converged"].lower()} for row in rows]
        return {tuple(float(row[name]) for name in _INPUTS): row for row in rows}
    except (OSError, ValueError, csv.Error) as error:
        raise ResultError(f"{path} is not a sweep's table, and is left alone: {error}") from error


def _write(path: Path, rows: list[Row]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
