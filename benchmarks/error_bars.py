"""Are the error bars honest? Sets each beside the distance to a much tighter solve."""

import warnings

import click
import numpy as np
from random_models import describe, random_models

import fempsr
from fempsr.solution.manifest import DIAGNOSTICS


def tightest(model: fempsr.Magnetosphere, tolerance: float) -> fempsr.Solution:
    try:
        return fempsr.solve(model, tolerance)
    except fempsr.ToleranceError as error:
        assert error.solution is not None
        return error.solution


def field_errors(solution: fempsr.Solution, reference: fempsr.Solution) -> np.ndarray:
    """The relative error of the poloidal field at points spread evenly in ln r and θ."""
    log_radius, theta = np.random.default_rng(0).uniform((-1.2, 0), (2.3, np.pi / 2), (2000, 2)).T
    x, z = np.exp(log_radius) * [np.sin(theta), np.cos(theta)]
    rough, fine = solution.fields(x, z), reference.fields(x, z)
    return np.hypot(rough.B_x - fine.B_x, rough.B_z - fine.B_z) / np.hypot(fine.B_x, fine.B_z)


@click.command(help=__doc__)
@click.option("--count", default=40)
@click.option("--seed", default=2)
@click.option("--tighter", default=1.0, help="Divide every tolerance by this.")
def main(count: int, seed: int, tighter: float) -> None:
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    ratios, at_points = [], []
    for model in random_models(count, seed):
        usual, tight = (2e-4, 1e-6) if model.is_sharp else (1e-3, 2e-5)
        solution = fempsr.solve(model, usual / tighter)
        reference = tightest(model, max(tight / tighter, 1e-7 if model.is_sharp else 1e-5))
        found = [
            solution.error[name] / abs(solution.figures[name] - reference.figures[name])
            for name in DIAGNOSTICS
            if solution.figures[name] != reference.figures[name]
        ]
        ratios += found
        at_points.append(field_errors(solution, reference))
        gain = solution.error["open_flux"] / reference.error["open_flux"]
        listed = " ".join(f"{ratio:6.1f}" for ratio in found)
        print(describe(model), f"{gain:4.0f} times tighter; estimate/distance", listed, flush=True)
    table = np.array(ratios)
    print(
        f"{len(table)} figures: {(table >= 1).sum()} within their estimate; "
        f"estimate/distance is at least {table.min():.2f}, with median {np.median(table):.1f}, "
        f"and below 10 for {(table < 10).mean():.0%}"
    )
    median, worst = np.percentile(at_points, [50, 99])
    print(f"B at a point: median relative error {median:.0e}, and {worst:.0e} at the 99th centile")
    raise SystemExit(bool((table < 1).any()))


if __name__ == "__main__":
    main()
