"""The commands for particles and their radiation: spectrum, orbit and fermi."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import fempsr
from fempsr.cli import options as opt
from fempsr.cli.ranks import all_ranks, first_rank_only, is_first_rank, stdout_kept_clean
from fempsr.cli.report import counted, scaling_line, show, tell, warn
from fempsr.errors import InputError
from fempsr.readers.formatting import with_error
from fempsr.runtime.files import require_writable

_TABLES, _FIGURES = (".ecsv", ".csv"), (".png", ".pdf", ".svg")
_RADIUS = "The orbits' radius of curvature in light-cylinder radii, or meander to compute it."


@click.command()
@opt.result_argument
@opt.options(opt.PULSAR_OPTIONS)
@click.option("--curvature-radius", metavar="RC", help=f"{_RADIUS}  [default: 1]")
@opt.options(opt.MEANDER_OPTIONS)
@click.option("--out", type=opt.PATH, metavar="FILE", help="A table (.ecsv, .csv) or a picture.")
@opt.json_option
@first_rank_only
def spectrum(folder: Path, out: Path | None, json: bool, **given: Any) -> None:
    """Accelerate the sheet's particles, and sum their curvature radiation."""
    _check_output(out, _TABLES + _FIGURES)
    solution, radius = fempsr.load(folder), opt.curvature_radius_of(given, "1")
    emission = fempsr.radiate(solution, opt.pulsar_of(given, solution.model), radius)
    if out is not None and out.suffix.lower() in _TABLES:
        from fempsr.io.tables import write_table

        write_table(emission.table(), out)
    elif out is not None:
        emission.plot(out)
    summary = emission.summary()
    warn(*emission.cautions)
    show(summary, json, [*_lines(summary), "", scaling_line(summary), emission.assumption])


@click.command()
@opt.result_argument
@opt.options(opt.PULSAR_OPTIONS)
@click.option(
    "--species",
    type=click.Choice(["positron", "electron"]),
    default="positron",
    show_default=True,
    help="The particle.",
)
@click.option(
    "--start", metavar="X", help="The x at which it starts.  [default: 1.4, or 3 for an electron]"
)
@click.option(
    "--end", metavar="X", help="The x at which it ends.  [default: 3, or 1.1 for an electron]"
)
@click.option(
    "--entry-gamma",
    metavar="VALUE",
    default="500",
    show_default=True,
    help="Its first Lorentz factor.",
)
@click.option(
    "--sheet-thickness",
    metavar="VALUE",
    default="1000",
    show_default=True,
    help="The sheet's half-thickness, in its first Larmor radii.",
)
@click.option(
    "--out",
    type=opt.PATH,
    metavar="FILE",
    default="orbit.png",
    show_default=True,
    help="The picture to write.",
)
@opt.json_option
@first_rank_only
def orbit(folder: Path, species: str, out: Path, json: bool, **given: Any) -> None:
    """Follow one particle through the full Lorentz force with radiation drag, and draw it."""
    _check_output(out, _FIGURES)
    solution, meander = (
        fempsr.load(folder),
        fempsr.Meander(given["entry_gamma"], given["sheet_thickness"]),
    )
    pulsar = opt.pulsar_of(given, solution.model)
    warn(*solution.cautions())
    particle = fempsr.follow_particle(
        solution, pulsar, species, given["start"], given["end"], meander
    )
    particle.plot(out)
    summary = {
        "gamma": float(particle.gamma[-1]),
        "averaged_gamma": float(particle.averaged.gamma[0, -1]),
        "radiated_over_work": float(particle.radiated[-1] / particle.work[-1]),
        "tangent_radius": float(particle.tangent_radius[-1]),
    }
    show(summary, json, _lines(summary))
    tell(f"drawn in {out}")


@click.command()
@click.argument("name", nargs=-1)
@click.option(
    "--all", "every", is_flag=True, help="Match the whole catalogue, into a table and a picture."
)
@click.option("--curvature-radius", metavar="RC", help=f"{_RADIUS}  [default: meander]")
@opt.options(opt.MEANDER_OPTIONS)
@opt.options({"primaries": "Count the primaries too, and search kappa down to 0."})
@click.option(
    "--out",
    type=opt.PATH,
    metavar="FILE",
    help="The file to write.  [default: NAME.png, or fermi.ecsv]",
)
@opt.json_option
@all_ranks
def fermi(name: tuple[str, ...], every: bool, out: Path | None, json: bool, **given: Any) -> None:
    """Find the kappa that gives a Fermi pulsar its luminosity, and draw the two spectra.

    NAME is a J name, a B name or a common one, such as Vela. With --all, the table and the picture
    both take the name of --out.
    """
    if every == bool(name):
        raise InputError("give one pulsar's name, such as vela, or --all")
    _check_output(out, _TABLES * every + _FIGURES)
    radius = opt.curvature_radius_of(given, "meander")
    primaries = bool(given["primaries"])
    if every:
        _whole_catalogue(radius, primaries, out or Path("fermi.ecsv"), json)
    elif is_first_rank():
        _one_pulsar(" ".join(name), radius, primaries, out, json)


def _one_pulsar(name: str, radius: Any, primaries: bool, out: Path | None, as_json: bool) -> None:
    from fempsr.model.catalogue import lookup

    entry = lookup(name)
    path = out or Path(f"{entry.common_name.lower().replace(' ', '') or entry.name}.png")
    require_writable(path)
    with stdout_kept_clean():
        match = fempsr.match_fermi(name, radius, primaries)
    summary = match.summary()
    lines = [entry.label, *_lines(summary), ""] + [match.message] * bool(match.message)
    if match.emission is not None:
        lines += [scaling_line(summary["model"]), match.emission.assumption]
    show(summary, as_json, [*lines, f"Measurements: {summary['credit']}"])
    if entry.bands is None and match.emission is None:
        tell("there is neither a measured spectrum nor a model to draw")
        return
    match.plot(path)
    tell(f"drawn in {path}")


def _whole_catalogue(radius: Any, primaries: bool, out: Path, as_json: bool) -> None:
    from fempsr.emission.fermi import match_many
    from fempsr.emission.survey import survey_table
    from fempsr.model.catalogue import entries
    from fempsr.runtime.mpi import MPI
    from fempsr.runtime.parallel import on_every_rank

    comm = MPI.COMM_WORLD
    own = entries()[comm.rank :: comm.size]
    with stdout_kept_clean():
        matches = counted(match_many(own, radius, primaries=primaries), len(own), "pulsar")
        parts = on_every_rank(comm, lambda: [match.summary() for match in matches])
    if comm.rank > 0:
        return
    from fempsr.emission.pictures.fermi import peaks
    from fempsr.io.tables import write_table
    from fempsr.plotting.style import save_figure

    table = survey_table([row for part in parts for row in part])
    is_table = out.suffix.lower() in _TABLES
    paths = (out, out.with_suffix(".png")) if is_table else (out.with_suffix(".ecsv"), out)
    write_table(table, paths[0])
    save_figure(peaks(table), paths[1])
    show(table.meta, as_json, [*_lines(table.meta), "", table.meta["assumption"]])
    tell(f"written to {paths[0]} and {paths[1]}")


def _check_output(out: Path | None, suffixes: tuple[str, ...]) -> None:
    if out is not None:
        if out.suffix.lower() not in suffixes:
            raise InputError(f"{out} must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
        require_writable(out)


def _lines(summary: Mapping[str, Any]) -> list[str]:
    """Each number, with its error and its unit where it has them."""
    lines = []
    for name, value in summary.items():
        if isinstance(value, int | float) and not isinstance(value, bool):
            error = summary.get("error", {}).get(name)
            text = with_error(value, error) if error else f"{value:.5g}"
            lines.append(f"{name:<24} {text} {summary.get('units', {}).get(name, '')}".rstrip())
    return lines
