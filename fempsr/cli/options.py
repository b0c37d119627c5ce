"""The options that several commands share, and what they become."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fempsr.errors import InputError

if TYPE_CHECKING:
    from fempsr.emission.pulsar import Pulsar
    from fempsr.model import Magnetosphere

Decorator = Callable[[Any], Any]
Values = dict[str, Any]

MODEL_OPTIONS = {
    "kappa": "Pair multiplicity, at least 1.  [default: inf, ideal]",
    "y_point": "Where the closed zone ends, 0.4 to 1.  [default: 1]",
    "star_radius": "0.02 to 0.3.  [default: 0.1]",
    "separatrix_width": "0 (sharp), or 0.025 to 0.5 of the open flux.  [default: 0]",
    "sheet_onset": "How far beyond x = 1 a dissipative sheet stays ideal.  [default: automatic]",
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
    "period": "Such as 89ms; a bare number is in seconds.",
    "b_star": "The POLAR surface field, such as 6.8e12G; a bare number is in gauss.",
    "period_derivative": "In place of --b-star, which becomes 6.4e19 G sqrt(P Pdot).",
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
    from fempsr.model import Magnetosphere

    return Magnetosphere(**{name: values[name] for name in MODEL_OPTIONS if name in values})


def solve_arguments(model: Magnetosphere, values: Values) -> Values:
    """The keyword arguments of `fempsr.solve`, checked."""
    from fempsr.resolution import Numerics, checked_tolerance
    from fempsr.solver.petsc_words import parsed_options
    from fempsr.validation import whole_number

    return {
        "tolerance": checked_tolerance(model, values.get("tolerance")),
        "refine": whole_number("refine", values.get("refine", 0), 0),
        "numerics": Numerics(**{f.name: values.get(f.name) for f in fields(Numerics)}),
        "petsc_options": parsed_options(values.get("petsc_options")),
    }


def pulsar_of(values: Values) -> Pulsar:
    from fempsr.emission.pulsar import Pulsar

    if values["period"] is None:
        raise InputError("--period is needed, with --b-star or --period-derivative")
    return Pulsar(**{name: values[name] for name in PULSAR_OPTIONS})
