"""The model beside Fermi's measurements."""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempsr.emission.pictures.spectra import draw_emission, stated
from fempsr.emission.spectrum import EmissionData
from fempsr.errors import InputError
from fempsr.model.catalogue import BAND_EDGES, CREDIT, Bands, Entry
from fempsr.plotting import style

_MILLISECOND = 0.03
"""Pulsars with shorter periods, in seconds, are drawn apart, unless they are young."""


def over_measurements(
    entry: Entry,
    emission: EmissionData | None,
    label: str,
    message: str,
    ax: Axes | None,
    title: bool | str,
) -> Figure:
    """The model's `emission` has that `label`, and a `message` says why it does not match."""
    if entry.bands is None and emission is None:
        raise InputError(f"{entry.label} has neither a measured spectrum nor a model to draw")
    name = f"{entry.label.replace('-', '−')}, $P$ = {1e3 * entry.period:.3g} ms"
    with style.canvas(ax, (5.6, 4.3)) as axes:
        notes = [message] * bool(message) + _draw_match(axes, entry, emission, label)
        heading = style.chosen_title(title, name)
        if title is True and ax is None:
            axes.figure.suptitle(heading)
            axes.set_title(stated(notes), fontsize=7)
        elif heading:
            axes.set_title(heading)
    return style.figure_of(axes)


def _draw_match(axes: Axes, entry: Entry, emission: EmissionData | None, label: str) -> list[str]:
    """Returns the assumptions that the model rests on."""
    heights, notes = [], []
    axes.set(xlabel="photon energy [GeV]", xscale="log", yscale="log")
    axes.set_ylabel(r"$E^2\,dN/dE$ [erg cm$^{-2}$ s$^{-1}$]")
    if entry.bands is not None:
        _measured(axes, entry.bands)
        heights.append(entry.bands.flux[:-1].max())
    if emission is not None and entry.distance is not None:
        sphere = 4 * np.pi * (entry.distance * u.kpc.to(u.cm)) ** 2
        draw_emission(axes, emission, label, scale=1 / sphere, populations=True)
        heights.append(emission.spectrum.value.max() / sphere)
        notes += [emission.assumption, *emission.cautions]
    lowest = 3e-3 * min(heights)
    if entry.bands is not None:
        lowest = max(min(lowest, 0.4 * entry.bands.flux.min()), 1e-5 * max(heights))
    axes.set(xlim=(0.02, 1200), ylim=(lowest, 5 * max(heights)))
    axes.legend(loc="lower left")
    return notes


@style.journal_style()
def peaks(table: QTable) -> Figure:
    """Predicted against measured peaks, from `survey_table`."""
    figure = style.Picture((5.4, 5.2))
    axes = figure.add_subplot(xlabel="measured peak [GeV]", ylabel="predicted peak [GeV]")

    def column(name: str) -> np.ndarray:
        values = table[name].value
        return np.asarray(values.filled(np.nan) if hasattr(values, "filled") else values)

    measured, predicted = column("measured_peak_gev"), column("predicted_peak_gev")
    both, matched = np.isfinite(measured + predicted), np.isfinite(column("kappa"))
    recycled = (column("period") < _MILLISECOND) & (column("spin_down") < 1e37)
    for name, chosen, colour, marker in (
        ("young", both & matched & ~recycled, style.BLUE, "o"),
        ("millisecond", both & matched & recycled, style.RED, "s"),
    ):
        points, errors = (
            (measured[chosen], predicted[chosen]),
            column("measured_peak_error")[chosen],
        )
        label = f"{name} ({chosen.sum()})"
        axes.errorbar(
            points[0],
            points[1],
            None,
            errors,
            marker,
            color=colour,
            ms=3,
            elinewidth=0.4,
            label=label,
        )
    if (faint := both & ~matched).any():
        label = rf"too faint, at $\kappa = {int(not table.meta.get('primaries'))}$ ({faint.sum()})"
        axes.plot(measured[faint], predicted[faint], "x", color="0.6", markersize=3, label=label)
    shown = np.r_[measured[both], predicted[both], 1]
    limits = shown.min() / 1.5, shown.max() * 1.5
    axes.plot(limits, limits, "k--", linewidth=0.7, label="equal")
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    notes, meta = [table.meta["assumption"], f"Measurements: {CREDIT}"], table.meta
    if "correlation" in meta:
        figure.suptitle(
            f"Matched pulsars: median ratio {meta['median_peak_ratio']:.2f}, "
            f"scatter {meta['scatter_dex']:.2f} dex, correlation {meta['correlation']:.2f}"
        )
    axes.set_title(stated(notes), fontsize=7)
    axes.legend(loc="lower right")
    return figure


def _measured(axes: Axes, bands: Bands) -> None:
    middle = np.sqrt(BAND_EDGES[1:] * BAND_EDGES[:-1])
    widths = np.array([middle - BAND_EDGES[:-1], BAND_EDGES[1:] - middle])
    look: dict[str, Any] = {"color": "k", "elinewidth": 0.7, "zorder": 3}
    seen, limit = ~bands.is_limit, bands.is_limit
    errors = np.array([bands.down[seen], bands.up[seen]])
    axes.errorbar(
        middle[seen],
        bands.flux[seen],
        errors,
        widths[:, seen],
        "o",
        markersize=3,
        label=CREDIT,
        **look,
    )
    if limit.any():
        tops = bands.flux[limit]
        axes.errorbar(
            middle[limit], tops, 0.4 * tops, widths[:, limit], "none", uplims=True, **look
        )
        axes.plot([], [], "kv", markersize=4, label="upper limits (2σ)")
