"""Solves a list of models into one CSV table, which is also the record to resume from."""

import warnings
from collections.abc import Iterable, Iterator, Sized
from functools import partial
from itertools import islice
from typing import Any

from fempsr.diagnostics.quantities import QUANTITIES
from fempsr.errors import ConvergenceError, InputError, ModelWarning, ToleranceError
from fempsr.model.inputs import as_given
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import inputs_of, model_of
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
from fempsr.sweep.own_columns import has_cells, require_same_function, sample_of, with_measured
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
            has them, to check that the table was filled by the same function. Where fempsr refuses
            what a function asks of a model, the cell is NaN and the row's `warnings` say why.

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

    def solved(model: Magnetosphere, row: Row) -> Solution:
        nonlocal neighbour
        alone: dict[str, Any] = {"comm": MPI.COMM_SELF} if world.size > 1 else {}
        neighbour = solve(
            model, float(row["tolerance"]), start=neighbour, petsc_options=options, **alone
        )
        return neighbour

    def solved_row(number: int) -> Row:
        model, row = cases[number]
        try:
            solution = solved(model, row)
        except (ConvergenceError, InputError) as error:  # Some stars are refused only now.
            if number in kept:
                warnings.warn(f"a row keeps its empty cells: {error}", ModelWarning, stacklevel=2)
                return kept[number]
            if isinstance(error, ToleranceError) and error.solution is not None:
                row = row | _results(error.solution)
            return row | {"converged": "false", "message": str(error)}
        return with_measured(kept.get(number) or row | _results(solution), solution, functions)

    def checked(sample: Row, names: list[str]) -> None:
        try:
            solution = solved(_model_of(sample), sample)
        except (ConvergenceError, InputError) as error:
            raise InputError(
                f"the table's column {names[0]} cannot be checked, since a row of it was not "
                f"solved again: {error}. Give the function another name"
            ) from error
        again = with_measured(sample, solution, {name: functions[name] for name in names})
        for name in names:
            require_same_function(name, sample, again)

    unsolved = [number for number in distinct if number not in rows]
    # A spreadsheet may have rounded the inputs, which are known exactly for this sweep's own cases.
    filled = [row | cases[number][1] for number, row in kept.items()] + record.rows
    samples = {name: sample_of(filled, name) for name in functions}
    if unsolved or any(samples.values()):
        start_petsc_among(world)
    for sample in {id(row): row for row in samples.values() if row}.values():
        on_root(world, partial(checked, sample, [n for n in samples if samples[n] is sample]))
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


def _model_of(row: Row) -> Magnetosphere:
    """A pulsar's timing is in the row, so its name is not looked up."""
    return model_of(
        {name: cell for name, cell in as_given(row).items() if cell and name != "pulsar"}
    )


def _results(solution: Solution) -> Row:
    summary = solution.summary()
    row = {name: cell_of(summary[name]) for name in ("converged", "unknowns", "polar_cap_radius_m")}
    for name in QUANTITIES:
        if summary[name] is not None:
            error = solution.error.get(name, 0)
            row |= {name: cell_of(summary[name]), f"{name}_error": f"{error:.2e}"}
    return row | {"warnings": "; ".join(summary["warnings"])}
