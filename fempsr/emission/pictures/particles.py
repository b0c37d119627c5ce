"""Single particles, beside the averaged orbits that the spectra use."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fempsr.emission.particle_data import ParticleData
from fempsr.plotting import style

_COLOURS = {"positron": style.BLUE, "electron": style.GREEN}
_AVERAGED = {"color": "k", "linestyle": "--", "linewidth": 0.8}


@style.journal_style()
def particles(followed: Sequence[ParticleData]) -> Figure:
    """Draw each particle's orbit from above and from the side, and its Lorentz factor."""
    figure = style.Picture((7.4, 3.7))
    panels = figure.subplot_mosaic([["above", "side"], ["above", "gamma"]])
    above, side, energy = panels["above"], panels["side"], panels["gamma"]
    above.add_patch(Circle((0, 0), 1, fill=False, linestyle=":", label="light cylinder"))
    for particle in followed:
        colour, mean = _COLOURS[particle.species], particle.averaged
        assert mean.amplitude is not None and mean.half_thickness is not None
        # The paper's orbit: the tangent to the light cylinder through the first point.
        first, sense = particle.x[0], np.sign(particle.x[-1] - particle.x[0])
        heading = complex(sense * np.sqrt(first**2 - 1), 1) / first
        tangent = first + heading * sense * (np.array([0, mean.path.max()]) - mean.path[0, 0])
        above.plot(*particle.position[:, :2].T, color=colour, linewidth=2.5, label=particle.species)
        above.plot(tangent.real, tangent.imag, **_AVERAGED)  # type: ignore[arg-type]
        above.plot(*particle.position[0, :2], "o", color=colour, markersize=4)
        unit = mean.half_thickness[0, 0] / first
        height = particle.position[:, 2] / (unit * particle.x)
        side.plot(particle.x, height, color=colour, linewidth=0.3, alpha=0.7, rasterized=True)
        energy.plot(particle.x, particle.gamma, color=colour, linewidth=2.5)
        for sign in (1, -1):
            side.plot(mean.x[0], sign * (mean.amplitude / mean.half_thickness)[0], **_AVERAGED)  # type: ignore[arg-type]
        energy.plot(mean.x[0], mean.gamma[0], **_AVERAGED)  # type: ignore[arg-type]
    above.plot([], [], label="tangent, and averaged orbit", **_AVERAGED)  # type: ignore[arg-type]
    above.set(xlabel=r"$X\ [r_\mathrm{lc}]$", ylabel=r"$Y\ [r_\mathrm{lc}]$")
    above.set_aspect(1, adjustable="datalim")
    above.legend(loc="lower right")
    side.set(xlabel=style.X_LABEL, ylabel="height $z/h$")
    swing = max(_typical_swing(each) for each in followed)
    side.set_ylim(-1.5 * swing, 1.5 * swing)
    energy.set(xlabel=style.X_LABEL, ylabel=r"$\Gamma$", ylim=(0, None))
    return figure


def _typical_swing(particle: ParticleData) -> float:
    """The first swings are far wider than the rest, which they would hide."""
    mean = particle.averaged
    assert mean.amplitude is not None and mean.half_thickness is not None
    return float(np.percentile(mean.amplitude / mean.half_thickness, 75))
