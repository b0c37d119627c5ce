"""Reads a TOML case file, as people save and type them."""

import json
import re
import tomllib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fempsr.errors import InputError
from fempsr.model.validation import require_known
from fempsr.runtime.text import decoded

_TYPOGRAPHY = str.maketrans("“”‘’\u00a0\u2212", "\"\"'' -", "\ufeff\u200b\x1a")
_ASSIGNMENT = re.compile(r"(\s*[\w\"'-]+\s*=\s*)([^\s\"'#{][^#]*?)(\s*(?:#.*)?)")


def read_case(path: Path, known: Collection[str]) -> dict[str, Any]:
    """The file's values under the `known` names, whatever the keys' case or hyphens."""
    try:
        lines = decoded(path.read_bytes()).translate(_TYPOGRAPHY).splitlines()
        content = tomllib.loads("\n".join(map(_quoted_if_need_be, lines)))
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from error
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not a valid TOML case file: {error}") from error

    if not content:
        warnings.warn(f"the case file {path} sets nothing", stacklevel=2)
    case: dict[str, Any] = {}
    for key, value in content.items():
        name = key.strip().lower().replace("-", "_")
        if isinstance(value, dict) and name not in known:
            raise InputError(f"{path} has a section [{key}]: put every key at the top level")
        if name not in known:
            require_known(f"key in {path}:", key, known)
        if name in case:
            raise InputError(f"{path} sets {name} twice")
        if "\ufffd" in str(value):
            raise InputError(f"{path} is in an unknown encoding at {name}: save it as UTF-8")
        case[name] = value
    return case


def _quoted_if_need_be(line: str) -> str:
    """Quote a value that TOML refuses, such as ∞ or 0,9, so that it is judged by its key."""
    assignment = _ASSIGNMENT.fullmatch(line)
    if assignment is None or assignment[2].count("[") > assignment[2].count("]"):
        return line
    key, value, comment = assignment.groups()
    try:
        tomllib.loads(f"value = {value}")
    except tomllib.TOMLDecodeError:
        return key + json.dumps(value, ensure_ascii=False) + comment
    return line
