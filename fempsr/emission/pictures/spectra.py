"""Curvature spectra."""

import textwrap
from collections.abc import Iterable, Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempsr.emission.spectrum import POPULATIONS, EmissionData
from fempsr.errors import InputError
from fempsr.plotting import style

_LOOKS = (style.RED, "--"), (style.SKY, "-."), (style.GREEN, ":")
_SYMBOLS = {
    "R_c": r"$R_\mathrm{c}$",
    "r_lc": r"$r_\mathrm{lc}$",
    "r_L": r"$r_\mathrm{L}$",
    "kappa": "κ",
}


def spectra(
    emissions: Mapping[str, EmissionData], *, ax: Axes | None = None, title: bool | str = True
) -> Figure:
    """Draw one spectrum for each label in `emissions`, under the assumptions that they rest on."""
    notes = {note: 0 for each in emissions.values() for note in (each.assumption, *each.cautions)}
    with style.canvas(ax, (5.4, 3.9)) as axes:
        _draw_spectra(axes, emissions)
        if heading := style.chosen_title(title, stated(notes)):
            axes.set_title(heading, fontsize=7 if title is True else None)
    return style.figure_of(axes)


def _draw_spectra(axes: Axes, emissions: Mapping[str, EmissionData]) -> None:
    axes.set(xlabel="photon energy [GeV]", ylabel=r"$E\,dL/dE$ [erg s$^{-1}$]")
    peaks, heights = [], []
    for label, emission in emissions.items():
        if emission.peak_energy is None:
            raise InputError("nothing is radiated, so there is no spectrum to draw")
        draw_emission(axes, emission, label, populations=len(emissions) == 1)
        peaks.append(emission.peak_energy.value)
        heights.append(emission.spectrum.value.max())
    axes.set(
        xlim=(1e-4 * min(peaks), 100 * max(peaks)), ylim=(1e-4 * min(heights), 5 * max(heights))
    )
    axes.legend(loc="lower center")


def draw_emission(
    axes: Axes, emission: EmissionData, label: str, scale: float = 1.0, populations: bool = False
) -> None:
    energy = emission.energy.value
    axes.loglog(energy, scale * emission.spectrum.value, label=label, linewidth=1.6)
    for (name, part), (colour, dashes) in zip(emission.populations.items(), _LOOKS, strict=False):
        if populations:
            values = scale * part.value.clip(min=1e-30 * emission.spectrum.value.max())
            axes.plot(energy, values, dashes, color=colour, linewidth=0.9, label=POPULATIONS[name])


def stated(notes: Iterable[str]) -> str:
    """Sentences for a title, folded to fit."""
    text = "\n".join(textwrap.fill(note[:1].upper() + note[1:], 124) for note in notes)
    for plain, typeset in _SYMBOLS.items():
        text = text.replace(plain, typeset)
    return text
