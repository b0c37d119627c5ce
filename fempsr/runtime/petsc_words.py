"""PETSc options as people write them. Needs no PETSc."""

import shlex
from collections.abc import Mapping

from fempsr.errors import InputError

type PetscOptions = Mapping[str, object] | str | None


def parsed_options(given: object) -> dict[str, object]:
    """A mapping, or text such as "-snes_monitor -pc_type lu", by names without their dash."""
    if given is None or isinstance(given, Mapping):
        return {str(name).lstrip("-"): value for name, value in (given or {}).items()}
    if not isinstance(given, str | list | tuple):
        raise InputError(f"petsc_options must be a dictionary or text, not {given!r}")
    try:
        words = shlex.split(given if isinstance(given, str) else " ".join(map(str, given)))
    except ValueError as error:
        raise InputError(f"petsc_options cannot be read: {error}") from error
    parsed: dict[str, object] = {}
    name = None
    for word in words:
        if word[:1] == "-" and word[1:2].isalpha():
            name, parsed[word[1:]] = word[1:], None
        elif name is None:
            raise InputError(
                f"petsc_options has {word!r} where an option such as -ksp_view belongs"
            )
        else:
            parsed[name], name = word, None
    return parsed
