"""A model as JSON values and tables. A user's functions are saved as samples, never as code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from fempsr.arrays import Array
from fempsr.conditions import SheetCondition, dipole
from fempsr.model import Magnetosphere


def inputs_of(model: Magnetosphere) -> dict[str, Any]:
    """Strict JSON has no infinity, so the ideal kappa is "inf"; with a user's sheet it is null."""
    kappa = model.kappa if math.isfinite(model.kappa) else "inf"
    return {
        "kappa": kappa if model.sheet is None else None,
        "y_point": model.y_point,
        "star_radius": model.star_radius,
        "separatrix_width": model.separatrix_width,
        "sheet_onset": model.onset,
        "surface_flux": "dipole" if model.surface_flux is dipole else "custom",
    }


def condition_tables(model: Magnetosphere) -> dict[str, Array]:
    tables: dict[str, Array] = {}
    if model.surface_flux is not dipole:
        theta = np.linspace(0, np.pi / 2, 2001)
        tables |= {"surface_theta": theta, "surface_flux": np.asarray(model.surface_flux(theta))}
    if model.sheet is not None:
        depth, inverse_x = np.r_[0, np.geomspace(1e-9, 1, 800)], np.linspace(1e-8, 1, 33)
        depths, inverses = (grid.ravel() for grid in np.meshgrid(depth, inverse_x, indexing="ij"))
        supply = np.reshape(model.sheet.supply(depths, 1 / inverses), (len(depth), -1))
        tables |= {"sheet_depth": depth, "sheet_inverse_x": inverse_x, "sheet_supply": supply}
    return tables


def model_from(inputs: Mapping[str, Any], tables: Mapping[str, Array]) -> Magnetosphere:
    custom: dict[str, Any] = {}
    if "surface_flux" in tables:
        custom["surface_flux"] = CubicSpline(tables["surface_theta"], tables["surface_flux"])
    if "sheet_supply" in tables:
        custom["sheet"] = _TabulatedSheet(tables)
    sizes = {name: inputs[name] for name in ("y_point", "star_radius", "separatrix_width")}
    model = Magnetosphere(kappa=inputs["kappa"] or math.inf, **sizes, **custom)
    if model.onset == inputs["sheet_onset"]:
        return model
    return Magnetosphere(model.kappa, sheet_onset=inputs["sheet_onset"], **sizes, **custom)


class _TabulatedSheet(SheetCondition):
    def __init__(self, tables: Mapping[str, Array]) -> None:
        axes = tables["sheet_depth"], tables["sheet_inverse_x"]
        # Linear in depth, so that a supply that rises still does.
        self._spline = RectBivariateSpline(*axes, tables["sheet_supply"], kx=1)

    def supply(self, depth: Array, x: Array) -> Array:
        return self._spline.ev(depth, 1 / x)
