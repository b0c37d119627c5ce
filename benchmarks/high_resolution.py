"""What each route to high resolution costs and gives. Run it on an idle machine.

Each solve is a whole process, and D is the time of the default one for the same model. Each is
compared with a solution of 3 million unknowns on another mesh, which has finer splines too. That
needs two ranks and about 10 GB.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
from error_bars import at_points
from speed import process

import fempsr

MODELS = {"kappa2": "--kappa 2", "vela": "--period 89.3ms --radius 12km --mass 1.4 --kappa 8"}
REFERENCE = "--refine 3 --cell-size 0.25"
REQUESTS = {
    "": (1,),
    "--refine 1": (1,),
    "--refine 2": (1,),
    "--refine 3": (1, 2),
    "--refine 4": (1, 2),
    "--tolerance 1e-6": (1,),
    "--tolerance 1e-6 --refine 1": (1,),
    "--tolerance 1e-7": (1, 2),
}
Costs = dict[tuple[str, int], np.ndarray]  # Seconds and megabytes, by request and ranks.


def folder(scratch: Path, model: str, request: str) -> Path:
    return scratch / (model + request.replace(" ", ""))


def accuracy(solution: fempsr.Solution, reference: fempsr.Solution) -> str:
    points = at_points(solution, reference, seed=0)
    return (
        f"open flux off by {abs(solution.open_flux - reference.open_flux):.0e}, "
        f"bar {solution.error['open_flux']:.0e}; B {np.percentile(points['B'], 99):.0e}; "
        f"E_r {points['E_r']:.0e}; fields covered {(points['fields'] >= 1).mean():.1%}"
    )


def worse_bars(refined: fempsr.Solution, plain: fempsr.Solution) -> list[str]:
    return [name for name, error in refined.error.items() if error > plain.error[name]]


def solved_and_timed(model: str, scratch: Path, repeats: int) -> Costs:
    """The requests take turns, so that a slow minute slows them all alike."""
    cases = [(request, ranks) for request, counts in REQUESTS.items() for ranks in counts]

    def solve(request: str, ranks: int) -> tuple[float, float]:
        out = folder(scratch, model, request)
        return process(f"solve {MODELS[model]} {request} --out {out} --overwrite", ranks)

    runs = [[solve(*case) for case in cases] for _ in range(repeats)]
    solve(REFERENCE, ranks=2)
    return dict(zip(cases, np.median(runs, axis=0), strict=True))


def report(model: str, scratch: Path, costs: Costs) -> list[str]:
    """Prints each request's accuracy and cost, and returns the bars that refine made larger."""
    reference = fempsr.load(folder(scratch, model, REFERENCE))
    solved = {request: fempsr.load(folder(scratch, model, request)) for request in REQUESTS}
    worse = []
    for request, solution in solved.items():
        print(f"{model} {request}: {solution.unknowns:,} unknowns")
        print("   ", accuracy(solution, reference))
        for ranks in REQUESTS[request]:
            seconds, megabytes = costs[request, ranks]
            print(
                f"    {ranks} rank(s): {seconds:.1f} s, {seconds / costs['', 1][0]:.1f} D, "
                f"{megabytes:.0f} MB; {costs[request, 1][0] / seconds:.2f} times as fast",
                flush=True,
            )
        plain = solved[request.partition("--refine")[0].strip()]
        worse += [f"{model} {request}: {name}" for name in worse_bars(solution, plain)]
    return worse


@click.command(help=__doc__)
@click.argument("models", nargs=-1, type=click.Choice(list(MODELS)))
@click.option("--repeats", default=1)
def main(models: tuple[str, ...], repeats: int) -> None:
    process("solve --tolerance 1e-6 --no-save")  # Compiles the forms.
    with tempfile.TemporaryDirectory() as scratch:
        # A child's peak memory starts at its parent's, so nothing is loaded until all are timed.
        costs = {m: solved_and_timed(m, Path(scratch), repeats) for m in models or MODELS}
        worse = [bar for model in costs for bar in report(model, Path(scratch), costs[model])]
    print("bars that refine made larger:", ", ".join(worse) or "none")
    raise SystemExit(bool(worse))


if __name__ == "__main__":
    main()
