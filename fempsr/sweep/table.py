"""A sweep's CSV table, which may have been saved again by a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path

from fempsr.errors import ResultError
from fempsr.io.manifest import DIAGNOSTICS
from fempsr.model.magnetosphere import PARAMETERS, STAR_PARAMETERS, Magnetosphere
from fempsr.runtime.files import replacing, require_writable
from fempsr.runtime.text import decoded

Row = dict[str, str]

_FIRST_INPUTS = (*PARAMETERS, "sheet_onset", "tolerance")
INPUTS = (*_FIRST_INPUTS, *STAR_PARAMETERS)
_FIRST_COLUMNS = [
    *(*_FIRST_INPUTS, "converged", "unknowns"),
    *(
        f"{n}{e}"
        for n in (*DIAGNOSTICS, "polar_cap_angle", "y_point_angle")
        for e in ("", "_error")
    ),
    "message",
]
"""Every table has these. Later columns follow them, so that none ever moves."""
_COLUMNS = [
    *(*_FIRST_COLUMNS, *STAR_PARAMETERS, "largest_twist_angle", "largest_twist_angle_error"),
    *("period", "radius", "mass", "polar_cap_radius_m"),
]
_DEFAULTS = {name: str(getattr(Magnetosphere(), name)) for name in STAR_PARAMETERS}


class SweepTable:
    """Columns that a user has added are kept."""

    def __init__(self, path: Path) -> None:
        require_writable(path)
        self._path, self._columns = path, list(_COLUMNS)
        self._rows: list[Row] = []
        if not path.exists() or path.stat().st_size == 0:
            return
        try:
            self._read(decoded(path.read_bytes()))
        except (OSError, ValueError, csv.Error) as error:
            raise ResultError(
                f"{path} is not a sweep's table, and is left alone: {error}"
            ) from error

    def find(self, inputs: Mapping[str, str]) -> Row | None:
        """The row for `inputs`, even if a spreadsheet has rounded them."""
        for same in (_equal, _rounded):
            for row in self._rows:
                if all(same(name, row[name], float(inputs[name])) for name in INPUTS):
                    return row
        return None

    def put(self, row: Row) -> None:
        if (earlier := self.find(row)) is not None:
            own = {
                name: earlier[name] for name in self._columns[len(_COLUMNS) :] if name in earlier
            }
            self._rows[self._rows.index(earlier)] = row | own
        else:
            self._rows.append(row)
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
        if name in ("message", "converged") or not (row[name] or name in INPUTS):
            continue
        typed = re.sub(r"\s", "", row[name]).replace("∞", "inf").replace("−", "-")
        if name == "unknowns" and re.fullmatch(r"\d{1,3}([.,']\d{3})+", typed):
            typed = re.sub(r"\D", "", typed)
        row[name] = typed.replace(",", ".")
        try:
            float(row[name])
        except ValueError:
            raise ValueError(f"row {number} has {typed!r} for {name}") from None
    # Each language has its own TRUE, but only a converged row has all its figures and no message.
    whole = all(row[f"{name}_error"] for name in (*DIAGNOSTICS, "polar_cap_angle"))
    denied = row["converged"].lower()[:1] in ("f", "n", "0", "")
    return row | {"converged": str(whole and not row["message"] and not denied).lower()}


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
