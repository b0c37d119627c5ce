"""Prints a result, for a person or for a script."""

import json
from collections.abc import Mapping
from typing import Any

import click

from fempsr.cli.ranks import is_first_rank
from fempsr.formatting import with_error

_UNITS = {"polar_cap_angle": " degrees", "y_point_angle": " degrees"}


def show(content: Mapping[str, Any], as_json: bool, lines: list[str]) -> None:
    if is_first_rank():
        click.echo(json.dumps(content, indent=2, allow_nan=False) if as_json else "\n".join(lines))


def show_summary(summary: Mapping[str, Any], as_json: bool) -> None:
    names = ("kappa", "y_point", "star_radius", "separatrix_width")
    inputs = {name: summary[name] for name in names}
    inputs |= {name: summary[name] for name in ("sheet_onset", "refine") if summary[name]}
    if summary["surface_flux"] != "dipole":
        inputs["surface_flux"] = summary["surface_flux"]
    verdict = "converged to" if summary["converged"] else "NOT CONVERGED to"
    lines = [
        ", ".join(f"{name} = {_plain(value)}" for name, value in inputs.items()),
        f"{verdict} a tolerance of {summary['tolerance']:g}, with {summary['unknowns']:,} unknowns",
        "",
    ]
    for name, error in summary["error"].items():
        lines.append(f"  {name:<20} {with_error(summary[name], error)}{_UNITS.get(name, '')}")
    if summary["pressure_imbalance"] is not None:
        lines.append(f"  {'pressure_imbalance':<20} {summary['pressure_imbalance']:.1g} at most")
    if summary["sheet_onset"]:
        lines += ["", "These hold for the sheet_onset above, which is part of the model."]
    show(summary, as_json, lines)


def tell(line: str) -> None:
    if is_first_rank():
        click.echo(line, err=True)


def _plain(value: object) -> str:
    if value is None:
        return "custom"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
