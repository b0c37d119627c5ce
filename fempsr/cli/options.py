"""The options that several commands share, and what they become."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fempsr.errors import InputError

if TYPE_CHECKING:
    from fempsr.model.magnetosphere import Magnetosphere
    from fempsr.model.pulsar import Pulsar

Decorator = Callable[[Any], Any]
Values = dict[str, Any]

MODEL_OPTIONS = {
    "kappa": "Pair multiplicity, at least 1.  [default: inf, ideal]",
    "y_point": "Where the closed zone ends, 0.4 to 1, the light surface.  [default: 1]",
    "star_radius": "In r_lc, 1e-6 to 0.3.  [default: 0.1]",
    "separatrix_width": "0 (sharp), or 0.025 to 0.5 of the open flux.  [default: 0]",
    "sheet_onset": "How far beyond x = 1 a dissipative sheet stays ideal.  [default: automatic]",
    "compactness": "GM/r_*c², 0 to 0.3.  [default: 0]",
    "moment_of_inertia": "I/Mr_*², 0 to 0.5.  [default: 0.35]",
    "twist": "I = twist (Psi - Psi_open) on closed lines.  [default: 0]",
    "period": "A real star's, such as 89.3ms; sets --star-radius.",
    "radius": "A real star's, such as 12km; a bare number is in cm.  [default: 10km]",
    "mass": "A real star's, in suns; sets --compactness.",
    "pulsar": "A name in Fermi's catalogue, such as Vela; sets --period.",
}
ACCURACY_OPTIONS = {
    "tolerance": "Relative error allowed.  [default: 2e-4; 1e-3 if smeared]",
    "petsc_options": "For SNES and its linear solver, such as '-snes_monitor'.",
}
EXPERT_OPTIONS = {
    "refine": "Halve the final mesh's cells this many times, and solve again.",
    "degree": "Expert: element degree, 2 to 8.",
    "cell_size": "Expert: factor on all cell sizes, 0.2 to 1.5.",
    "current_intervals": "Expert: fineness of the spline of II', 4 to 200.",
    "shape_degree": "Expert: degree of the separatrix's spline, 3 to 7.",
    "outer_radius": "Expert: radius of the domain, 5 to 2000.",
}
PULSAR_OPTIONS = {
    "pulsar": "A name in Fermi's catalogue, such as Vela, in place of a period and a field.",
    "period": "Such as 89ms; a bare number is in seconds.",
    "b_star": "The POLAR surface field, such as 6.8e12G; a bare number is in gauss.",
    "period_derivative": "In place of --b-star, which becomes 6.4e19 G sqrt(P Pdot).",
    "radius": "The star's, such as 12km.  [default: the result's, or 10km]",
}
MEANDER_OPTIONS = {
    "entry_gamma": "Meandering: the pairs' Lorentz factor on entry.  [default: 500]",
    "sheet_thickness": "Meandering: the half-thickness, in their Larmor radii.  [default: 1]",
}

PATH = click.Path(path_type=Path, readable=False)
case_argument = click.argument("case", type=PATH, required=False, metavar="[CASE.toml]")
result_argument = click.argument("folder", type=PATH, metavar="DIR")
json_option = click.option("--json", is_flag=True, default=None, help="Print one JSON object.")


def options(*tables: Mapping[str, str], lists: bool = False) -> Decorator:
    """Options that arrive as text: the library checks them, in the same way as a case file's."""

    def decorate(command: Any) -> Any:
        for name, text in reversed([item for table in tables for item in table.items()]):
            flag = "--" + name.replace("_", "-")
            metavar = "LIST" if lists else "VALUE"
            command = click.option(flag, help=text, metavar=metavar, multiple=lists)(command)
        return command

    return decorate


def merged(case: Path | None, given: Values) -> Values:
    """The case file's values, overridden by the options that were given."""
    from fempsr.cli.case_file import read_case

    values = {} if case is None else read_case(case, given)
    values |= {name: value for name, value in given.items() if value not in (None, ())}
    for name in values.keys() & {"json", "overwrite", "no_save"}:
        if str(values[name]).lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, not {values[name]!r}")
        values[name] = str(values[name]).lower() == "true"
    if "out" in values:
        if not isinstance(values["out"], str | Path):
            raise InputError(f"out must be a path, not {values['out']!r}")
        values["out"] = Path(values["out"]).expanduser()
    return values


def model_of(values: Values) -> Magnetosphere:
    from fempsr.model.magnetosphere import Magnetosphere

    given = {name: values[name] for name in MODEL_OPTIONS if name in values}
    if "pulsar" in given:
        from fempsr.model.catalogue import lookup

        if "period" in given:
            raise InputError("give pulsar or period, not both: the catalogue has the period")
        given["period"] = lookup(given.pop("pulsar")).period
    return Magnetosphere(**given)


def solve_arguments(model: Magnetosphere, values: Values) -> Values:
    """The keyword arguments of `fempsr.solve`, checked."""
    from fempsr.model.resolution import Numerics, checked_tolerance
    from fempsr.model.validation import whole_number
    from fempsr.runtime.petsc_words import parsed_options

    return {
        "tolerance": checked_tolerance(model, values.get("tolerance")),
        "refine": whole_number("refine", values.get("refine", 0), 0),
        "numerics": Numerics(**{f.name: values.get(f.name) for f in fields(Numerics)}),
        "petsc_options": parsed_options(values.get("petsc_options")),
    }


def pulsar_of(values: Values, model: Magnetosphere) -> Pulsar:
    """What is not given is taken from the real star that `model` is of, if any."""
    from fempsr.model.pulsar import Pulsar

    radius, fields = values["radius"] or model.radius or "10 km", ("b_star", "period_derivative")
    if values["pulsar"] is not None:
        if any(values[name] is not None for name in ("period", *fields)):
            raise InputError("give --pulsar, or a period and a field, not both")
        return Pulsar.named(values["pulsar"], radius)
    if (period := values["period"] or model.period) is None:
        raise InputError("--period is needed, with --b-star or --period-derivative; or --pulsar")
    return Pulsar(period, values["b_star"], values["period_derivative"], radius)


def curvature_radius_of(values: Values, default: str) -> Any:
    from fempsr.emission.meander import Meander
    from fempsr.emission.radiation import radius_model

    radius = radius_model(values["curvature_radius"] or default)
    names = {"entry_gamma": "entry_gamma", "thickness": "sheet_thickness"}
    given = {name: values[flag] for name, flag in names.items() if values[flag] is not None}
    if given and not isinstance(radius, Meander):
        raise InputError("--entry-gamma and --sheet-thickness need --curvature-radius meander")
    return Meander(**given) if given else radius
