"""The errors and the warning that fempsr raises on purpose."""

from traceback import clear_frames
from types import TracebackType
from typing import Any, Self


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


class RecrossingError(UnphysicalError):
    """Some open lines cross the light cylinder more than once, as they would on any mesh."""


class UnfixedError(ConvergenceError):
    """A diagnostic has the wanted value, but has it at other values of the input too."""

    @classmethod
    def of(cls, name: str, target: float, input_name: str) -> Self:
        return cls(
            f"{name} = {target:g} does not fix {input_name}: within its error, it does not change "
            "with that input there"
        )


class Attempt:
    """`with Attempt() as tried` passes over a failure that a shorter step or another mesh may mend.

    It lets through a lack of memory, and what is final because a solution was found.
    """

    error: ConvergenceError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> bool:
        is_final = isinstance(error, OutOfMemoryError | ToleranceError | UnfixedError)
        self.error = error if isinstance(error, ConvergenceError) and not is_final else None
        if self.error:
            clear_frames(traceback)  # They hold the failed mesh, whose room the next try needs.
        return self.error is not None


class ModelWarning(UserWarning):
    """There is a result, but the model is doubtful there, or a request was not fully met."""
