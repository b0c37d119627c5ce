"""The commands that compute: solve, mesh and paper."""

from __future__ import annotations

import itertools
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fempsr
from fempsr.cli import options as opt
from fempsr.cli.ranks import all_ranks, is_first_rank, stdout_kept_clean
from fempsr.cli.report import echo, show, show_summary, tell
from fempsr.cli.start_up import defer_numpys_tools
from fempsr.errors import ConvergenceError, InputError, ToleranceError
from fempsr.model.inputs import INPUTS, PARAMETERS, in_use

if TYPE_CHECKING:
    from fempsr.model.magnetosphere import Magnetosphere
    from fempsr.solution.solution import Solution

_SOLVE_OPTIONS = opt.options(opt.MODEL_OPTIONS, opt.ACCURACY_OPTIONS, opt.EXPERT_OPTIONS)


@click.command()
@opt.case_argument
@_SOLVE_OPTIONS
@opt.start_option
@opt.saving_options
@opt.json_option
@all_ranks
def solve(case: Path | None, **given: Any) -> None:
    """Compute a magnetosphere, print its results and save it.

    Options override the case file. After an interruption, the same command goes on from the last
    finished stage.
    """
    defer_numpys_tools()
    values = opt.merged(case, given)
    model = opt.model_of(values)
    arguments = opt.solve_arguments(model, values)
    out, as_json = destination(model, values), values.get("json", False)
    if "start" in values:
        arguments["start"] = fempsr.load(str(values["start"]))
    if out is None:
        show_summary(_solve_or_report(model, arguments, as_json).summary(), as_json)
        return

    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_root
    from fempsr.solver.checkpoint import discard_checkpoint

    target = checked_destination(out, values)
    checkpoint = target.with_name(f".{target.name[:200]}.checkpoint")
    solution = _solve_or_report(model, arguments | {"checkpoint": checkpoint}, as_json)
    show_summary(solution.summary(), as_json)
    # Another job may have taken the default name meanwhile.
    folder = destination(model, values) or out
    solution.save(folder, values.get("overwrite", False))
    on_root(MPI.COMM_WORLD, lambda: discard_checkpoint(checkpoint))
    tell(f"saved to {folder}")


def destination(model: Magnetosphere, values: opt.Values) -> Path | None:
    """The folder in which a result is to be saved, if it is. Collective."""
    if values.get("no_save"):
        if "out" in values:
            raise InputError("--no-save and --out contradict each other")
        return None

    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_root

    return on_root(MPI.COMM_WORLD, lambda: values.get("out") or _unused_folder(model))


def checked_destination(out: Path, values: opt.Values) -> Path:
    """Refuses a folder that cannot take the result, before the work. Collective."""
    from fempsr.io.destination import check_destination
    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_root

    return on_root(MPI.COMM_WORLD, lambda: check_destination(out, values.get("overwrite", False)))


def _solve_or_report(model: Magnetosphere, arguments: opt.Values, as_json: bool) -> Solution:
    from fempsr.model.record import inputs_of

    try:
        with stdout_kept_clean():
            return fempsr.solve(model, progress=tell, **arguments)
    except ConvergenceError as error:
        if isinstance(error, ToleranceError) and error.solution is not None:
            show_summary(error.solution.summary(), as_json)
        elif as_json:
            show(inputs_of(model) | {"converged": False, "message": str(error)}, True, [])
        raise


def _unused_folder(model: Magnetosphere) -> Path:
    from fempsr.model.record import inputs_of

    record = inputs_of(model)
    tagged = [name for name in (*PARAMETERS, *in_use(record)) if INPUTS[name].tag]
    stem = "_".join(f"{INPUTS[name].tag}{float(record[name]):g}" for name in tagged)
    return unused(Path("results", stem))


def new_folder(values: opt.Values, name: str) -> Path:
    """That of --out, which must be empty, or else an unused one of this `name`. Collective."""
    from fempsr.runtime.files import require_writable
    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_root

    def chosen() -> Path:
        folder = values.get("out") or unused(Path(name))
        if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
            raise InputError(f"{folder} exists, and is left alone: give another --out")
        require_writable(folder / f"{name}.csv")
        return folder

    return on_root(MPI.COMM_WORLD, chosen)


def unused(path: Path) -> Path:
    """`path`, with a number after it if it is taken."""
    numbered = (path.with_name(f"{path.name}_{count}") for count in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not os.path.lexists(each))


@click.command()
@click.argument("case", type=opt.PATH, required=False, metavar="[CASE.toml | DIR]")
@_SOLVE_OPTIONS
@click.option(
    "--out", type=opt.PATH, metavar="FILE", help="The file to write.  [default: mesh.msh]"
)
@opt.json_option
@all_ranks
def mesh(case: Path | None, **given: Any) -> None:
    """Write a mesh as .msh, and report its quality.

    Give the folder of a saved result, or a model. The mesh follows the separatrix, so a model is
    solved first.
    """
    from fempsr.runtime.files import require_writable

    saved = case if case is not None and case.expanduser().is_dir() else None
    values = opt.merged(None if saved else case, given)
    if saved and (others := sorted(values.keys() - {"out", "json"})):
        option = others[0].replace("_", "-")
        raise InputError(f"{saved} has its mesh already, so --{option} cannot change it")
    if (out := values.get("out", Path("mesh.msh"))).suffix != ".msh":
        raise InputError(f"the mesh is written as .msh, so {out} must end in .msh")
    require_writable(out)
    if saved:
        solution = fempsr.load(saved)
    else:
        model = opt.model_of(values)
        arguments = opt.solve_arguments(model, values)
        solution = _solve_or_report(model, arguments, values.get("json", False))
    flux = solution.state.flux
    if is_first_rank():
        from fempsr.meshing.msh import flattened, quality, write_msh

        flat = flattened(flux.mesh, flux.subdivision)
        flat = replace(flat, vertices=solution.model.spacetime.from_plane(flat.vertices))
        write_msh(flat, out)
        report = quality(flat)
        show(report, values.get("json", False), [f"{k:<24} {v:.6g}" for k, v in report.items()])
        tell(f"written to {out}")


@click.command()
@click.option(
    "--out",
    type=opt.PATH,
    metavar="DIR",
    default="paper",
    show_default=True,
    help="The folder to write in.",
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["png", "pdf"]),
    default="png",
    show_default=True,
    help="The pictures' format.",
)
@click.option(
    "--separatrix-width",
    metavar="VALUE",
    default="0.05",
    show_default=True,
    help="The paper's separatrix is smeared. Give 0 for a sharp one.",
)
@all_ranks
def paper(out: Path, suffix: str, separatrix_width: str) -> None:
    """Redraw the five figures of Contopoulos, Pétri & Stefanou (2020)."""
    from fempsr.plots import paper as drawing
    from fempsr.plotting.style import save_figure
    from fempsr.runtime.files import require_writable

    require_writable(out / f"figure.{suffix}")
    with stdout_kept_clean():
        solutions = drawing.solve_cases(separatrix_width, progress=tell)
    if is_first_rank():
        for name, figure in drawing.all_figures(solutions):
            save_figure(figure, out / f"{name}.{suffix}")
            echo(out / f"{name}.{suffix}")
