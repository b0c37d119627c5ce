"""The sweep command."""

import itertools
import re
from pathlib import Path
from typing import Any

import click

from fempsr.cli import options as opt
from fempsr.cli.ranks import is_first_rank, stdout_kept_clean
from fempsr.cli.report import tell
from fempsr.errors import ConvergenceError, InputError

_LIST_FLAGS = {"--" + name.replace("_", "-") for name in opt.MODEL_OPTIONS}
_WORDS = re.compile(r"(?:PSR )?[^\s,\[\]\"']+(?: (?:[ck]?m|m?s)\b)?")


class _ListCommand(click.Command):
    """Lets a list be typed with spaces: --kappa 2 4 8."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            numeric = re.fullmatch(
                r"([-+\d.,e∞]|inf(inity)?|(?<=\d)[ck]?m|(?<=\d)m?s)+", word, re.IGNORECASE
            )
            if numeric and len(joined) > 1 and joined[-2] in _LIST_FLAGS:
                joined[-1] += " " + word
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


@click.command(cls=_ListCommand)
@opt.case_argument
@opt.options(opt.MODEL_OPTIONS, lists=True)
@opt.options(opt.ACCURACY_OPTIONS)
@click.option("--out", type=opt.PATH, metavar="FILE", help="The table.  [default: sweep.csv]")
def sweep(case: Path | None, **given: Any) -> None:
    """Solve every combination of the listed values, into one CSV table.

    A list is 2,4,8 or 2 4 8. A failed case is reported and passed over. Run the same command
    again to finish an interrupted sweep.
    """
    from tqdm import tqdm

    values = opt.merged(case, given)
    # κ varies fastest, since it changes the solution least.
    lists = {
        name: _items(name, values[name]) for name in reversed(opt.MODEL_OPTIONS) if name in values
    }
    models = [
        opt.model_of(dict(zip(lists, combination, strict=True)))
        for combination in itertools.product(*lists.values())
    ]
    petsc_options = opt.solve_arguments(models[0], values)["petsc_options"]
    out = values.get("out", Path("sweep.csv"))

    from fempsr.sweep.running import run_sweep

    rows = run_sweep(models, out, values.get("tolerance"), petsc_options)
    failed = 0
    with stdout_kept_clean():
        for row in tqdm(rows, total=len(models), unit="case", disable=not is_first_rank()):
            if row["converged"] != "true":
                failed += 1
                tell(
                    "\nfailed: "
                    + ", ".join(f"{k} = {row[k]}" for k in lists)
                    + f": {row['message']}"
                )
    tell(f"{len(models) - failed} of {len(models)} cases converged; the table is {out}")
    if failed:
        raise ConvergenceError(f"{failed} of {len(models)} cases failed: see the messages in {out}")


def _items(name: str, listed: object) -> list[object]:
    items: list[object] = []
    for entry in listed if isinstance(listed, list | tuple) else [listed]:
        items += _WORDS.findall(entry) if isinstance(entry, str) else [entry]
    if not items:
        raise InputError(f"the list for {name} is empty")
    return items
