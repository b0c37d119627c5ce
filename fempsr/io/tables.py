"""A solution's profiles as astropy tables, in code or cgs units."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.table import QTable

from fempsr.io.columns import description_of, scale_of, unit_of
from fempsr.lines.field_lines import ARRAYS, FieldLine
from fempsr.readers.physical import with_cgs
from fempsr.readers.profiles import PROFILES, Columns
from fempsr.readers.scale import Scale
from fempsr.readers.solution_data import SolutionData
from fempsr.runtime.files import replacing


def profile_tables(
    solution: SolutionData, scale: Scale, lines: Sequence[FieldLine]
) -> dict[str, QTable]:
    meta, tables = with_cgs(solution.summary(pulsar=False), solution.model, scale.star), {}
    if scale.star is not None:
        meta["pulsar"] = scale_of(solution.model, scale)
    every = {title: profile(solution) for title, profile in PROFILES.items()}
    for title, columns in (every | {"field_lines": _line_columns(lines)}).items():
        if not columns:
            continue
        table = tables[title] = QTable(meta=meta)
        for name, values in columns.items():
            factor, unit = unit_of(name, scale)
            text = description_of(name, title, solution.model.is_mirrored)
            if values.dtype.kind != "f" or (scale.star is None and unit != "deg"):
                table[name], text = values, f"{text}; in {unit}" if unit else text
            else:
                table[name] = values * factor * u.Unit(unit)
            table[name].info.description = text
    return tables


def _line_columns(lines: Sequence[FieldLine]) -> Columns:
    """One row for each point. What is the whole line's repeats."""
    if not lines:
        return {}
    counts = [len(line.x) for line in lines]
    own = {
        name: np.array([getattr(line, name) for line in lines], dtype=kind)
        for name, kind in (
            ("colatitude", float),
            ("psi", float),
            ("is_open", bool),
            ("turn", float),
        )
    }
    columns = {
        name: each.repeat(counts) for name, each in ({"line": np.arange(len(lines))} | own).items()
    }
    return columns | {
        name: np.concatenate([getattr(line, name) for line in lines]) for name in ARRAYS
    }


def write_table(table: QTable, path: Path) -> None:
    write_text(text_of(table, path.suffix.lower()[1:]), path)


def write_text(text: str, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def text_of(table: QTable, suffix: str) -> str:
    """As ECSV, or as CSV if the suffix says so. A CSV has its assumption and star as columns."""
    if plain := suffix == "csv":
        table = table.copy()
        kept = ["assumption"] + ["period", "b_star", "radius"] * ("scaling" in table.meta)
        for name in kept:
            if name in table.meta and name not in table.colnames:
                table[name] = [table.meta[name]] * len(table)
    table.write(text := io.StringIO(), format="ascii.csv" if plain else "ascii.ecsv")
    return text.getvalue()


def legend_of(tables: dict[str, QTable]) -> str:
    """The units and descriptions that CSV has no place for."""
    lines = []
    for title, table in tables.items():
        lines += ["", f"{title}.csv"]
        for column in (each.info for each in table.itercols()):
            unit = f" [{column.unit}]" if str(column.unit or "") else ""
            lines.append(f"  {column.name}{unit}: {column.description}")
    return "\n".join(lines[1:]) + "\n"
