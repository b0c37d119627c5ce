"""The columns of a sweep that a user's own functions fill."""

import math
from collections.abc import Mapping

from fempsr.errors import InputError
from fempsr.readers.measurement import Function, Reading
from fempsr.solution.solution import Solution
from fempsr.sweep.table import Row, cell_of

_ROUNDED = 1e-5
"""A spreadsheet may have cut a cell to so few digits."""


def measured_cells(solution: Solution, functions: Mapping[str, Function]) -> Row:
    """Collective."""
    row: Row = {}
    for name, function in functions.items():
        found = solution.measure(function)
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


def require_same_function(name: str, kept: Row, again: Row) -> None:
    """A table cannot know the function that filled it, so one of its rows is solved `again`."""
    try:
        (old, doubt), (new, error) = (
            [float(row[key].replace(",", ".")) for key in (name, f"{name}_error")]
            for row in (kept, again)
        )
    except ValueError:
        old = doubt = new = error = 0.0
        is_same = False
    else:
        is_same = old == new or abs(old - new) <= 2 * (doubt + error) + _ROUNDED * abs(new)
    if not (is_same or (math.isnan(old) and math.isnan(new))):
        raise InputError(
            f"the table's column {name} is not of this function: it has {kept[name]} where the "
            f"function gives {again[name]}. Give the function another name, or delete the column"
        )
