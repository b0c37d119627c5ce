"""A whole branch of solutions along one input."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fempsr.diagnostics.quantities import QUANTITIES
from fempsr.errors import ConvergenceError, FempsrError, InputError, UnphysicalError
from fempsr.model.inputs import INPUTS
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import in_json, input_for, value_of, varied
from fempsr.model.resolution import checked_tolerance
from fempsr.model.validation import number, require_known
from fempsr.readers.formatting import described, with_error
from fempsr.readers.measurement import Function, Functions, Measurement, named_functions
from fempsr.runtime.files import StrPath
from fempsr.runtime.parallel import Comm
from fempsr.runtime.petsc_words import PetscOptions
from fempsr.solution.solution import Solution
from fempsr.solution.solving import checked_request, solve
from fempsr.solver.running import running, warn

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Ending = Literal["reached", "returned", "unphysical", "stalled", "interrupted"]


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """The solutions that follow one another as an input changes, which `follow_branch` returns."""

    input: str
    """The name of the input that changes."""
    solutions: list[Solution] = field(default_factory=list)
    """In order along the branch. Each meets the tolerance, and one at a fold ten times that."""
    ending: Ending = "interrupted"
    """Why it ends, in one word.

    It is "reached" at the value that was asked for, and "returned" back at the starting value. It
    is "unphysical" where the solutions cease to be those of the model, "stalled" where the solver
    could go no further, and "interrupted" after Ctrl-C.
    """
    message: str = "it was interrupted"
    """Why it ends, in full."""
    measured: dict[str, list[Measurement]] = field(default_factory=dict)
    """For each function that was given as `of`, by name, its value in each of `solutions`."""

    def __repr__(self) -> str:
        counts = f"{len(self.solutions)} solutions, {len(self.folds)} at a fold"
        return f"<Branch along {self.input}, with {counts}: {self.message}>"

    @property
    def values(self) -> list[float]:
        """The input's value in each of `solutions`."""
        return [value_of(each.model, self.input) for each in self.solutions]

    @property
    def folds(self) -> list[Solution]:
        """The solutions at which the input turns back. Each has an `input_error`."""
        return [each for each in self.solutions if each.at_fold]

    def at(self, value: object) -> list[Solution]:
        """Every solution in which the input has that value, in order along the branch.

        The list is empty for a value that the branch did not pass, though a longer one might.
        Those that the branch does not hold already are solved. Under MPI, every rank calls this.
        """
        wanted = INPUTS[self.input].checked(value)
        known = list(zip(self.values, self.solutions, strict=True))
        found = [each for own, each in known[:1] if own == wanted]
        for before, after in pairwise(known):
            if after[0] == wanted:
                found.append(after[1])
            elif min(before[0], after[0]) < wanted < max(before[0], after[0]):
                # From a fold, Newton's method could go to either side.
                _, start = min(
                    before, after, key=lambda end: (end[1].at_fold, abs(end[0] - wanted))
                )
                model = varied(start.model, self.input, wanted)
                found.append(solve(model, start.tolerance, start=start, comm=start.comm))
        return found

    def table(self) -> Table:
        """An astropy table with a row for each of `solutions`.

        Its columns are the input, `at_fold`, `beyond_fold`, each diagnostic with its error, and
        likewise each of `measured`.
        """
        from astropy.table import Table

        meta = {"input": self.input, "ending": self.ending, "message": self.message}
        table = Table([self._row(each) for each in self.solutions], meta=meta)
        for name, column in self._measured_columns().items():
            table[name] = column
        return table

    def summary(self) -> dict[str, Any]:
        """What `fempsr branch --json` prints."""
        rows = [
            {name: in_json(value) for name, value in self._row(each).items()}
            for each in self.solutions
        ]
        for name, column in self._measured_columns().items():
            for row, value in zip(rows, np.asarray(column).tolist(), strict=True):
                row[name] = in_json(value)
        return {
            "input": self.input,
            "ending": self.ending,
            "message": self.message,
            "solutions": rows,
        }

    def plot(
        self,
        what: str = "spin_down",
        out: StrPath | None = None,
        *,
        ax: Axes | None = None,
        title: bool | str = True,
    ) -> Figure:
        """Draw one diagnostic against the input, and return the Matplotlib figure.

        Args:
            what: The diagnostic's name, or that of one of `measured`.
            out: A PNG, PDF or SVG file.
            ax: Your own Matplotlib axes.
            title: False for none, or your own text.
        """
        from fempsr.plotting.branch import draw_branch
        from fempsr.plotting.style import finished

        known = {name for each in self.solutions for name in each.diagnostics}
        known |= {name for name, own in self.measured.items() if not np.ndim(own[0].value)}
        require_known("diagnostic", what, known)
        return finished(draw_branch(self.table(), what, ax, title), out)

    def _measured_columns(self) -> dict[str, Any]:
        return {
            name + ending: np.stack([getattr(each, part) for each in own])
            for name, own in self.measured.items()
            for ending, part in (("", "value"), ("_error", "error"))
        }

    def _row(self, solution: Solution) -> dict[str, Any]:
        row: dict[str, Any] = {
            self.input: value_of(solution.model, self.input),
            f"{self.input}_error": (solution.input_error or {}).get(self.input, 0.0),
            "at_fold": solution.at_fold,
            "beyond_fold": solution.beyond_fold,
        }
        for name, declared in QUANTITIES.items():
            if any(name in each.diagnostics for each in self.solutions):
                row.setdefault(name, solution.diagnostics.get(name, declared.otherwise or 0.0))
                row.setdefault(f"{name}_error", solution.error.get(name, 0.0))
        return row


def follow_branch(
    model: Magnetosphere,
    vary: str,
    to: object,
    tolerance: float | None = None,
    *,
    through: Iterable[object] | None = None,
    of: Functions | None = None,
    start: Solution | StrPath | None = None,
    petsc_options: PetscOptions = None,
    progress: Callable[[str], None] | None = print,
    keep: Callable[[Branch], None] | None = None,
    comm: Comm | None = None,
) -> Branch:
    """Follow the solutions of a model as one input changes, round any folds.

    A fold is a point at which the input turns back. The branch ends at `to`, back at its starting
    value, or where it can go no further, and its `ending` says which. After Ctrl-C it returns the
    solutions that it has. Under MPI, every rank of `comm` calls this and gets the same branch.

    Args:
        model: Where the branch starts.
        vary: The input, as a sweep's table names it: "kappa" or "bundle_strength", for example.
        to: The value of that input to go toward.
        tolerance: As in `solve`, for every solution of the branch.
        through: The values at which to solve on the way. It then leaps from each to the next, which
            is quicker over a long way, but finds no fold.
        of: A function of your own to measure on each solution, as in `Solution.measure`. It may
            also be a list of them, or a dictionary from names to them.
        start: As in `solve`, for the first solution.
        petsc_options: As in `solve`.
        progress: It is called on rank 0 with a line for each solution. None keeps it silent.
        keep: A function that every rank calls with the branch so far, whenever that has grown.
        comm: As in `solve`.

    Raises:
        InputError: The request is invalid.
        ConvergenceError: Not even `model` could be solved.
    """
    model, start = checked_request("follow_branch", model, start, progress)
    if start is not None and start.at_fold and start.model == model:
        raise InputError("two ways lead from a fold: start from a solution on one side of it")
    vary = input_for(vary, to)
    first, last = value_of(model, vary), INPUTS[vary].checked(to)
    if last is None or last == first:
        raise InputError(f"the branch starts at {vary} = {first:g}, so it must go to another value")
    model, end = (varied(model, vary, each) for each in (first, last))
    if model.is_sharp != end.is_sharp:
        raise InputError("no branch joins a sharp separatrix to a smeared one")
    stops = None if through is None else _stops(vary, through, first, last)
    tolerance, branch, warned = checked_tolerance(model, tolerance), Branch(vary), list[str]()

    functions = named_functions(of, [*INPUTS, *QUANTITIES, "at_fold", "beyond_fold"])
    stopped: FempsrError | None = None

    def said(value: float) -> str:
        return f"{vary} = {described(vary, value, digits=6)}"

    with running(comm, petsc_options, progress) as (world, tell):
        from fempsr.branches.stops import solutions_along, solutions_at
        from fempsr.solver.paths import InputPath

        path = InputPath(model, vary, first, last)

        def found() -> Iterator[Solution]:
            """An error of the caller's own `keep` must not pass for the solver's."""
            nonlocal stopped
            try:
                if stops is None:
                    yield from solutions_along(world, path, start, tolerance)
                else:
                    models = [model, *(varied(model, vary, each) for each in stops), end]
                    yield from solutions_at(world, models, start, tolerance)
            except (ConvergenceError, InputError) as error:
                if not branch.solutions:
                    raise
                stopped = error

        try:
            for each in found():
                measured = {
                    name: _extended(world, branch.measured.get(name, []), each, name, function)
                    for name, function in functions.items()
                }
                branch = replace(branch, solutions=[*branch.solutions, each], measured=measured)
                if keep is not None:
                    keep(branch)
                flux = with_error(each.open_flux, each.error["open_flux"])
                place = ", at a fold" * each.at_fold + ", probably unstable" * each.beyond_fold
                tell(f"{said(branch.values[-1])}{place}: open flux {flux}")
                # One warning of each kind, whatever its numbers.
                kinds = {re.sub(r"\d\S*", "", line): line for line in each.cautions()}
                warn(world, [line for kind, line in kinds.items() if kind not in warned])
                warned += kinds
        except KeyboardInterrupt:
            if world.size > 1 or not branch.solutions:  # The other ranks may not have heard of it.
                raise
            warn(world, [f"the branch was interrupted, and ends at {said(branch.values[-1])}"])
        else:
            ending: Ending = "reached" if branch.values[-1] == last else "returned"
            message = f"it reached {said(last)}"
            if stopped is not None:
                is_refused = isinstance(stopped, UnphysicalError | InputError)
                ending = "unphysical" if is_refused else "stalled"
                message = f"it ends beyond {said(branch.values[-1])}, where {stopped}"
            elif ending == "returned":
                message = f"it turned at a fold, and came back to {said(first)}"
            branch = replace(branch, ending=ending, message=message)
            warn(world, [f"the branch stopped short: {message}"] * (ending == "stalled"))
        tell(f"the branch has {len(branch.solutions)} solutions: {branch.message}")
    return branch


def _stops(name: str, through: Iterable[object], first: float, last: float) -> list[float]:
    """In order along the branch, without its ends."""
    if isinstance(through, str) or not np.iterable(through):
        raise InputError(f"through must be a list of values of {name}, not {through!r}")
    values = {number(name, INPUTS[name].checked(each), *sorted([first, last])) for each in through}
    return sorted(values - {first, last}, reverse=last < first)


def _extended(
    comm: Comm, known: list[Measurement], solution: Solution, name: str, function: Function
) -> list[Measurement]:
    """A function that served at the start may ask for what a later solution does not have."""
    try:
        return [*known, solution.measure(function)]
    except FempsrError as error:
        if not known:
            raise
        warn(comm, [f"{name} is NaN for a solution of the branch: {error}"])
        return [*known, Measurement(known[0].value * np.nan, known[0].error * np.nan)]
