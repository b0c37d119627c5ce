"""The columns of a sweep that a user's own functions fill."""

import math
import warnings
from collections.abc import Iterable, Mapping
from functools import partial

from fempsr.errors import FempsrError, InputError, ModelWarning
from fempsr.readers.measurement import Function, Reading
from fempsr.solution.solution import Solution
from fempsr.sweep.table import Row, cell_of, with_warning

_ROUNDED = 1e-5
"""A spreadsheet may have cut a cell to so few digits."""


def with_measured(row: Row, solution: Solution, functions: Mapping[str, Function]) -> Row:
    """Where fempsr refuses what a function asks of this model, that gives NaN. Collective."""
    row = dict(row)

    def guarded(name: str, source: Solution) -> object:
        try:
            return functions[name](source)
        except FempsrError as error:
            if f"{name} is NaN" not in row["warnings"]:
                warnings.warn(said := f"{name} is NaN: {error}", ModelWarning, stacklevel=2)
                row.update(with_warning(row, said))
            return math.nan

    for name in functions:
        found = solution.measure(partial(guarded, name))
        value, error = (Reading.of(each).numbers for each in (found.value, found.error))
        if value.size != 1:
            raise InputError(
                f"{name} gives {value.size} numbers, but a sweep's column holds one in each row: "
                "give a function for each"
            )
        row |= {name: cell_of(value.item()), f"{name}_error": f"{error.item():.2e}"}
    return row


def has_cells(row: Row, name: str) -> bool:
    return bool(row[name].strip() and row[f"{name}_error"].strip())


def sample_of(rows: Iterable[Row], name: str) -> Row | None:
    """The first that can show which function filled a column."""
    return next((row for row in rows if has_cells(row, name) and row[name].lower() != "nan"), None)


def require_same_function(name: str, kept: Row, again: Row) -> None:
    """A table cannot know the function that filled it, so one of its rows is solved `again`."""
    try:
        (old, doubt), (new, error) = (
            [float(row[key].replace(",", ".")) for key in (name, f"{name}_error")]
            for row in (kept, again)
        )
    except ValueError:
        is_same = False
    else:
        is_same = old == new or abs(old - new) <= 2 * (doubt + error) + _ROUNDED * abs(new)
    if not is_same:
        raise InputError(
            f"the table's column {name} is not of this function: it has {kept[name]} where the "
            f"function gives {again[name]}. Give the function another name, or delete the column"
        )
