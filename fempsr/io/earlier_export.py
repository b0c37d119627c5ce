"""Tells the files of an earlier export from a user's own, and from those that a user has changed.

The file of the fields keeps a checksum of itself, and of each table beside it.
"""

import json
import os
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import h5py

from fempsr.errors import ResultError
from fempsr.readers.profiles import PROFILES
from fempsr.runtime.files import checksum, explaining

FIELDS, LEGEND = "fields.h5", "columns.txt"
_TABLES = [f"{title}.{end}" for title in (*PROFILES, "field_lines") for end in ("csv", "ecsv")]
_SUMS, _AT_ONCE = "checksums", 1_000_000
_OF_THE_GRID = ("grid", "axes", "staggered", "basis", "order", _SUMS)


@dataclass(frozen=True)
class EarlierExport:
    subject: list[str] | None = None
    """Its solution and its units."""
    files: dict[str, int] = field(default_factory=dict)
    """The checksums of those that are as it wrote them."""

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        with suppress(OSError, ValueError), h5py.File(_regular(folder / FIELDS)) as file:
            if {"grid", "units", "solution"} <= file.attrs.keys():
                found = {name: _checksum_of(folder / name) for name in (*_TABLES, LEGEND)}
                found[FIELDS] = _checksum_within(file)
                if _SUMS in file.attrs:
                    sums = json.loads(file.attrs[_SUMS])
                    own = [name for name, value in found.items() if value in sums.get(name, ())]
                else:
                    own = [FIELDS, *_marked_tables(folder)]
                return cls(subject_of(file), {name: found[name] for name in own})
        return cls()

    def seal(self, file: h5py.File, texts: Mapping[str, str]) -> None:
        """Record a new export. Should it be cut short, the earlier tables are still known."""
        sums = {name: [value] for name, value in self.files.items()}
        for name, text in texts.items():
            sums.setdefault(name, []).append(zlib.crc32(text.encode()))
        file.attrs[_SUMS] = json.dumps(sums | {FIELDS: [_checksum_within(file)]})


def replaceable(folder: Path, texts: Mapping[str, str]) -> EarlierExport:
    """What is in `folder`, unless the fields or these `texts` would replace a user's work."""
    # Looked at first, since another rank may be writing the same export.
    present = {name: _checksum_of(folder / name) for name in texts}
    has_fields = os.path.isfile(folder / FIELDS) and (folder / FIELDS).stat().st_size
    earlier = EarlierExport.in_folder(folder)
    changed = [n for n, text in texts.items() if present[n] not in (0, zlib.crc32(text.encode()))]
    for name in [FIELDS] * bool(has_fields) + changed:
        if name not in earlier.files:
            raise ResultError(
                f"{folder / name} is not as an export wrote it, and is never replaced: move it, or "
                "export to another folder"
            )
    return earlier


def subject_of(file: h5py.File) -> list[str]:
    return [f"{key} {value}" for key, value in file.attrs.items() if key not in _OF_THE_GRID]


def _regular(path: Path) -> Path:
    """Opening a pipe would wait for ever."""
    if not os.path.isfile(path):
        raise FileNotFoundError(path)
    return path


def _checksum_of(path: Path) -> int:
    """It is 0 for a file that is empty or missing."""
    with explaining(path), suppress(FileNotFoundError):
        return checksum(_regular(path))
    return 0


def _checksum_within(file: h5py.File) -> int:
    total = zlib.crc32(repr(sorted(file.attrs.keys() - {_SUMS})).encode())
    for name, each in file.items():
        total = zlib.crc32(repr([name, *each.attrs]).encode(), total)
        if isinstance(each, h5py.Dataset):
            for part in _parts_of(each):
                total = zlib.crc32(each[part].tobytes(), total)
    return total


def _parts_of(dataset: h5py.Dataset) -> Iterable[Any]:
    """Each is small enough to hold in memory."""
    if dataset.chunks or not dataset.size or not dataset.ndim:
        return dataset.iter_chunks() if dataset.chunks and dataset.size else [...]
    rows = 1 + len(dataset) * _AT_ONCE // dataset.size
    return (slice(start, start + rows) for start in range(0, len(dataset), rows))


def _marked_tables(folder: Path) -> list[str]:
    """Those of a release that kept no checksums. Its ECSV has a summary, and its CSV a legend."""

    def start_of(name: str) -> str:
        with suppress(OSError), _regular(folder / name).open(errors="replace") as file:
            return file.read(50_000)
        return ""

    listed = [name for name in _TABLES if name in start_of(LEGEND).splitlines()]
    marked = [name for name in _TABLES if "# - {pressure_imbalance" in start_of(name)]
    return [*listed, *marked] + [LEGEND] * bool(listed)
