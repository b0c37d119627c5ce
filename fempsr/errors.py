"""The errors and the warning that fempsr raises on purpose."""

from typing import Any


class FempsrError(Exception):
    """The base class of fempsr's errors. The message is one line that names the cause."""


class InputError(FempsrError, ValueError):
    """A value, an option or a case file cannot be used."""


class ResultError(FempsrError, OSError):
    """A result cannot be read or written."""


class ConvergenceError(FempsrError, RuntimeError):
    """The iteration found no solution."""


class ToleranceError(ConvergenceError):
    """The requested accuracy was not reached. `solution` holds what was."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class OutOfMemoryError(ConvergenceError):
    """The linear solver had no room. Another mesh of the same size would fare no better."""


class UnphysicalError(ConvergenceError):
    """The equations have a solution, but it is not one of the model."""


class ModelWarning(UserWarning):
    """There is a result, but the model is doubtful there, or a request was not fully met."""
