"""A user's functions as tables. A solution holds these, so it cannot change when the user's
objects do, and it saves as what it is."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fempsr.arrays import Array
from fempsr.conditions import SheetCondition, dipole
from fempsr.model import Magnetosphere
from fempsr.tabulation import Table, tabulate
from fempsr.user_functions import FAR_AWAY

_FAITHFUL = 1e-6
_SMALLEST = 1e-7
"""Below this, a function is taken to be linear: the user's arithmetic may run out of digits."""


class Frozen:
    """Equals the function that it was made from, and has a copy of its attributes."""

    name = ""

    def __init__(self, table: Table, mismatch: float, original: object = None) -> None:
        self.table, self.mismatch, self._original = table, mismatch, original
        self._attributes: dict[str, Any] = {}
        with suppress(Exception):
            self._attributes = copy.deepcopy(vars(original))

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_attributes"][name]
        except KeyError:
            raise AttributeError(name) from None

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Frozen):
            return np.array_equal(self.table.values, other.table.values)
        return self._original is not None and bool(self._original == other)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<tabulated {self.name}>"

    def __reduce__(self) -> tuple[type, tuple[Table, float]]:
        return type(self), (self.table, self.mismatch)

    def arrays(self) -> dict[str, Array]:
        return self.table.arrays(self.name) | {f"{self.name}_mismatch": np.array(self.mismatch)}


class FrozenFlux(Frozen):
    """The table is of the flux over sin²θ, which keeps the digits of a small polar cap."""

    name = "surface_flux"

    def __call__(self, theta: Array) -> Array:
        return dipole(theta) * self.table(np.asarray(theta, dtype=float))


class FrozenSheet(Frozen, SheetCondition):
    """The table is of supply/depth, against ln depth and ln x."""

    name = "sheet"

    def supply(self, depth: Array, x: Array) -> Array:
        return depth * self.table(np.log(np.maximum(depth, _SMALLEST)), np.log(x))


class FrozenCurrent(Frozen):
    """The table is of the current over the excess, against ln excess."""

    name = "closed_current"

    def __call__(self, excess: Array) -> Array:
        return excess * self.table(np.log(np.maximum(excess, _SMALLEST)))


_KINDS = FrozenFlux, FrozenSheet, FrozenCurrent


def frozen(model: Magnetosphere, deepest: float) -> Magnetosphere:
    """`model` with tables for its functions. `deepest` is the largest excess on a closed line."""
    flux, sheet, law = model.flux_pattern, model.sheet_condition, model.closed_zone.law
    low = np.log(_SMALLEST)

    def supply(log_depth: Array, log_x: Array) -> Array:
        assert sheet is not None
        return sheet.supply(np.exp(log_depth), np.exp(log_x)) / np.exp(log_depth)

    recipes: list[tuple[Any, list[tuple[float, float, int]]]] = [
        (lambda theta: flux(theta) / dipole(theta), [(2e-4, np.pi / 2, 32)]),
        (supply, [(low, 0, 32), (0, np.log(FAR_AWAY), 24)]),
        (lambda u: law(np.exp(u)) / np.exp(u), [(low, np.log(1.01 * max(deepest, 1)), 48)]),
    ]
    tables: dict[str, Any] = {
        kind.name: kind(*tabulate(*recipe), original)
        for kind, recipe in zip(_KINDS, recipes, strict=True)
        if (original := getattr(model, kind.name)) is not None
        and original is not dipole
        and not hasattr(original, "arrays")
    }
    return replace(model, **tables) if tables else model


def function_arrays(model: Magnetosphere) -> dict[str, Array]:
    """The tables of a frozen model."""
    functions = (getattr(model, kind.name) for kind in _KINDS)
    return {k: v for f in functions if hasattr(f, "arrays") for k, v in f.arrays().items()}


def functions_from(arrays: Mapping[str, Array]) -> dict[str, Any]:
    return {
        kind.name: kind(Table.from_arrays(arrays, kind.name), float(arrays[key]))
        for kind in _KINDS
        if (key := f"{kind.name}_mismatch") in arrays
    }


def table_cautions(model: Magnetosphere) -> list[str]:
    """One line for each function that no table could follow."""
    functions = (getattr(model, kind.name) for kind in _KINDS)
    return [
        f"{each.name} is too rough to be saved exactly: its table is off by up to "
        f"{each.mismatch:.0e}, so solve again with the original and not with the saved model"
        for each in functions
        if isinstance(each, Frozen) and not each.mismatch <= _FAITHFUL
    ]
