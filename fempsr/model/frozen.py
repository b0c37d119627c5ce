"""A user's functions as tables. A solution holds these, so it cannot change when the user's
objects do, and it saves as what it is."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fempsr.model.conditions import SheetCondition
from fempsr.model.inputs import Bundle, dipole
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.shear import read_over_feet
from fempsr.model.user_functions import (
    FAR_AWAY,
    Tabulated,
    continuation_caution,
)
from fempsr.numerics.arrays import Array
from fempsr.numerics.tabulation import Table, tabulate

_FAITHFUL = 1e-6
_SMALLEST = 1e-7
"""Below this, a function is taken to be linear: the user's arithmetic may run out of digits."""


class Frozen(Tabulated):
    """Equals the function that it was made from, and has the attributes of a copy of that."""

    name = ""
    _detail, _usual_detail = "detail", 0.0
    """One more number that a kind may need: its name, and its value where none was saved."""

    def __init__(
        self,
        table: Table,
        mismatch: float,
        reach: float = FAR_AWAY,
        original: object = None,
        detail: Array | float | None = None,
    ) -> None:
        self._table, self._mismatch, self._reach = table, mismatch, reach
        self._value = self._usual_detail if detail is None else float(detail)
        self._original = self._copy = original
        with suppress(Exception):
            self._copy = copy.deepcopy(original)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or self.__dict__.get("_copy") is None:
            raise AttributeError(name)
        return getattr(self._copy, name)

    @classmethod
    def _made_from(cls, model: Magnetosphere, deepest: float) -> Self:
        raise NotImplementedError

    @property
    def last_colatitude(self) -> float:
        return float(self._table.edges[0][-1])

    def matches(self, other: object) -> bool:
        """Whether `other` is a table of the same function, whatever that was made from."""
        return (
            isinstance(other, Frozen)
            and self._value == other._value
            and np.array_equal(self._table.values, other._table.values)
        )

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Frozen):
            return self.matches(other) and hash(self) == hash(other)
        return self._original is not None and bool(self._original == other)

    def __hash__(self) -> int:
        with suppress(TypeError):
            return hash(self._original)
        return hash(None)

    def __repr__(self) -> str:
        return f"<tabulated {self.name}>"

    def __reduce__(self) -> tuple[type, tuple[Table, float, float, None, float]]:
        return type(self), (self._table, self._mismatch, self._reach, None, self._value)

    def arrays(self) -> dict[str, Array]:
        is_usual = self._value == self._usual_detail
        detail = {} if is_usual else {f"{self.name}_{self._detail}": np.array(self._value)}
        return (
            self._table.arrays(self.name)
            | detail
            | {
                f"{self.name}_mismatch": np.array(self._mismatch),
                f"{self.name}_reach": np.array(self._reach),
            }
        )

    def cautions(self, model: Magnetosphere) -> list[str]:
        found = [continuation_caution(self._reach)] * (self._reach < FAR_AWAY)
        if not self._mismatch <= _FAITHFUL:
            found.append(
                f"{self.name} is too rough to be saved exactly: its table is off by up to "
                f"{self._mismatch:.0e}, so solve again with the original, not with the saved model"
            )
        return found


class FrozenFlux(Frozen):
    """The table is of the flux over sin²θ, which keeps the digits of a small polar cap."""

    name, _detail = "surface_flux", "southern_difference"

    @classmethod
    def _made_from(cls, model: Magnetosphere, deepest: float) -> Self:
        flux, original = model.flux_pattern, model.surface_flux
        span = (2e-4, np.pi / 2, 512) if model.is_mirrored else (2e-4, np.pi - 2e-4, 1024)
        table = tabulate(lambda theta: flux(theta) / dipole(theta), [span])
        return cls(*table, original=original)

    def cautions(self, model: Magnetosphere) -> list[str]:
        """Up to format 4, a flux was mirrored whatever its south, and the difference was saved."""
        line = (
            f"surface_flux differed between the hemispheres, by up to {self._value:.2g} of its "
            "largest value, but the release that solved it mirrored the north: solve again with "
            "the original function"
        )
        return [line] * bool(self._value and model.mirror is None) + super().cautions(model)

    def __call__(self, theta: Array) -> Array:
        return dipole(theta) * self._table(np.asarray(theta, dtype=float))


class FrozenSheet(Frozen, SheetCondition):
    """The table is of supply/depth, against ln depth and ln x."""

    name = "sheet"

    @classmethod
    def _made_from(cls, model: Magnetosphere, deepest: float) -> Self:
        sheet = model.pair_supply

        def supply(log_depth: Array, log_x: Array) -> Array:
            assert sheet is not None
            return sheet.supply(np.exp(log_depth), np.exp(log_x)) / np.exp(log_depth)

        table = tabulate(supply, [(np.log(_SMALLEST), 0, 32), (0, np.log(FAR_AWAY), 24)])
        return cls(*table, reach=getattr(sheet, "reach", FAR_AWAY), original=model.sheet)

    def supply(self, depth: Array, x: Array) -> Array:
        return depth * self._table(np.log(np.maximum(depth, _SMALLEST)), np.log(x))


class FrozenCurrent(Frozen):
    """The table is of the current over the excess, against ln excess."""

    name = "closed_current"

    @classmethod
    def _made_from(cls, model: Magnetosphere, deepest: float) -> Self:
        law, ends = model.closed_zone.law, (np.log(_SMALLEST), np.log(1.01 * max(deepest, 1)))
        table = tabulate(lambda u: law(np.exp(u)) / np.exp(u), [(*ends, 1024)])
        return cls(*table, original=model.closed_current)

    def __call__(self, excess: Array) -> Array:
        return excess * self._table(np.log(np.maximum(excess, _SMALLEST)))


class FrozenShear(Frozen):
    """The table is of the turn in some unit, plus a constant, since its error is relative."""

    name, offset = "shear_profile", 1000.0
    _detail, _usual_detail = "unit", 1.0

    @classmethod
    def _made_from(cls, model: Magnetosphere, deepest: float) -> Self:
        assert model.shear_profile is not None
        turn, theta = read_over_feet(model.shear_profile, model.flux_pattern)
        unit = min(float(np.abs(turn(theta)).max()), 1)
        table = tabulate(lambda t: turn(t) / (unit or 1) + cls.offset, [(0, theta[-1], 512)])
        return cls(*table, original=model.shear_profile, detail=unit)

    def __call__(self, theta: Array) -> Array:
        return self._value * (self._table(np.asarray(theta, dtype=float)) - self.offset)


_KINDS = FrozenFlux, FrozenSheet, FrozenCurrent, FrozenShear


def frozen(model: Magnetosphere, deepest: float) -> Magnetosphere:
    """`model` with tables for its functions. `deepest` is the largest excess on a closed line."""
    tables: dict[str, Any] = {
        kind.name: kind._made_from(model, deepest)
        for kind in _KINDS
        if (original := getattr(model, kind.name)) is not None
        and original is not dipole
        and not isinstance(original, Tabulated | Bundle)
    }
    return replace(model, **tables) if tables else model


def function_arrays(model: Magnetosphere) -> dict[str, Array]:
    """The tables of a frozen model."""
    functions = (getattr(model, kind.name) for kind in _KINDS)
    return {k: v for f in functions if isinstance(f, Tabulated) for k, v in f.arrays().items()}


def functions_from(arrays: Mapping[str, Array]) -> dict[str, Any]:
    return {
        kind.name: kind(
            Table.from_arrays(arrays, kind.name),
            float(arrays[key]),
            float(arrays[f"{kind.name}_reach"]),
            detail=arrays.get(f"{kind.name}_{kind._detail}"),
        )
        for kind in _KINDS
        if (key := f"{kind.name}_mismatch") in arrays
    }


def table_cautions(model: Magnetosphere) -> list[str]:
    """What a user should know of the tables that stand for their functions."""
    functions = (getattr(model, kind.name) for kind in _KINDS)
    return [line for each in functions if isinstance(each, Frozen) for line in each.cautions(model)]
