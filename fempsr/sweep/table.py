"""A sweep's CSV table, which may have been saved again by a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path

from fempsr.errors import ResultError
from fempsr.model.inputs import INPUTS
from fempsr.runtime.files import is_stream, replacing, require_writable
from fempsr.runtime.text import decoded
from fempsr.solution.quantities import DIAGNOSTICS, QUANTITIES

Row = dict[str, str]


def cell_of(value: object) -> str:
    return "" if value is None else str(value).lower()


def _inputs_of(version: float, with_unit: bool = False) -> list[str]:
    return [
        n for n, each in INPUTS.items() if (each.since, bool(each.unit)) == (version, with_unit)
    ]


def _quantities_of(version: float) -> list[str]:
    return [
        n + end for n, each in QUANTITIES.items() if each.since == version for end in ("", "_error")
    ]


def _columns_of(version: float) -> list[str]:
    return [*_inputs_of(version), *_quantities_of(version), *_inputs_of(version, True)]


_FIRST_COLUMNS = [
    *_inputs_of(1),
    "tolerance",
    "converged",
    "unknowns",
    *_quantities_of(1),
    "message",
]
"""Every table has these. Later columns follow them, so that none ever moves."""
_VERSIONS = sorted(
    {*(e.since for e in INPUTS.values()), *(e.since for e in QUANTITIES.values())} - {1, 2}
)
_COLUMNS = [
    *(*_FIRST_COLUMNS, *_columns_of(2), "polar_cap_radius_m", "warnings"),
    *(name for version in _VERSIONS for name in _columns_of(version)),
]
KEYS = (*INPUTS, "tolerance")
"""The columns that tell cases apart."""
_DEFAULTS = {name: cell_of(each.default) for name, each in INPUTS.items()}
_FLAGS = [name for name, each in INPUTS.items() if each.kind == "flag"]
_WORDS = (
    "TRUE/FALSE T/F YES/NO Y/N 1/0 1.0/0.0 1,0/0,0 WAHR/FALSCH WAAR/ONWAAR VRAI/FAUX "
    "VERDADERO/FALSO VERO/FALSO VERDADEIRO/FALSO SANT/FALSKT SAND/FALSK SANN/USANN TOSI/EPÄTOSI "
    "PRAWDA/FAŁSZ PRAVDA/NEPRAVDA IGAZ/HAMIS DOĞRU/YANLIŞ ИСТИНА/ЛОЖЬ ΑΛΗΘΕΣ/ΨΕΥΔΕΣ"
)
_TRUTH = {"": False} | {
    word: truth
    for pair in _WORDS.split()
    for word, truth in zip(pair.split("/"), (True, False), strict=True)
}
"""As spreadsheets write it in their languages. Any other word is refused."""


def key_of(inputs: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(inputs[name] for name in KEYS)


class SweepTable:
    """The table for some numbered `cases`. Other rows, and columns that a user added, are kept."""

    def __init__(self, path: Path, cases: Mapping[int, Row]) -> None:
        require_writable(path)
        self._path, self._columns, self._is_stream = path, list(_COLUMNS), is_stream(path)
        self._rows: list[Row] = []
        self._places: dict[int, int] = {}
        if self._is_stream or not path.exists() or path.stat().st_size == 0:
            return
        try:
            self._read(decoded(path.read_bytes()))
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
        own = {name: earlier[name] for name in self._columns[len(_COLUMNS) :] if name in earlier}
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
        text = re.sub(r"\Asep=.\s*\n", "", text.replace("\r\n", "\n").replace("\r", "\n"))
        start = re.search(r"^.*kappa.*tolerance.*$|^.*tolerance.*kappa.*$", text, re.M | re.I)
        if start is None:
            raise ValueError("its columns differ")
        if text[: start.start()].strip(' \t\n,;"'):
            raise ValueError("it has text above its header, which would be lost: delete that")
        delimiter = max(",;\t|", key=start[0].count)
        header, *lines = csv.reader(io.StringIO(text[start.start() :]), delimiter=delimiter)
        names = [n.strip().lower() if n.strip().lower() in _COLUMNS else n for n in header]
        if missing := [name for name in _FIRST_COLUMNS if name not in names]:
            raise ValueError(f"its columns differ: it has no {missing[0]}")
        self._columns += [name for name in names if name.strip() and name not in _COLUMNS]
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
            if (truth := _TRUTH.get(row[name].upper())) is None:
                raise ValueError(f"row {number} has {row[name]!r} for {name}: write true or false")
            row[name] = cell_of(truth)
        is_text = name in ("message", "converged", "warnings", *_FLAGS)
        if is_text or not (row[name] or (name in KEYS and name in _FIRST_COLUMNS)):
            continue
        typed = re.sub(r"\s", "", row[name]).replace("∞", "inf").replace("−", "-")
        if name == "unknowns" and re.fullmatch(r"\d{1,3}([.,']\d{3})+", typed):
            typed = re.sub(r"\D", "", typed)
        row[name] = typed.replace(",", ".")
        try:
            float(row[name])
        except ValueError:
            raise ValueError(f"row {number} has {typed!r} for {name}") from None
    # Only a converged row has all its diagnostics and no message, whatever its word for that.
    whole = all(row[f"{name}_error"] for name in (*DIAGNOSTICS, "polar_cap_angle"))
    is_denied = _TRUTH.get(row["converged"].upper()) is False
    return row | {"converged": cell_of(whole and not row["message"] and not is_denied)}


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
