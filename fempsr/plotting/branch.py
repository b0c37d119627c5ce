"""One diagnostic along a branch of solutions."""

from itertools import groupby

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempsr.model.inputs import INPUTS
from fempsr.plotting.style import BLUE, POWER_UNIT, RED, canvas, chosen_title, figure_of

_UNITS = {"spin_down": rf"${POWER_UNIT}$", "angle": "degrees", "solMass": "suns"}


def draw_branch(table: Table, what: str, ax: Axes | None, title: bool | str) -> Figure:
    """From `Branch.table`."""
    declared = INPUTS[varied := table.meta["input"]]
    x, y, errors = (np.array(table[name]) for name in (varied, what, f"{what}_error"))
    label = _label(varied, declared.unit or declared.kind)
    if np.isinf(x).any():
        x, label = (1 / x, f"1/{label}") if x.all() else (1 / (1 + x), f"1/(1 + {label})")
    beyond, folds = np.array(table["beyond_fold"]), np.array(table["at_fold"])
    curve = _smooth(np.c_[x, y], np.log(np.array(table["open_flux"])) if folds.any() else x)
    with canvas(ax, (4.2, 3.2)) as axes:
        labels = {False: "solutions", True: "probably unstable"}
        for is_beyond, run in groupby(range(len(x) - 1), lambda n: bool(beyond[n : n + 2].any())):
            style = "--" if is_beyond else "-"
            axes.plot(
                *np.concatenate(curve[list(run)]).T,
                style,
                color=BLUE,
                label=labels.pop(is_beyond, None),
            )
        axes.errorbar(x, y, errors, fmt="o", color=BLUE, markersize=3)
        if folds.any():
            axes.plot(x[folds], y[folds], "o", color=RED, label="fold", zorder=3)
        if folds.any() or beyond.any():
            axes.legend()
        axes.ticklabel_format(axis="y", useOffset=False)
        if x.min() > 0 and x.max() > 30 * x.min():
            axes.set_xscale("log")
        axes.set(
            xlabel=label, ylabel=_label(what, what.rpartition("_")[2] if "angle" in what else what)
        )
        axes.set_title(chosen_title(title, f"The branch along {varied}"))
        return figure_of(axes)


def _label(name: str, unit: str) -> str:
    unit = _UNITS.get(unit, unit if unit in ("s", "cm") else "")
    return f"{name} [{unit}]" if unit else name


def _smooth(points: np.ndarray, along: np.ndarray) -> np.ndarray:
    """(step, point, 2): a curve through `points`, which are smooth functions of `along`."""
    from scipy.interpolate import PchipInterpolator

    along = np.r_[0, np.cumsum(np.abs(np.diff(along)))]
    if len(points) < 3 or not np.isfinite(points).all() or not np.diff(along).all():
        return np.stack([points[:-1], points[1:]], axis=1)
    return PchipInterpolator(along, points)(np.linspace(along[:-1], along[1:], 20).T)
