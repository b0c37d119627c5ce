"""A model as JSON values and tables. A user's functions are saved as samples, never as code."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fempsr.model.conditions import dipole
from fempsr.model.frozen import functions_from
from fempsr.model.magnetosphere import PARAMETERS, REAL_STAR, STAR_PARAMETERS, Magnetosphere
from fempsr.numerics.arrays import Array


def inputs_of(model: Magnetosphere) -> dict[str, Any]:
    """Strict JSON has no infinity, so the ideal kappa is "inf"; with a user's sheet it is null."""
    kappa = model.kappa if math.isfinite(model.kappa) else "inf"
    return {
        **{name: getattr(model, name) for name in PARAMETERS},
        "kappa": kappa if model.sheet is None else None,
        "sheet_onset": model.onset,
        "surface_flux": "dipole" if model.surface_flux is dipole else "custom",
        **{name: getattr(model, name) for name in (*STAR_PARAMETERS, *REAL_STAR)},
        "twist": model.twist if model.closed_current is None else None,
    }


def model_from(inputs: Mapping[str, Any], tables: Mapping[str, Array]) -> Magnetosphere:
    """What an older format lacks takes its default."""
    functions = functions_from(tables)
    if "surface_flux" in tables or "sheet_supply" in tables:
        from fempsr.io.format1 import sampled_functions

        functions |= sampled_functions(tables)
    names = (*PARAMETERS, *STAR_PARAMETERS, *REAL_STAR)
    values = {name: inputs[name] for name in names if inputs.get(name) is not None}
    model = Magnetosphere(**values, **functions)
    onset = inputs["sheet_onset"]
    return model if model.onset == onset else replace(model, sheet_onset=onset)
