"""Curvature spectra."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from fempsr.emission.radiation import Emission
from fempsr.errors import InputError
from fempsr.plotting.style import journal_style


@journal_style()
def spectra(emissions: Mapping[str, Emission]) -> Figure:
    """One labelled curve for each, under the assumptions that they rest on."""
    figure = Figure((5.0, 3.6))
    axes = figure.add_subplot(xlabel="photon energy [GeV]", ylabel=r"$E\,dL/dE$ [erg s$^{-1}$]")
    peaks, heights = [], []
    for label, emission in emissions.items():
        if emission.peak_energy is None:
            raise InputError("nothing is radiated, so there is no spectrum to draw")
        axes.loglog(emission.energy.value, emission.spectrum.value, label=label)
        peaks.append(emission.peak_energy.value)
        heights.append(emission.spectrum.value.max())
    axes.set(
        xlim=(1e-4 * min(peaks), 30 * max(peaks)), ylim=(1e-4 * min(heights), 5 * max(heights))
    )
    assumptions = "\n".join(sorted({emission.assumption for emission in emissions.values()}))
    axes.set_title(
        assumptions.replace("R_c", r"$R_\mathrm{c}$").replace("r_lc", r"$r_\mathrm{lc}$")
    )
    axes.legend(loc="upper left")
    return figure
