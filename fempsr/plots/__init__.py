"""Pictures of several results at once. One result draws itself, with its own `plot`."""

from fempsr.emission.pictures.particles import particles
from fempsr.emission.pictures.spectra import spectra
from fempsr.plots.paper import multiplicities, orbits, poynting_flux, solve_cases
from fempsr.plotting.style import save_figure as save

__all__ = [
    "multiplicities",
    "orbits",
    "particles",
    "poynting_flux",
    "save",
    "solve_cases",
    "spectra",
]
