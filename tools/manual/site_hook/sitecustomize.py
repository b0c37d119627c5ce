"""Python runs this as it starts, in each process that follows the manual."""

import sys
import warnings

import fempsr
from manual import shared_solves

fempsr.solve = shared_solves.solve
warnings.filterwarnings("error", category=RuntimeWarning, module="fempsr")

if "--all" in sys.argv:
    # The whole of Fermi's catalogue takes minutes. tools/trials/launchers matches all of it.
    from fempsr.model import catalogue

    sample = catalogue.entries()[::20]
    catalogue.entries = lambda: sample
