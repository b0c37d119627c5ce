"""Do a life's errors cover its distance from one with a tighter tolerance? What does it cost?"""

import math
import time
import warnings
from contextlib import suppress

import click
import numpy as np
from random_models import describe

import fempsr

COLUMNS = "period", "period_derivative", "braking_index", "power", "open_rate"


def random_star(random: np.random.Generator) -> fempsr.Magnetosphere:
    while True:
        with suppress(fempsr.InputError):
            return fempsr.Magnetosphere(
                period=10 ** random.uniform(-2.8, -0.5),
                b_star=10 ** random.uniform(9, 13.5),
                mass=random.choice([None, random.uniform(1, 2)]),
                kappa=random.choice([math.inf, math.inf, random.uniform(2, 20)]),
                y_point=random.choice(["1", "1", "0.8", f"{10 ** random.uniform(1.2, 3)}km"]),
                **random.choice(
                    [{}, {"open_rate": 0.5}, *4 * [{"gap_voltage": 10 ** random.uniform(11.5, 13)}]]
                ),
            )


@click.command(help=__doc__)
@click.option("--count", default=20)
@click.option("--seed", default=1)
def main(count: int, seed: int) -> None:
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    random, ratios, costs, widths = np.random.default_rng(seed), [], [], []
    fempsr.solve()
    while len(costs) < count:
        model, until = random_star(random), 10 ** random.uniform(4, 10)
        times = [time.perf_counter()]
        try:
            fempsr.solve()
            times.append(time.perf_counter())
            life = fempsr.spin_history(model, until, progress=None)
        except fempsr.InputError:  # It is born dead.
            continue
        costs.append((time.perf_counter() - times[1]) / np.diff(times)[0])
        tight = fempsr.spin_history(model, until, 2e-5, progress=None)
        own = life.table()
        own = own[own["age"] <= tight.age]
        best = tight.table(own["age"])
        distances = np.array([np.abs(own[name] - best[name]) for name in COLUMNS])
        errors = np.array([own[f"{name}_error"] for name in COLUMNS])
        ratios.append((errors / distances.clip(min=1e-300))[distances > 0])
        widths.append((own["period_derivative_error"] / own["period_derivative"]).max())
        print(
            describe(model),
            f"{life.ending}: {len(life.branch.solutions)} solutions, {costs[-1]:.1f} solves, "
            f"bars up to {widths[-1]:.1e}, and at least {ratios[-1].min():.2g} of the distance",
            flush=True,
        )
    every = np.concatenate(ratios)
    print(f"{(every >= 1).sum()} of {len(every)} values are within their errors")
    for name, values in (("default solves for a life", costs), ("its widest bar on Ṗ", widths)):
        print(f"{name}: median {np.median(values):.2g}, at most {max(values):.2g}")
    raise SystemExit(bool((every < 1).any()))


if __name__ == "__main__":
    main()
