"""Checks the solve, the sweep and the branch in one folder against those in another."""

import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import fempsr


def results(folder: Path) -> Iterator[tuple[float, float]]:
    """Values with their errors. Output that was printed twice is no JSON."""
    solved = fempsr.load(folder / "solved")
    assert json.loads((folder / "solve.json").read_text())["open_flux"] == solved.open_flux
    assert json.loads((folder / "branch.json").read_text())["ending"] == "reached"
    assert "MPI sees only one" not in (folder / "log").read_text()
    for solution in (solved, fempsr.load(max(folder.glob("branch/[0-9]*")))):
        yield from ((solution.diagnostics[name], error) for name, error in solution.error.items())
    yield float(solved.fields(1.5, 0.5).B_x), float(solved.field_errors(1.5, 0.5).B_x)
    with (folder / "sweep.csv").open() as file:
        for row in sorted(csv.DictReader(file), key=lambda row: row["y_point"]):
            yield float(row["open_flux"]), float(row["open_flux_error"])


pairs = zip(*(results(Path(name)) for name in sys.argv[1:]), strict=True)
worst = max(abs(one - other) / (error or 1e-300) for (one, error), (other, _) in pairs)
print(f"the largest difference is {worst:.1e} of an error bar")
sys.exit(not worst < 1)
