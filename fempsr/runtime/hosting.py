"""Keeps fempsr from disturbing the program that calls it."""

import ctypes
import locale
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

TURN = threading.RLock()
"""gmsh, PETSc and MUMPS keep global state, so threads take turns with them."""

_SIGACTION_BYTES = 512
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's launcher",
    "PMI_SIZE": "The MPI launcher",
    "SLURM_STEP_NUM_TASKS": "srun",
}


@contextmanager
def process_kept() -> Iterator[None]:
    """Undo what a library does to the signal handlers and the locale as it starts or ends.

    Python's `signal` serves only the main thread, and does not know of handlers set from C.
    """
    sigaction, numeric = ctypes.CDLL(None).sigaction, locale.setlocale(locale.LC_ALL)
    saved = {n: ctypes.create_string_buffer(_SIGACTION_BYTES) for n in range(1, signal.SIGSYS + 1)}
    saved = {number: old for number, old in saved.items() if sigaction(number, None, old) == 0}
    try:
        yield
    finally:
        for number, old in saved.items():
            sigaction(number, old, None)
        locale.setlocale(locale.LC_ALL, numeric)


def launcher_caution(world_size: int) -> str | None:
    """One line if several tasks were started, but MPI did not join them."""
    started = {who: os.environ.get(name, "") for name, who in _LAUNCHERS.items()}
    # A batch script has SLURM_NTASKS too, but it is no task of a step.
    if os.environ.get("SLURM_STEP_ID") or os.environ.get("SLURM_PROCID", "0") != "0":
        started["srun"] = started["srun"] or os.environ.get("SLURM_NTASKS", "")
    for who, count in started.items():
        if world_size == 1 and count.isdigit() and int(count) > 1:
            cure = "use the mpirun of the MPI that mpi4py was built for"
            if who == "srun":
                cure = "give srun --mpi=pmi2 or --mpi=pmix, or " + cure
            return (
                f"{who} started {count} tasks, but MPI sees only one, so each works alone: {cure}"
            )
    return None
