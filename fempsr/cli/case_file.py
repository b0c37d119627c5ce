"""Reads a TOML case file."""

import re
import tomllib
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from fempsr.errors import InputError
from fempsr.model.validation import require_known

_RULES = (
    'In TOML a line is key = value. Text such as "89ms" needs straight quotes, infinity is inf, '
    "a number has no decimal comma and starts with a digit or a sign, and the file is UTF-8"
)


def read_case(path: Path, known: Collection[str]) -> dict[str, Any]:
    """The file's values under the `known` names, whatever the keys' case or hyphens."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        content = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text: save it again as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().split("\n")[-1]
        raise InputError(f"{path} cannot be read at {line[:80]!r}: {error}. {_RULES}") from error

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
        case[name] = value
    return case
