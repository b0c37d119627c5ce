"""Hands the user's options to PETSc."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from fempsr.errors import FempsrError
from fempsr.stack import PETSc


@contextmanager
def petsc_options_set(options: Mapping[str, object]) -> Iterator[None]:
    """Put `options` in PETSc's database for a while, over those from PETSC_OPTIONS."""
    database = PETSc.Options()
    wanted = {name.lstrip("-"): value for name, value in options.items()}
    previous = {name: database.getString(name) for name in wanted if name in database}
    for name, value in wanted.items():
        del database[name]  # Also forgets that it has been read.
        database[name] = value
    try:
        with petsc_errors_explained():
            yield
        for name in wanted:
            if not database.used(name):
                warnings.warn(f"PETSc did not use the option -{name}", stacklevel=4)
    finally:
        for name in wanted:
            del database[name]
        for name, value in previous.items():
            database[name] = value


@contextmanager
def petsc_errors_explained() -> Iterator[None]:
    """Turn PETSc's call stack, which cannot even be sent to other ranks, into one line."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is not None:  # Raised by Python code that PETSc called.
            raise error.__cause__ from None
        lines = [line.split("] ", 1)[-1] for line in str(error).splitlines()[1:]]
        causes = [line for line in lines if "() at " not in line]
        raise FempsrError("PETSc failed: " + (": ".join(causes) or str(error))) from error
