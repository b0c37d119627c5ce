"""What is measured of a pulsar's spin: from Fermi's catalogue, or from a timing (.par) file."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from fempsr.errors import InputError
from fempsr.model import catalogue
from fempsr.model.units import LIGHT_SPEED, YEAR
from fempsr.model.validation import number, positive

CATALOGUE_INERTIA = 1e45
"""In g cm². Catalogues turn a period's derivative into a power with it."""
_MAS_PER_YEAR = math.radians(1e-3 / 3600) / YEAR
_KILOPARSEC = 3.0856775814913673e21
_MOTIONS = ("PMRA", "PMDEC"), ("PMLAMBDA", "PMBETA"), ("PMELONG", "PMELAT")
_SYNONYMS = {"F": "F0", "P": "P0", "PDOT": "P1"}
_NUMBERS = {"F0", "F1", "F2", "P0", "P1", "P2", "PX", *(key for pair in _MOTIONS for key in pair)}
_NUMBER = re.compile(r"[-+.\d]+([eEdD][-+]?\d+)?$|nan$", re.IGNORECASE)
_NAMES = "PSRJ", "PSR", "PSRB"
_LISTED = "the catalogue's"
TIMED = "period", "period_derivative"
"""The inputs that a timing gives."""
_FIT_FLAGS = "0", "1", "2"
_LARGEST_DERIVATIVE = 1e-7
"""No pulsar comes near it, and none lies below it in TEMPO's unit of 1e-15."""


@dataclass(frozen=True)
class Timing:
    name: str
    period: float
    period_derivative: float | None
    """The star's own, as far as that is known. None if it gives no field."""
    remark: str
    """Where the derivative is from and what was taken off it, or why there is none."""
    typed: str = field(default="", compare=False)
    """What the user gave. It may be a path, so it is not saved."""
    braking_index: float | None = None
    """F0 F2/F1², as measured."""
    braking_index_error: float | None = None
    """From the uncertainty of F2."""

    @property
    def is_listed(self) -> bool:
        """Whether its derivative is the catalogue's."""
        return self.remark.startswith(_LISTED)

    @property
    def label(self) -> str:
        return catalogue.label_of(self.name)


def timing_of(given: object) -> Timing:
    """From a pulsar's name or the path of a timing file."""
    if isinstance(given, Timing):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"pulsar must be a name such as 'Vela' or a timing file, not {given!r}")
    path = Path(given).expanduser()
    if not isinstance(given, str) or path.suffix.lower() == ".par" or os.sep in given:
        return _from_file(path)
    try:
        entry = catalogue.lookup(given)
    except InputError as error:
        if os.path.isfile(path):
            return _from_file(path)
        raise InputError(f"{error}. For any other pulsar, give its timing (.par) file") from None
    if not (power := entry.intrinsic_spin_down):
        return Timing(entry.name, entry.period, None, "the catalogue has no spin-down power", given)
    slowing = power * entry.period**3 / (4 * math.pi**2 * CATALOGUE_INERTIA)
    return Timing(entry.name, entry.period, slowing, f"{_LISTED}, {entry.correction}", given)


def _from_file(path: Path) -> Timing:
    lines = _lines_of(path)

    def value(key: str, place: int = 0) -> float:
        word = lines[key][place].lower().replace("d", "e")
        return number(f"{key} in {path}", word, -1e100, 1e100)

    def uncertainty(key: str) -> float:
        """A value may be followed by a fit flag, an uncertainty, or both."""
        after = lines.get(key, [])[1:]
        has_flag = bool(after) and after[0] in _FIT_FLAGS
        return abs(value(key, 1 + has_flag)) if len(after) > has_flag else 0

    periods = {
        key: positive(f"{key} in {path}", value(key)) for key in ("P0", "F0") if key in lines
    }
    period = _agreed(path, {key: 1 / v if key == "F0" else v for key, v in periods.items()})
    if period is None:
        raise InputError(f"{path} is no timing file: it has neither F0 nor P0")
    per_unit = {"P1": 1, "F1": -(period**2)}
    measured = _agreed(path, {key: value(key) * by for key, by in per_unit.items() if key in lines})
    name = next((lines[key][0] for key in _NAMES if key in lines), path.stem)
    if not measured:
        return Timing(name, period, None, "its timing file has no F1 or P1", str(path))
    if abs(measured) > _LARGEST_DERIVATIVE:
        raise InputError(
            f"{path} gives the period a derivative of {measured:.3g}, which is no pulsar's. If "
            "that is P1 in TEMPO's unit of 1e-15, write it in s/s"
        )

    pairs = ([value(key) for key in pair if key in lines] for pair in _MOTIONS)
    motion = next((math.hypot(*pair) for pair in pairs if pair), 0)
    doubt = uncertainty("PX")
    if not motion or "PX" not in lines:
        apparent, how = 0.0, f"it has no {'parallax' if motion else 'proper motion'}"
    elif not doubt:
        apparent, how = 0, "its parallax has no uncertainty"
    elif value("PX") < 3 * doubt * (1 - 1e-12):
        apparent, how = 0, "its parallax is below three times its uncertainty"
    else:
        apparent = period * (motion * _MAS_PER_YEAR) ** 2 * _KILOPARSEC / value("PX") / LIGHT_SPEED
    remark = f"the timing file's, {measured:.6g}, " + (
        f"less the Shklovskii effect of {apparent:.6g}"
        if apparent
        else f"with the Shklovskii effect not subtracted, since {how}"
    )
    index: tuple[float | None, float | None] = None, None
    for key, start, by in (("P2", 2, -period / measured**2), ("F2", 0, period**3 / measured**2)):
        if key in lines and value(key):
            index = start + by * value(key), abs(by) * uncertainty(key) or None
    if measured <= apparent:
        cause = "it is spinning up" if measured < 0 else "at that parallax it would be spinning up"
        return Timing(name, period, None, f"{cause}: its derivative is {remark}", str(path), *index)
    return Timing(name, period, measured - apparent, remark, str(path), *index)


def _lines_of(path: Path) -> dict[str, list[str]]:
    """The words after each key that matters here."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read the timing file {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text: save it again as UTF-8") from error
    found: dict[str, list[str]] = {}
    for first, *words in filter(
        None, (line.partition("#")[0].split() for line in text.splitlines())
    ):
        key = _SYNONYMS.get(first.upper(), first.upper())
        if key not in (*_NUMBERS, *_NAMES):
            # Passing over "F1=-1e-15" or "PX:7" would change the result in silence.
            if (stem := re.split(r"[=:,;]", key)[0]) in _NUMBERS:
                raise InputError(f"in {path}, {stem} and its value must be parted by spaces alone")
            continue
        if not words:
            raise InputError(f"{key} in {path} has no value")
        if key in _NUMBERS and (unit := next((w for w in words[1:] if not _NUMBER.match(w)), "")):
            raise InputError(
                f"{key} in {path} is followed by {unit!r}, but a timing file has no units: its "
                "values are in seconds, hertz and milliarcseconds"
            )
        if found.setdefault(key, words) != words:
            raise InputError(f"{path} gives {key} twice, as {found[key][0]} and {words[0]}")
    return found


def _agreed(path: Path, values: dict[str, float]) -> float | None:
    """The last of the ways in which a file gives one thing."""
    if len(values) > 1 and not math.isclose(*values.values(), rel_tol=1e-3):
        raise InputError(f"{' and '.join(values)} in {path} contradict each other")
    return list(values.values())[-1] if values else None
