"""A user's own quantity, with an error bar from the same probes as fempsr's own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fempsr.diagnostics import safety
from fempsr.diagnostics.probes import Probes, distance
from fempsr.diagnostics.quantities import OnDemand
from fempsr.errors import InputError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import value_of, varied
from fempsr.model.units import has_unit
from fempsr.numerics.arrays import Array
from fempsr.readers.formatting import with_error
from fempsr.readers.solution_data import SolutionData
from fempsr.state.state import State

_NEGLIGIBLE = 1e-3

type Function = Callable[[Any], Any]
"""From a solution to a number or an array."""
type Functions = Function | Iterable[Function] | Mapping[str, Function]


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A quantity of your own with its error, from `Solution.measure` or `Solution.integrate`."""

    value: Any
    """A number or an array. It has a unit if your function gave it one."""
    error: Any
    """An estimate of the absolute error of `value`, in the same shape and unit."""

    def __repr__(self) -> str:
        (value, unit), error = Reading.of(self.value), Reading.of(self.error).numbers
        if value.ndim or np.isnan(value + error):
            return f"Measurement(value={self.value!r}, error={self.error!r})"
        return f"{with_error(float(value), float(error))} {unit or ''}".rstrip()


class Reading(NamedTuple):
    """What a user's function gave."""

    numbers: Array
    unit: Any

    @classmethod
    def of(cls, given: Any) -> "Reading":
        given = given.value if isinstance(given, Measurement) else given
        if isinstance(given, list | tuple):
            parts = [cls.of(each) for each in given]
            if len({(each.numbers.shape, each.unit) for each in parts}) > 1:
                raise InputError("the parts that your function gives must have one shape and unit")
            return cls(np.array([each.numbers for each in parts]), parts[0].unit if parts else None)
        if (numbers := np.asarray(given)).dtype.kind not in "fiu":
            raise InputError(
                f"your function must give a real number or an array of them, not {given!r}"
            )
        return cls(numbers.astype(float), given.unit if has_unit(given) else None)

    def again(self, given: Any) -> Array:
        """The numbers that the same function has `given` for a nearby solution."""
        if (other := Reading.of(given)).numbers.shape != self.numbers.shape:
            raise InputError(
                f"your function gave the shape {self.numbers.shape} for this solution and "
                f"{other.numbers.shape} for one beside it: read it at fixed places instead"
            )
        return other.numbers

    def with_error(self, error: Array) -> Measurement:
        def shown(numbers: Array) -> Any:
            own = numbers if np.ndim(numbers) else float(numbers)
            return own if self.unit is None else own * self.unit

        return Measurement(shown(self.numbers), shown(error))


def checked_function(name: str, function: object) -> Function:
    if not callable(function):
        raise InputError(
            f"{name} must be a function of a solution, such as lambda s: s.spin_down / "
            f"s.open_flux**2, not {function!r}"
        )
    return function


def name_of(function: Function) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "measured"


def named_functions(given: Functions | None, taken: Iterable[str]) -> dict[str, Function]:
    """Each will have a column, and one for its error, beside those that are `taken`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        listed: Any = given if is_many else [given] * (given is not None)
        pairs = [(name_of(each), each) for each in listed]
    used = set(taken)
    for name, function in pairs:
        checked_function("of", function)
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"a function's name must be one word, such as my_ratio, not {name!r}")
        if used & (own := {name.lower(), f"{name.lower()}_error"}):
            raise InputError(
                f"the name {name} is taken: give each function its own, as in of={{'mine': ...}}"
            )
        used |= own
    return dict(pairs)


def measured(solution: SolutionData, function: Function, probes: Probes) -> Measurement:
    own, untwisted = Reading.of(function(solution)), cache(solution.untwisted_part)

    def probe(state: State, model: Magnetosphere = solution.model) -> tuple[SolutionData, OnDemand]:
        found = solution.probe(model, state, solution.resolution, untwisted, solution.comm)
        assert isinstance(found.diagnostics, OnDemand)
        return found, found.diagnostics

    @cache
    def read(state: State) -> Array:
        return own.again(function(kept(state)[0]))

    kept = cache(probe)
    hidden = safety.RIPPLES * distance(read(probes.rippled), read(probes.richer))
    error = sum(probes.shares(read, own.numbers, least_changes=hidden).values())
    # A diagnostic's declaration may add to its error, and a function that reads it inherits that.
    names = [name for name in kept(probes.richer)[1].asked if name in solution.error]
    values = np.array([solution.diagnostics[name] for name in names])
    shown = sum(
        probes.shares(lambda at: np.array([kept(at)[1][n] for n in names]), values).values()
    )
    for name, value, part in zip(names, values, np.atleast_1d(shown), strict=False):
        if (rest := solution.error[name] - part) > _NEGLIGIBLE * part:
            shifted, diagnostics = probe(solution.state)
            diagnostics.asked[name] = value + rest
            error = error + distance(own.again(function(shifted)), own.numbers)
    if solution.at_fold:  # Its probes lie at other values of the input, which a function may read.
        ((name, doubt),) = (solution.input_error or {}).items()
        moved = varied(solution.model, name, value_of(solution.model, name) - doubt)
        error = error + distance(own.again(function(probe(solution.state, moved)[0])), own.numbers)
    return own.with_error(np.asarray(error))
