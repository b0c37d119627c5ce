"""The commands that read a saved result."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import fempsr
from fempsr.cli import options as opt
from fempsr.cli.ranks import first_rank_only
from fempsr.cli.report import echo, show_summary, tell, warn
from fempsr.errors import InputError

if TYPE_CHECKING:
    from fempsr.readers.scale import PulsarChoice

_EXTENT = "How far out: in light-cylinder radii, or with a unit such as 30km."


@click.command()
@opt.result_argument
@opt.options(opt.PULSAR_OPTIONS)
@opt.json_option
@first_rank_only
def info(folder: Path, json: bool, **given: Any) -> None:
    """Check a saved result, and print it again.

    Given a pulsar or a field, it gives the spin-down and a twist's energy in cgs units for that.
    """
    from fempsr.io.manifest import Manifest

    summary = Manifest.read(folder).summary
    needs_caution = "free_energy" in summary["error"] and "counts_rotation" not in summary
    if needs_caution or any(value is not None for value in given.values()):
        solution = fempsr.load(folder)
        summary = solution.summary(opt.pulsar_of(given, solution.model))
    warn(*summary["warnings"])
    show_summary(summary, json)


@click.command()
@opt.result_argument
@click.argument("what", default="overview")
@click.option(
    "--out", type=opt.PATH, metavar="FILE", help="A PNG, PDF or SVG file.  [default: WHAT.png]"
)
@click.option("--extent", metavar="VALUE", help=f"For a map. {_EXTENT}")
@click.option("--title", metavar="TEXT", help="A title, in place of the model's inputs.")
@click.option("--no-title", is_flag=True, help="Leave the title out.")
@click.option("--hemisphere", metavar="NAME", help="For cap-close-up: north or south.")
@first_rank_only
def plot(
    folder: Path, what: str, out: Path | None, title: str | None, no_title: bool, **others: Any
) -> None:
    """Draw a picture of a saved result.

    WHAT is overview (the default), field-lines, y-point, charge-density, current, sheet,
    carriers, poynting, polar-cap, cap-close-up, log-radius, twist, twist-current,
    surface-current, surface-map, near-star, error, mesh or sketch.
    """
    out = out or Path(f"{what}.png")
    fempsr.load(folder).plot(what, out, title=not no_title and (title is None or title), **others)
    echo(out)


@click.command()
@opt.result_argument
@click.option(
    "--field", metavar="NAME", help="Colour the meridional plane by this field, such as B."
)
@click.option(
    "--mesh", is_flag=True, help="Show the mesh. Without --field, it is coloured by region."
)
@click.option("--extent", metavar="VALUE", help=f"{_EXTENT}  [default: 2.5, or a magnetar's twist]")
@click.option("--screenshot", type=opt.PATH, metavar="FILE", help="Save a PNG, and open no window.")
@first_rank_only
def view(folder: Path, field: str | None, mesh: bool, extent: Any, screenshot: Path | None) -> None:
    """Look at a result in PyVista: by default, its twisted field lines in 3D.

    With no screen, the view is saved as view.png.
    """
    from fempsr.plotting import views

    if screenshot is None and not views.has_screen():
        screenshot = Path("view.png")
        tell("there is no screen, so the view is saved")
    views.view(fempsr.load(folder), field, mesh, screenshot, extent)
    if screenshot is not None:
        echo(screenshot)


class _Export(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Click's options have one length, but a cube's --shape may have a third number."""
        if "--shape" in args and {"cartesian", "--grid=cartesian"} & set(args):
            third = args.index("--shape") + 3
            if third < len(args) and args[third].isdigit():
                args = [
                    *args[: third - 1],
                    " ".join(args[third - 1 : third + 1]),
                    *args[third + 1 :],
                ]
        return super().parse_args(ctx, args)


@click.command(cls=_Export)
@opt.result_argument
@click.option(
    "--out", type=opt.PATH, metavar="DIR", help="The folder to write in.  [default: DIR-export]"
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["ecsv", "csv"]),
    default="ecsv",
    show_default=True,
    help="The tables' format.",
)
@click.option(
    "--grid",
    type=click.Choice(
        ["cylindrical", "spherical", "logarithmic", "polar-cap", "southern-cap", "cartesian"]
    ),
    default="cylindrical",
    show_default=True,
    help="The kind of grid for the fields.",
)
@click.option(
    "--shape",
    nargs=2,
    metavar="N M [K]",
    help="The numbers of nodes: in x and z, in r and θ, or in x, y and z.",
)
@click.option("--extent", metavar="VALUE", default="5", help=f"{_EXTENT}  [default: 5]")
@click.option("--staggered", is_flag=True, help="Put B on the cells' faces and E on their edges.")
@click.option(
    "--lines", metavar="LIST", help="Write the field lines from these colatitudes, such as 5,10."
)
@click.option(
    "--through", nargs=3, multiple=True, metavar="X Y Z", help="Write the line through this point."
)
@click.option(
    "--units",
    type=click.Choice(["code", "cgs"]),
    help="The units. They are cgs if the star has a field or you give one, and otherwise the "
    "code's.",
)
@opt.options(opt.PULSAR_OPTIONS)
@first_rank_only
def export(
    folder: Path,
    out: Path | None,
    suffix: str,
    grid: str,
    shape: Any,
    extent: Any,
    staggered: bool,
    lines: str | None,
    through: Any,
    units: str | None,
    **given: Any,
) -> None:
    """Write the profiles and any field lines as tables, and the fields on a grid as HDF5."""
    solution = fempsr.load(folder)
    pulsar: PulsarChoice = opt.pulsar_of(given, solution.model)
    if units == "code":
        if pulsar is not None:
            raise InputError("a pulsar's period and field serve only --units cgs")
        pulsar = False
    elif units == "cgs":
        pulsar = solution.scaled(pulsar or None)
    warn(*solution.cautions())
    shape = shape and " ".join(shape).split()
    for path in solution.export(
        out or Path(f"{folder.resolve()}-export"),
        grid,
        shape,
        extent,
        pulsar,
        suffix,
        staggered=staggered,
        lines=None if lines is None else lines.split(","),
        through=through or None,
        progress=tell,
    ):
        echo(path)
