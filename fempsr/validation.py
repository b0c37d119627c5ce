"""Turns what a user typed into checked numbers."""

import difflib
import math
import re
from collections.abc import Iterable

from pydantic import TypeAdapter, ValidationError

from fempsr.errors import InputError

_FLOAT = TypeAdapter(float)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float from `low` to `high`. Text such as "2" or "∞" is accepted."""
    if isinstance(value, str):
        value = value.strip().replace("∞", "inf")
        if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", value):
            raise InputError(f"{name} = {value} has a decimal comma: write a decimal point")
    try:
        parsed = _FLOAT.validate_python(value)
    except ValidationError:
        parsed = math.nan
    if isinstance(value, bool) or math.isnan(parsed):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not low <= parsed <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {limits}, not {parsed:.12g}")
    return parsed


def positive(name: str, value: object) -> float:
    """Return `value` as a finite float above zero."""
    parsed = number(name, value)
    if not 0 < parsed < math.inf:
        raise InputError(f"{name} must be positive and finite, not {parsed:g}")
    return parsed


def whole_number(name: str, value: object, low: float, high: float = math.inf) -> int:
    """Return `value` as an integer from `low` to `high`."""
    parsed = number(name, value, low, high)
    if not parsed.is_integer():
        raise InputError(f"{name} must be a whole number, not {parsed:g}")
    return int(parsed)


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    """Raise unless `name` is known, suggesting the nearest name that is."""
    names = list(known)
    if name in names:
        return
    near = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else "choose from " + ", ".join(names)
    raise InputError(f"unknown {kind} {name!r}: {hint}")
