"""Hands the user's options to PETSc."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from fempsr.errors import FempsrError, InputError
from fempsr.runtime.petsc_words import parsed_options
from fempsr.runtime.stack import PETSc

_OF_SOLVERS = ("snes_", "npc_", "ksp_", "pc_", "mat_", "vec_", "sub_", "mg_")
_NO_MEMORY = 55


@contextmanager
def petsc_options_set(options: Mapping[str, object]) -> Iterator[None]:
    """For a while, let PETSc's solvers see `options` and those of PETSC_OPTIONS, and no others.

    The rest of the database is the calling script's, and meant for its own solvers.
    """
    database, inherited = PETSc.Options(), {}
    with suppress(InputError):  # It may use syntax that only PETSc knows.
        inherited = parsed_options(os.environ.get("PETSC_OPTIONS"))
    if os.environ.get("PETSC_OPTIONS", "").strip() and (
        not inherited or "options_file" in inherited
    ):
        inherited = {name: _value(database, name) for name in _names(database)}
    wanted = {k: v for k, v in inherited.items() if k.startswith(_OF_SOLVERS)} | dict(options)
    hidden = {
        name: _value(database, name)
        for name in _names(database)
        if name.lower().startswith(_OF_SOLVERS) or name in wanted
    }
    for name in hidden:
        del database[name]  # Also forgets that it has been read.
    for name, value in wanted.items():
        database[name] = value
    try:
        with petsc_errors_explained():
            yield
        for name in options:
            if not database.used(name):
                warnings.warn(f"PETSc did not use the option -{name}", stacklevel=4)
    finally:
        for name in {*wanted, *(k for k in _names(database) if k.startswith(_OF_SOLVERS))}:
            del database[name]
        for name, value in hidden.items():
            database[name] = value
            database.getString(name)  # Or PETSc would call it unused as it ends.


def _names(database: PETSc.Options) -> list[str]:
    """`getAll` splits one long text at its spaces: its values are cut, and some names are not."""
    return [name for name in database.getAll() if name[:1].isalpha() and name in database]


def _value(database: PETSc.Options, name: str) -> str | None:
    return database.getString(name, "") or None


@contextmanager
def petsc_errors_explained() -> Iterator[None]:
    """Turn PETSc's call stack, which cannot even be sent to other ranks, into one line."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is not None:  # Raised by Python code that PETSc called.
            raise error.__cause__ from None
        if error.ierr == _NO_MEMORY:
            raise MemoryError("PETSc could not allocate more") from error
        lines = [line.split("] ", 1)[-1] for line in str(error).splitlines()[1:]]
        causes = [line for line in lines if "() at " not in line]
        raise FempsrError("PETSc failed: " + (": ".join(causes) or str(error))) from error
