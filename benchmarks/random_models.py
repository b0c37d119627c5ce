"""Seeded models across all the ranges, with extra weight on their ends."""

import math
from collections.abc import Iterator

import numpy as np

import fempsr


def random_models(count: int, seed: int) -> Iterator[fempsr.Magnetosphere]:
    """Sharp and smeared in turn."""
    random = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def one_of(*values: float) -> float:
        return values[random.integers(len(values))]

    for index in range(count):
        yield fempsr.Magnetosphere(
            kappa=one_of(math.inf, 1, spread(1, 8), spread(1, 8), spread(1, 1e4)),
            y_point=one_of(1, 1, *random.uniform(0.4, 1, 2), 1 - spread(1e-6, 0.1), 0.4),
            star_radius=one_of(0.02, 0.3, *(spread(0.02, 0.3) for _ in range(4))),
            separatrix_width=index
            % 2
            * one_of(0.025, 0.5, *(spread(0.025, 0.5) for _ in range(4))),
        )


def describe(model: fempsr.Magnetosphere) -> str:
    return (
        f"kappa {model.kappa:<8.5g} y {model.y_point:<10.8g} r {model.star_radius:<7.4g} "
        f"width {model.separatrix_width:<7.4g}"
    )
