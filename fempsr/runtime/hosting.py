"""Keeps fempsr from disturbing the program that calls it."""

import ctypes
import locale
import resource
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

TURN = threading.RLock()
"""gmsh, PETSc and MUMPS keep global state, so threads take turns with them."""

_SIGACTION_BYTES = 512


@contextmanager
def surroundings_kept() -> Iterator[None]:
    """Undo what gmsh does to the stack's limit, and to the search paths of later subprocesses.

    It sets those from C, which `os.environ` does not see.
    """
    libc, stack = ctypes.CDLL(None), resource.getrlimit(resource.RLIMIT_STACK)
    libc.getenv.restype = ctypes.c_char_p
    paths = {name: libc.getenv(name) for name in (b"PATH", b"PYTHONPATH")}
    try:
        yield
    finally:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_STACK, stack)
        for name, value in paths.items():
            libc.unsetenv(name) if value is None else libc.setenv(name, value, 1)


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
