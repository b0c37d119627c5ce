"""Solves a list of models into one CSV table, which is also the record to resume from."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fempsr.errors import ConvergenceError, InputError, ToleranceError
from fempsr.model.conditions import dipole
from fempsr.model.magnetosphere import REAL_STAR, Magnetosphere
from fempsr.model.record import inputs_of
from fempsr.model.resolution import checked_tolerance
from fempsr.runtime.aborting import guard_script
from fempsr.runtime.files import StrPath, path_of
from fempsr.runtime.launchers import launcher_caution
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm, on_root
from fempsr.runtime.petsc_start import start_petsc_among
from fempsr.runtime.petsc_words import PetscOptions, parsed_options
from fempsr.solution.solution import Solution
from fempsr.solver.driver import solve
from fempsr.sweep.table import INPUTS, Row, SweepTable


def run_sweep(
    models: Iterable[Magnetosphere],
    table: StrPath,
    tolerance: float | None = None,
    petsc_options: PetscOptions = None,
) -> Iterator[Row]:
    """Yield each model's row, in order, once it is in `table`. Collective.

    Converged rows already there are kept, and their cases not solved again. The ranks share out
    the rest, and each starts a case from the last that it converged.
    """
    path, world, options = path_of("table", table), MPI.COMM_WORLD, parsed_options(petsc_options)
    cases = [(model, _inputs(model, tolerance)) for model in models]
    if caution := launcher_caution(world.size):
        warnings.warn(caution, stacklevel=2)
    record = on_root(world, lambda: SweepTable(path))
    rows: dict[int, Row] = {}
    first_of: dict[tuple[str, ...], int] = {}
    for number, (_, inputs) in enumerate(cases):
        first = first_of.setdefault(_key(inputs), number)
        if (row := record.find(inputs)) is not None and row["converged"] == "true":
            rows[first] = row
    neighbour = None

    def solved_row(number: int) -> Row:
        nonlocal neighbour
        model, row = cases[number]
        alone: dict[str, Any] = {"comm": MPI.COMM_SELF} if world.size > 1 else {}
        try:
            neighbour = solve(
                model, float(row["tolerance"]), start=neighbour, petsc_options=options, **alone
            )
        except ConvergenceError as error:
            if isinstance(error, ToleranceError) and error.solution is not None:
                row = row | _results(error.solution)
            return row | {"converged": "false", "message": str(error)}
        return row | _results(neighbour)

    unsolved = [number for number in first_of.values() if number not in rows]
    order = [first_of[_key(inputs)] for _, inputs in cases]
    if unsolved:
        start_petsc_among(world)
    yield from _shared_out(world, unsolved, order, rows, solved_row, record.put)


def _shared_out(
    world: Comm,
    unsolved: list[int],
    order: list[int],
    rows: dict[int, Row],
    solved_row: Callable[[int], Row],
    write: Callable[[Row], None],
) -> Iterator[Row]:
    """No rank waits while it has a case left. Rank 0 writes each row, and then tells the rest."""
    if world.size > 1:
        guard_script()
    comm, own = world.Dup(), deque(unsolved[world.rank :: world.size])
    sent: list[MPI.Request] = []

    def arrived(number: int, row: Row) -> None:
        rows[number] = row
        if comm.rank == 0:
            write(row)
            sent.extend(comm.isend((number, row), rank) for rank in range(1, comm.size))

    try:
        for wanted in order:
            while (message := comm.improbe()) or wanted not in rows:
                if message:
                    arrived(*message.recv())
                elif not own:
                    time.sleep(0.002)
                elif comm.rank == 0:
                    arrived(own[0], solved_row(own.popleft()))
                else:
                    sent.append(comm.isend((own[0], solved_row(own.popleft())), 0))
            yield rows[wanted]
        MPI.Request.waitall(sent)
    finally:
        comm.Free()


def _inputs(model: Magnetosphere, tolerance: float | None) -> Row:
    if not isinstance(model, Magnetosphere):
        raise InputError(f"a sweep takes a list of fempsr.Magnetosphere, and not {model!r}")
    if model.sheet or model.closed_current or model.surface_flux is not dipole:
        raise InputError("a sweep's table cannot tell custom conditions apart: loop over solve")
    inputs = inputs_of(model) | {"tolerance": checked_tolerance(model, tolerance)}
    return {name: str(inputs[name]) for name in (*INPUTS, *REAL_STAR) if inputs[name] is not None}


def _key(inputs: Row) -> tuple[str, ...]:
    return tuple(inputs[name] for name in INPUTS)


def _results(solution: Solution) -> Row:
    row = {"converged": str(solution.converged).lower(), "unknowns": str(solution.unknowns)}
    for name, value in ({"largest_twist_angle": 0.0} | solution.figures).items():
        row |= {name: repr(value), f"{name}_error": f"{solution.error.get(name, 0):.2e}"}
    return row | {"polar_cap_radius_m": str(solution.polar_cap_radius or "")}
