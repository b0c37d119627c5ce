"""A sweep's CSV table, which may have been saved again by a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping
from configparser import ConfigParser
from itertools import product
from pathlib import Path

from fempsr.errors import ResultError
from fempsr.model.inputs import INPUTS, PARAMETERS
from fempsr.model.validation import flag
from fempsr.runtime.files import is_stream, replacing, require_writable
from fempsr.solution.quantities import DIAGNOSTICS, QUANTITIES

Row = dict[str, str]


def cell_of(value: object) -> str:
    return "" if value is None else str(value).lower()


KEYS = (*INPUTS, "tolerance")
"""The columns that tell cases apart."""
_COLUMNS = (
    *(*KEYS, "converged", "unknowns"),
    *(name + end for name in QUANTITIES for end in ("", "_error")),
    *("polar_cap_radius_m", "warnings", "message"),
)
_FILLED = (*PARAMETERS, "sheet_onset", "tolerance")
"""Every row of every table has these."""
_ERRORS = [f"{name}_error" for name in (*DIAGNOSTICS, "polar_cap_angle")]
"""Every converged row has these."""
_DEFAULTS = {name: cell_of(each.default) for name, each in INPUTS.items()}
_FLAGS = [name for name, each in INPUTS.items() if each.kind == "flag"]


def key_of(inputs: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(inputs[name] for name in KEYS)


class SweepTable:
    """The table for some numbered `cases`. Its other rows are kept, and so are its columns
    in their order, with any that a user added."""

    def __init__(self, path: Path, cases: Mapping[int, Row]) -> None:
        require_writable(path)
        self._path, self._columns, self._is_stream = path, list(_COLUMNS), is_stream(path)
        self._rows: list[Row] = []
        self._places: dict[int, int] = {}
        if self._is_stream or not path.exists() or path.stat().st_size == 0:
            return
        try:
            self._read(path.read_text(encoding="utf-8-sig"))
        except UnicodeError as error:
            raise ResultError(
                f"{path} is not UTF-8 text, and is left alone: save it again as CSV UTF-8"
            ) from error
        except (OSError, ValueError, csv.Error) as error:
            raise ResultError(
                f"{path} is not a sweep's table, and is left alone: {error}"
            ) from error
        # A spreadsheet may have rounded a row's inputs. Even so, no row serves two cases.
        for same in (_equal, _rounded):
            for (number, inputs), (place, row) in product(cases.items(), enumerate(self._rows)):
                free = number not in self._places and _matches(row, inputs, same)
                if free and place not in self._places.values():
                    self._places[number] = place

    def converged(self) -> dict[int, Row]:
        rows = {number: self._rows[place] for number, place in self._places.items()}
        return {number: row for number, row in rows.items() if row["converged"] == "true"}

    def put(self, number: int, row: Row) -> None:
        place = self._places.setdefault(number, len(self._rows))
        earlier = self._rows[place] if place < len(self._rows) else {}
        own = {name: cell for name, cell in earlier.items() if name not in _COLUMNS}
        self._rows[place : place + 1] = [row | own]
        if not self._is_stream:
            self._write()

    def close(self) -> None:
        """A pipe cannot be written again, so it gets the table once."""
        if self._is_stream:
            self._write()

    def _write(self) -> None:
        with replacing(self._path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, self._columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self._rows)

    def _read(self, text: str) -> None:
        text = re.sub(r"\Asep=.\s*\n", "", text)
        start = re.search(r"^.*kappa.*tolerance.*$|^.*tolerance.*kappa.*$", text, re.M | re.I)
        if start is None:
            raise ValueError("it has no header with the columns kappa and tolerance, in UTF-8")
        if text[: start.start()].strip(' \t\n,;"'):
            raise ValueError("it has text above its header, which would be lost: delete that")
        delimiter = max(",;\t|", key=start[0].count)
        header, *lines = csv.reader(io.StringIO(text[start.start() :]), delimiter=delimiter)
        names = [n.strip().lower() if n.strip().lower() in _COLUMNS else n for n in header]
        needed = (*_FILLED, "converged", *DIAGNOSTICS, *_ERRORS, "message")
        if missing := [name for name in needed if name not in names]:
            raise ValueError(f"its columns differ: it has no {missing[0]}")
        self._columns = list(dict.fromkeys([*filter(str.strip, names), *_COLUMNS]))
        for number, cells in enumerate(lines, start=2):
            if not any(cell.strip() for cell in cells):
                continue
            # A spreadsheet may leave out the empty cells at a row's end.
            if len(cells) <= names.index("converged") or any(cells[len(names) :]):
                raise ValueError(f"row {number} has the wrong number of columns")
            row = dict.fromkeys(self._columns, "") | _DEFAULTS
            row |= {name: cell for name, cell in zip(names, cells, strict=False) if name.strip()}
            self._rows.append(_plain(row, number))


def _plain(row: Row, number: int) -> Row:
    for name in _COLUMNS:
        row[name] = row[name].strip()
        if name in _FLAGS and (row[name] or _DEFAULTS[name]):  # Empty may be a third choice.
            row[name] = cell_of(flag(f"{name} in row {number}", row[name] or False))
        is_text = name in ("message", "converged", "warnings", *_FLAGS)
        if is_text or not (row[name] or name in _FILLED):
            continue
        typed = re.sub(r"\s", "", row[name]).replace("∞", "inf").replace("−", "-")
        if name == "unknowns" and re.fullmatch(r"\d{1,3}([.,']\d{3})+", typed):
            typed = re.sub(r"\D", "", typed)
        row[name] = typed.replace(",", ".")
        try:
            float(row[name])
        except ValueError:
            raise ValueError(f"row {number} has {typed!r} for {name}") from None
    # A spreadsheet may have its own word for true, so the results decide.
    whole = all(row[name] for name in _ERRORS) and not row["message"]
    is_denied = ConfigParser.BOOLEAN_STATES.get(row["converged"].lower()) is False
    return row | {"converged": cell_of(whole and not is_denied)}


def _matches(row: Row, inputs: Row, same: Callable[[str, str, float], bool]) -> bool:
    return all(
        row[name] == inputs[name]
        or (
            name not in _FLAGS
            and row[name]
            and inputs[name]
            and same(name, row[name], float(inputs[name]))
        )
        for name in KEYS
    )


def _equal(name: str, text: str, wanted: float) -> bool:
    return float(text) == wanted


def _rounded(name: str, text: str, wanted: float) -> bool:
    """Whether `text` is `wanted` cut to fit a cell. A short one, such as 0.8, is as typed."""
    digits = len(re.sub(r"e.*|\D", "", text.lower()).lstrip("0"))
    if name == "sheet_onset":
        return math.isclose(float(text), wanted, rel_tol=1e-5) or (
            digits >= 3 and len(text) >= 8 and float(f"{wanted:.{digits - 1}e}") == float(text)
        )
    cut = digits >= 5 and len(text) >= 10 and float(f"{wanted:.{digits - 1}e}") == float(text)
    return (
        cut
        or math.isclose(float(text), wanted, rel_tol=1e-14)
        or math.isclose(float(text), wanted, rel_tol=1e-9 * (f"{wanted:.9g}" != f"{wanted:.15g}"))
    )
