"""The errors and the warning that fempsr raises on purpose."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fempsr.solution.solution import Solution


class FempsrError(Exception):
    """Base class. The message is one line that names the cause."""


class InputError(FempsrError, ValueError):
    """A value, an option or a case file cannot be used."""


class ResultError(FempsrError, OSError):
    """A result cannot be read or written."""


class ConvergenceError(FempsrError, RuntimeError):
    """The iteration found no solution."""


class ToleranceError(ConvergenceError):
    """The requested accuracy was not reached. `solution` holds what was."""

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message)
        self.solution = solution


class ModelWarning(UserWarning):
    """The inputs lie where the physical model is doubtful."""
