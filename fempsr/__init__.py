"""Finite elements for pulsar magnetospheres.

>>> import fempsr
>>> solution = fempsr.solve(fempsr.Magnetosphere(kappa=2))
>>> round(solution.open_flux, 3)
1.275
"""

import lazy_loader

from fempsr.runtime.wheel import load_wheels_mpi

__version__ = "0.3.0"

# The public names are in __init__.pyi. Each loads on first use, so that `fempsr --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

load_wheels_mpi()
