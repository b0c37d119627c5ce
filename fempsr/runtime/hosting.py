"""Keeps fempsr from disturbing the program that calls it."""

import ctypes
import locale
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

TURN = threading.RLock()
"""gmsh, PETSc and MUMPS keep global state, so threads take turns with them."""

_SIGACTION_BYTES = 512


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
