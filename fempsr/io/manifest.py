"""result.json: what a saved result holds, and the proof that it is whole. Needs no NumPy."""

import json
import os
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from fempsr.errors import ResultError
from fempsr.runtime.files import checksum

MANIFEST = "result.json"
FORMAT, FORMAT_VERSION = "fempsr-result", 5


@dataclass(frozen=True)
class Manifest:
    summary: dict[str, Any]
    resolution: dict[str, int | float]
    versions: dict[str, str]
    files: dict[str, int]
    """The CRC-32 of every other file."""

    def write(self, folder: Path) -> None:
        content = {"format": FORMAT, "format_version": FORMAT_VERSION} | asdict(self)
        text = json.dumps(content | {"checksum": _checksum(content)}, indent=2, allow_nan=False)
        (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read a result's manifest, and check every file against it."""
        content = _content(folder)
        version = content.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ResultError(
                f"{folder} has format version {version}, but this fempsr reads up to "
                f"{FORMAT_VERSION}: upgrade fempsr"
            )
        if content.pop("checksum", None) != _checksum(content):
            raise ResultError(f"{folder} is damaged: {MANIFEST} has been changed")
        manifest = cls(
            content["summary"], content["resolution"], content["versions"], content["files"]
        )
        for name, expected in manifest.files.items():
            try:
                whole = checksum(folder / name) == expected
            except OSError as error:
                raise ResultError(f"{folder} is damaged: {name}: {error.strerror}") from error
            if not whole:
                raise ResultError(f"{folder} is damaged: {name} is cut short or has been changed")
        return manifest


def own_files(folder: Path) -> set[str] | None:
    """The files that fempsr wrote in `folder`, or None if it is not a result."""
    try:
        return {MANIFEST, *_content(folder).get("files", ())}
    except ResultError:
        return None


def _content(folder: Path) -> dict[str, Any]:
    if not os.path.isdir(folder):
        reason = "it is not a folder" if os.path.exists(folder) else "there is no such folder"
        raise ResultError(f"{folder} is not a fempsr result: {reason}")
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
    except FileNotFoundError as error:
        raise ResultError(f"{folder} is not a fempsr result: it has no {MANIFEST}") from error
    except OSError as error:
        raise ResultError(f"cannot read {folder / MANIFEST}: {error.strerror}") from error
    except ValueError as error:
        raise ResultError(f"{folder} is damaged: {MANIFEST} is not valid JSON") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ResultError(f"{folder} is not a fempsr result: its {MANIFEST} is of another kind")
    return content


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())
