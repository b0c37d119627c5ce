"""Solves a list of models into one CSV table, which is also the record to resume from."""

import warnings
from collections.abc import Iterable, Iterator, Sized
from functools import partial
from itertools import islice
from typing import Any

from fempsr.diagnostics.quantities import QUANTITIES
from fempsr.errors import ConvergenceError, InputError, ToleranceError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import inputs_of
from fempsr.model.resolution import checked_tolerance
from fempsr.readers.measurement import Functions, named_functions
from fempsr.runtime.aborting import guard_script
from fempsr.runtime.files import StrPath, path_of
from fempsr.runtime.launchers import launcher_caution
from fempsr.runtime.mpi import MPI, VENDOR
from fempsr.runtime.parallel import on_root
from fempsr.runtime.petsc_start import start_petsc_among
from fempsr.runtime.petsc_words import PetscOptions, parsed_options
from fempsr.solution.solution import Solution
from fempsr.solution.solving import solve
from fempsr.sweep.own_columns import has_cells, measured_cells, require_same_function
from fempsr.sweep.sharing import shared_out
from fempsr.sweep.size import MOST_CASES, require_few_enough
from fempsr.sweep.table import COLUMNS, KEYS, Row, SweepTable, cell_of, key_of


def run_sweep(
    models: Iterable[Magnetosphere],
    table: StrPath,
    tolerance: float | None = None,
    petsc_options: PetscOptions = None,
    *,
    of: Functions | None = None,
) -> Iterator[Row]:
    """Solve many models into one CSV table, and yield each one's row once it is written.

    It solves as you iterate. Converged rows that are already in the table are kept, and their
    cases are not solved again. Under MPI every rank calls this. The ranks share out the cases, and
    each starts a case from the last that it converged.

    Args:
        models: The models, none of which may hold a function of your own. At most 100,000.
        table: The CSV file.
        tolerance: As in `solve`.
        petsc_options: As in `solve`.
        of: Functions of your own, as in `follow_branch`, each of which gives one number. Each gets
            a column, and one for its error. Rows that lack those are solved again. So is one that
            has them, to check that the table was filled by the same function.

    Yields:
        A dictionary for each model, in order, from the table's column names to their text.
    """
    path, world, options = path_of("table", table), MPI.COMM_WORLD, parsed_options(petsc_options)
    functions = named_functions(of, COLUMNS)
    models = models if isinstance(models, Sized) else list(islice(models, MOST_CASES + 1))
    require_few_enough(len(models))
    cases = [(model, _inputs(model, tolerance)) for model in models]
    if caution := launcher_caution(world.size, VENDOR):
        warnings.warn(caution, stacklevel=2)
    first_of: dict[tuple[str, ...], int] = {}
    order = [first_of.setdefault(key_of(inputs), n) for n, (_, inputs) in enumerate(cases)]
    distinct = {number: cases[number][1] for number in first_of.values()}
    record = on_root(world, lambda: SweepTable(path, distinct, list(functions)))
    if taken := [name for name in functions if record.has_unmatched(name)]:
        raise InputError(
            f"{path} has a column {taken[0]} of its own: give the function another name"
        )
    kept, neighbour = record.converged(), None
    rows = {n: row for n, row in kept.items() if all(has_cells(row, name) for name in functions)}

    def solved_row(number: int) -> Row:
        nonlocal neighbour
        model, row = cases[number]
        alone: dict[str, Any] = {"comm": MPI.COMM_SELF} if world.size > 1 else {}
        try:
            neighbour = solve(
                model, float(row["tolerance"]), start=neighbour, petsc_options=options, **alone
            )
        except (ConvergenceError, InputError) as error:  # Some stars are refused only now.
            if isinstance(error, ToleranceError) and error.solution is not None:
                row = row | _results(error.solution)
            return row | {"converged": "false", "message": str(error)}
        return row | _results(neighbour) | measured_cells(neighbour, functions)

    unsolved = [number for number in distinct if number not in rows]
    samples = {name: n for name in functions for n, row in kept.items() if has_cells(row, name)}
    if unsolved or samples:
        start_petsc_among(world)
    for number in set(samples.values()):
        again = on_root(world, partial(solved_row, number))
        for name in (name for name in samples if samples[name] == number and name in again):
            require_same_function(name, kept[number], again)
    guard_script(world)
    try:
        yield from shared_out(world, unsolved, order, rows, solved_row, record.put)
    finally:
        if world.rank == 0:
            record.close()


def _inputs(model: Magnetosphere, tolerance: float | None) -> Row:
    if not isinstance(model, Magnetosphere):
        raise InputError(f"a sweep takes a list of fempsr.Magnetosphere, and not {model!r}")
    if model.has_functions:
        raise InputError("a sweep's table cannot tell custom conditions apart: loop over solve")
    inputs = inputs_of(model) | {"tolerance": checked_tolerance(model, tolerance)}
    return {name: cell_of(inputs[name]) for name in KEYS}


def _results(solution: Solution) -> Row:
    summary = solution.summary()
    row = {name: cell_of(summary[name]) for name in ("converged", "unknowns", "polar_cap_radius_m")}
    for name in QUANTITIES:
        if summary[name] is not None:
            error = solution.error.get(name, 0)
            row |= {name: cell_of(summary[name]), f"{name}_error": f"{error:.2e}"}
    return row | {"warnings": "; ".join(summary["warnings"])}
