"""The boundary round each piece of numerical work."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fempsr.runtime.parallel import Comm, memory_errors_named
from fempsr.runtime.petsc_options import petsc_errors_explained


@contextmanager
def guarded(comm: Comm) -> Iterator[None]:
    """PETSc's errors and a lack of memory become fempsr's own. NumPy gives no warnings, since a
    wild iterate is caught by its correction, and thrown away."""
    with memory_errors_named(comm), petsc_errors_explained(), np.errstate(all="ignore"):
        yield
