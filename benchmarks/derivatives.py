"""Do the derivatives' error bars cover finite differences of tight solves, for random models?"""

import warnings

import click
import numpy as np
from error_bars import tightest
from random_models import FAMILIES, describe, random_models

import fempsr
from fempsr.model.inputs import INPUTS
from fempsr.model.record import value_of, varied


def compared(solution: fempsr.Solution, name: str) -> dict[str, tuple[float, float]]:
    """For each diagnostic, the relative bar, and the distance over all that may explain it."""
    model, found = solution.model, solution.derivative(name)
    value = value_of(model, name)
    step = 0.02 * (1 - value if name == "y_point" else abs(value))
    if step == 0:
        raise fempsr.InputError("a central difference needs an input that is not 0")
    models = [varied(model, name, value + n * step) for n in (-2, -1, 1, 2)]
    ends = [tightest(each, 1e-5 if model.is_sharp else 1e-4) for each in models]
    weights, rows = np.array([1, -8, 8, -1]) / 12, {}
    for each in found:
        slope = weights @ [end.diagnostics[each] for end in ends] / step
        slack = np.abs(weights) @ [end.error[each] for end in ends] / step
        if found[each]:
            distance = abs(found[each] - slope) / (found.error[each] + slack)
            rows[each] = found.error[each] / abs(found[each]), distance
    return rows


@click.command(help=__doc__)
@click.option("--count", default=20)
@click.option("--seed", default=1)
@click.option("--real", is_flag=True, help="With gravity, true radii and twist.")
@click.option("--family", type=click.Choice(FAMILIES), default="plain")
def main(count: int, seed: int, real: bool, family: str) -> None:
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    random, distances, bars = np.random.default_rng(seed), [], []
    for model in random_models(count, seed, real, family):
        solution = fempsr.solve(model)
        for name in random.permutation(list(INPUTS)).tolist():
            try:
                rows = compared(solution, name)
            except (fempsr.InputError, fempsr.ConvergenceError):
                continue
            if "open_flux" in rows and rows["open_flux"][0] < 1e3:  # Else it has no effect.
                worst = max(rows, key=lambda each: rows[each][1])
                print(
                    f"{describe(model)} by {name}: the open flux's bar is "
                    f"{rows['open_flux'][0]:.1e}; {worst} uses {rows[worst][1]:.2f} of its bars",
                    flush=True,
                )
                distances += [distance for _, distance in rows.values()]
                bars.append(rows["open_flux"][0])
                break
    print(f"{np.less_equal(distances, 1).sum()} of {len(distances)} derivatives are covered")
    print(f"the open flux's relative bar has a median of {np.median(bars):.1e}")


if __name__ == "__main__":
    main()
