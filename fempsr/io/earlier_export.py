"""Tells the files of an earlier export from a user's own that have the same names."""

import os
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import h5py

from fempsr.runtime.files import explaining
from fempsr.solution.profiles import PROFILES

FIELDS, LEGEND = "fields.h5", "columns.txt"
_TITLES = (*PROFILES, "field_lines")
_OF_THE_GRID = ("grid", "axes", "staggered", "basis", "order")
_LABELS = {"period", "b_star", "radius"}
"""The columns of a CSV table that its legend does not list."""


def subject_of(folder: Path) -> list[str] | None:
    """The solution and the units of the fields that were exported there, if any were."""
    if os.path.isfile(path := folder / FIELDS):
        with suppress(OSError), h5py.File(path) as file:
            if {"grid", "units", "solution"} <= file.attrs.keys():
                return [f"{k} {v}" for k, v in file.attrs.items() if k not in _OF_THE_GRID]
    return None


def exported_tables(folder: Path, columns: dict[str, list[str]]) -> set[Path]:
    """With their legend. A CSV table bears no mark, so it must have just the columns that the
    legend lists, or the `columns` that would be written under its title now."""
    listed, found = _legend_in(folder), set()
    for title in _TITLES:
        header = set("".join(_lines_of(folder / f"{title}.csv")[:1]).split(",")) - _LABELS
        if any(header == set(each.get(title, ())) for each in (listed, columns)):
            found.add(folder / f"{title}.csv")
        comments = takewhile(lambda line: line[:1] == "#", _lines_of(folder / f"{title}.ecsv"))
        if any("pressure_imbalance" in line for line in comments):
            found.add(folder / f"{title}.ecsv")
    return found | ({folder / LEGEND} if listed else set())


def _legend_in(folder: Path) -> dict[str, list[str]]:
    """Each table's columns, by its title. Empty unless every line is a legend's."""
    listed: dict[str, list[str]] = {}
    for line in filter(None, _lines_of(folder / LEGEND)):
        if line.endswith(".csv") and line[:-4] in _TITLES:
            own = listed[line[:-4]] = []
        elif listed and line.startswith("  ") and ": " in line:
            own.append(line.split()[0].removesuffix(":"))
        else:
            return {}
    return listed if all(listed.values()) else {}


def _lines_of(path: Path) -> list[str]:
    if os.path.isfile(path):
        # Another rank may remove it meanwhile.
        with explaining(path), suppress(FileNotFoundError), path.open(errors="replace") as file:
            return file.read(100_000).splitlines()
    return []
