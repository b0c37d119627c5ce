"""Turns what a user typed into checked numbers."""

import difflib
import math
import re
from collections.abc import Iterable
from configparser import ConfigParser
from typing import Any

from fempsr.errors import InputError


def plain(name: str, value: Any) -> Any:
    """`value` without a unit. A ratio such as km/cm is reduced, and any other unit refused."""
    unit = getattr(value, "unit", getattr(value, "units", None))
    if unit is None or not str(unit):
        return value
    try:
        return getattr(value, "quantity", value).to_value("")
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} has the unit {unit}, but must be a pure number: divide it by the code's "
            "unit, such as pulsar.light_cylinder for a length"
        ) from error


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float from `low` to `high`. Text such as "2" or "∞" is accepted."""
    if isinstance(value, str):
        value = value.strip().replace("∞", "inf")
        if re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", value):
            raise InputError(f"{name} = {value} has a decimal comma: write a decimal point")
    pure = plain(name, value)
    try:
        parsed = math.nan if getattr(pure, "ndim", 0) or isinstance(pure, complex) else float(pure)
    except (TypeError, ValueError, OverflowError):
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


def flag(name: str, value: object) -> bool:
    """Return `value` as a truth value. Text such as "true" or "no" is accepted."""
    truth = ConfigParser.BOOLEAN_STATES.get(str(value).strip().lower())
    if truth is None:
        raise InputError(f"{name} must be true or false, not {value!r}")
    return truth


def require_agreement(name: str, given: float, value: float, source: str) -> None:
    """Raise unless what was `given` is, but for rounding, the `value` that follows from others."""
    if abs(given - value) > 1e-3 * value:
        raise InputError(f"{name} = {given:g} contradicts {source}, which give {value:.6g}")


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    """Raise unless `name` is known, suggesting the nearest name that is."""
    names = list(known)
    if not isinstance(name, str):
        raise InputError(f"the {kind} must be named by text, not {name!r}")
    if name in names:
        return
    near = difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {near[0]!r}?" if near else "choose from " + ", ".join(names)
    raise InputError(f"unknown {kind} {name!r}: {hint}")
