"""The sweep command."""

import itertools
import math
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from fempsr.cli import options as opt
from fempsr.cli.ranks import all_ranks, stdout_kept_clean
from fempsr.cli.report import counted, tell, warn
from fempsr.errors import ConvergenceError, InputError
from fempsr.model.inputs import INPUTS
from fempsr.sweep.size import require_few_enough

_LIST_FLAGS = {"--" + name.replace("_", "-") for name in opt.MODEL_OPTIONS}
_BARE_FLAGS = {"--" + n.replace("_", "-") for n, each in INPUTS.items() if each.kind == "flag"}
_CHECKED_AT_ONCE = 3000
_STARTS_A_VALUE = re.compile(r"[-+−.\d∞]|(inf|nan|true|false|yes|no)", re.IGNORECASE)


class _ListCommand(click.Command):
    """Lets a list be typed with spaces: --kappa 2 4 8."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            may_be_timing = joined[-1:] == ["--pulsar"] or word.lower().endswith(".par")
            is_case = word.lower().endswith(".toml") or (os.path.isfile(word) and not may_be_timing)
            if is_case and joined and joined[-1] in _BARE_FLAGS:
                joined.append("true")
            if (
                len(joined) > 1
                and joined[-2] in _LIST_FLAGS
                and not (is_case or any(re.match(r"--|-h$", each) for each in (word, joined[-1])))
            ):
                joined[-1] += " " + word
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


@click.command(cls=_ListCommand)
@opt.case_argument
@opt.options(opt.MODEL_OPTIONS, lists=True)
@opt.options(opt.ACCURACY_OPTIONS)
@click.option("--out", type=opt.PATH, metavar="FILE", help="The table.  [default: sweep.csv]")
@all_ranks
def sweep(case: Path | None, **given: Any) -> None:
    """Solve every combination of the listed values, into one CSV table.

    A list is 2,4,8 or 2 4 8. A failed case is reported and passed over. Run the same command
    again to finish an interrupted sweep.
    """
    values = opt.merged(case, given)
    # κ varies fastest, since it changes the solution least.
    lists = {
        name: _items(name, values[name]) for name in reversed(opt.MODEL_OPTIONS) if name in values
    }
    require_few_enough(math.prod(map(len, lists.values())))
    cases = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    is_long = len(cases) > _CHECKED_AT_ONCE
    models = list(map(opt.model_of, counted(cases, len(cases), "check") if is_long else cases))
    petsc_options = opt.solve_arguments(models[0], values)["petsc_options"]
    out = values.get("out", Path("sweep.csv"))

    from fempsr.sweep.running import run_sweep
    from fempsr.sweep.table import key_of

    rows = run_sweep(models, out, values.get("tolerance"), petsc_options)
    failed, distinct = 0, set()
    with stdout_kept_clean():
        for row, inputs in zip(counted(rows, len(models), "case"), cases, strict=True):
            distinct.add(key_of(row))
            if row["converged"] != "true":
                failed += 1
                named = ", ".join(f"{name} = {value}" for name, value in inputs.items())
                tell(f"\nfailed: {named}: {row['message']}")
            warn(*filter(None, row.get("warnings", "").split("; ")))
    repeats = len(models) - len(distinct)
    note = f" ({repeats} the same as another, with no row of their own)" * bool(repeats)
    tell(f"{len(models) - failed} of {len(models)} cases converged{note}; the table is {out}")
    if failed:
        raise ConvergenceError(f"{failed} of {len(models)} cases failed: see the messages in {out}")


def _items(name: str, listed: object) -> list[object]:
    items: list[object] = []
    for entry in listed if isinstance(listed, list | tuple) else [listed]:
        if not isinstance(entry, str):
            items.append(entry)
            continue
        for part in re.split(r"[,\[\]\"']", entry):
            items += _names(part.split()) if name == "pulsar" else _values(part.split())
    if not items:
        raise InputError(f"the list for {name} is empty")
    return items


def _values(words: list[str]) -> list[str]:
    """A word that is no value is the unit of the one before."""
    values: list[str] = []
    for word in words:
        if values and not _STARTS_A_VALUE.match(word):
            values[-1] += " " + word
        else:
            values.append(word)
    return values


def _names(words: list[str]) -> list[str]:
    """A name or a path may have spaces, so take the longest run of words that is one."""
    from fempsr.model.catalogue import lookup

    for count in range(len(words), 0, -1):
        with suppress(InputError):
            if os.path.isfile(os.path.expanduser(name := " ".join(words[:count]))) or lookup(name):
                return [name, *_names(words[count:])]
    return [" ".join(words)] if words else []
