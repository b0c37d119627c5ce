"""The commands that vary an input: derivative, branch and match."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fempsr
from fempsr.cli import options as opt
from fempsr.cli.ranks import all_ranks, is_first_rank, stdout_kept_clean
from fempsr.cli.report import show, show_summary, tell
from fempsr.cli.solving import checked_destination, destination, new_folder
from fempsr.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from fempsr.branches.branch import Branch

_VARY = {"vary": "The input to change, such as kappa, shear or bundle_strength."}


@click.command()
@opt.result_argument
@click.argument("name", metavar="INPUT")
@opt.json_option
@all_ranks
def derivative(folder: Path, name: str, json: bool) -> None:
    """Print the derivative of every diagnostic of a saved result by one input.

    INPUT is a name such as kappa, shear or bundle_strength.
    """
    with stdout_kept_clean():
        found = fempsr.load(folder).derivative(_as_name(name))
    show(found.summary(), json, [repr(found)])


@click.command()
@opt.case_argument
@opt.options(_VARY, {"to": "The value of that input to go toward."})
@opt.options(opt.MODEL_OPTIONS, opt.ACCURACY_OPTIONS)
@opt.start_option
@click.option("--out", type=opt.PATH, metavar="DIR", help="A new folder.  [default: branch]")
@opt.json_option
@all_ranks
def branch(case: Path | None, **given: Any) -> None:
    """Follow a model's solutions as one input changes, round any folds.

    Each solution is saved as soon as it is found, in a numbered folder within --out. Beside them
    are the table branch.csv and the picture branch.png.
    """
    from fempsr.io.tables import write_table
    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_root

    values = opt.merged(case, given)
    model, arguments = _request(values, "to")

    def keep(so_far: Branch) -> None:
        so_far.solutions[-1].save(out / f"{len(so_far.solutions) - 1:03}")
        on_root(MPI.COMM_WORLD, lambda: write_table(so_far.table(), out / "branch.csv"))

    out = new_folder(values, "branch")
    with stdout_kept_clean():
        found = fempsr.follow_branch(model, to=values["to"], keep=keep, **arguments)
    # Well before the long output: Open MPI would move a piece of that into a message beside it.
    tell(f"saved in {out}")
    if is_first_rank():
        found.plot(out=out / "branch.png")
    show(found.summary(), values.get("json", False), _lines(found))
    if found.ending == "interrupted":
        raise KeyboardInterrupt
    if found.ending == "stalled":
        raise ConvergenceError(f"the branch is not whole: {found.message}")


@click.command()
@opt.case_argument
@opt.options(
    _VARY,
    {
        "diagnostic": "The result to match, such as spin_down.",
        "value": "The value that it is to have.",
    },
)
@opt.options(opt.MODEL_OPTIONS, opt.ACCURACY_OPTIONS)
@opt.start_option
@opt.saving_options
@opt.json_option
@all_ranks
def match(case: Path | None, **given: Any) -> None:
    """Find the value of an input that gives a wanted result; print that solution and save it.

    The search starts from the model that the other options describe.
    """
    from fempsr.diagnostics.quantities import QUANTITIES
    from fempsr.model.validation import require_known

    values = opt.merged(case, given)
    model, arguments = _request(values, "diagnostic", "value")
    require_known("diagnostic", name := _as_name(values["diagnostic"]), QUANTITIES)
    if (out := destination(model, values)) is not None:
        checked_destination(out, values)
    with stdout_kept_clean():
        solution = fempsr.match(model, **arguments, **{name: values["value"]})
    show_summary(solution.summary(), values.get("json", False))
    if (out := destination(solution.model, values)) is not None:
        solution.save(out, values.get("overwrite", False))
        tell(f"saved to {out}")


def _request(values: opt.Values, *needed: str) -> tuple[fempsr.Magnetosphere, opt.Values]:
    if missing := [name for name in ("vary", *needed) if name not in values]:
        raise InputError(f"--{missing[0]} is needed")
    model = opt.model_of(values)
    checked = opt.solve_arguments(model, values)
    arguments = {name: checked[name] for name in opt.ACCURACY_OPTIONS}
    start = str(values["start"]) if "start" in values else None
    return model, arguments | {"vary": _as_name(values["vary"]), "start": start, "progress": tell}


def _as_name(typed: object) -> str:
    """It may be typed as its option is."""
    return str(typed).strip().lower().lstrip("-").replace("-", "_")


def _lines(found: Branch) -> list[str]:
    from fempsr.readers.formatting import described, with_error

    star = found.solutions[0].model.star
    shown = ["open_flux", "spin_down"]
    shown += ["period_derivative" if star.b_star else "b_star"] * star.has_field
    lines = ["".join(f"{name:<26}" for name in (found.input, *shown)).rstrip()]
    for value, each in zip(found.values, found.solutions, strict=True):
        error = (each.input_error or {}).get(found.input)
        cells = [with_error(value, error) if error else described(found.input, value, digits=6)]
        cells += [with_error(each.diagnostics[n], each.error[n]) for n in shown]
        note = "fold" * each.at_fold + "probably unstable" * each.beyond_fold
        lines.append(("".join(f"{cell:<26}" for cell in cells) + note).rstrip())
    return [*lines, "", f"{found.message[0].upper()}{found.message[1:]}."]
