"""Sets the curvature of random models' field lines beside that of tight solves."""

import warnings

import click
import numpy as np
from error_bars import tightest
from random_models import FAMILIES, describe, random_models
from scipy.interpolate import CubicSpline

import fempsr

FEET = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 1.05, 1.3])
"""In units of the polar cap's angle. Some on closed lines are added."""


def compared(solution: fempsr.Solution, tight: fempsr.Solution) -> np.ndarray:
    """(point, 3), away from the Y-point: the relative error, its bar, and r/r_*."""
    rim, star = solution.polar_cap_angle, solution.model.star_radius
    feet = np.r_[(rim * FEET).clip(max=89), np.linspace(rim, 90, 7)[1:-1]]
    corners, rows = solution.model.spacetime.radius(np.array([solution.model.y_point, 1])), []
    for line, better in zip(solution.field_line(feet), tight.field_line(feet), strict=True):
        places = (np.log(star + each.length) for each in (better, line))
        exact = np.exp(CubicSpline(next(places), np.log(better.curvature_radius))(next(places)))
        away = np.hypot(line.x[:, None] - corners, line.z[:, None]).min(axis=1) > 0.15
        columns = abs(line.curvature_radius - exact), line.curvature_radius_error
        found = np.c_[np.transpose(columns / exact), np.hypot(line.x, line.z) / star]
        rows.append(found[away & (line.z >= 0) & (line.length <= better.length[-1])])
    return np.concatenate(rows)


@click.command(help=__doc__)
@click.option("--count", default=30)
@click.option("--seed", default=2)
@click.option("--family", type=click.Choice(FAMILIES), default="plain")
def main(count: int, seed: int, family: str) -> None:
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    found = []
    for model in random_models(count, seed, True, family):
        try:
            pair = fempsr.solve(model), tightest(model, 1e-6 if model.is_sharp else 1e-5)
        except fempsr.FempsrError as error:
            print(describe(model), "FAILED:", error, flush=True)
            continue
        found.append(compared(*pair))
        errors, bars, radii = found[-1].T
        print(
            describe(model),
            f"worst {errors.max():.2%} at {radii[errors.argmax()]:.3g} r_*,",
            f"covered {(errors <= bars).mean():.1%}",
            flush=True,
        )
    errors, bars, radii = np.concatenate(found).T
    print(f"{len(found)} models, {len(errors)} points: {(errors <= bars).mean():.2%} covered")
    for name, chosen in (("within 1.2 r_*", radii < 1.2), ("beyond", radii >= 1.2)):
        middle, worst = np.median(errors[chosen]), errors[chosen].max()
        share = (errors[chosen] < 0.01).mean()
        print(f"{name}: {share:.2%} within 1%; median {middle:.0e}, worst {worst:.1%}")


if __name__ == "__main__":
    main()
