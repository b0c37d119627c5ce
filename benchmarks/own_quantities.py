"""Are the errors of a user's own quantities honest? Sets each beside a tight solve."""

import warnings
from collections.abc import Callable
from typing import Any

import click
import numpy as np
from error_bars import tightest
from random_models import FAMILIES, describe, random_models

import fempsr


def quantities(model: fempsr.Magnetosphere, seed: int) -> dict[str, Callable[[Any], Any]]:
    """Of the kinds that a user might write, at places that the seed draws."""
    random, star = np.random.default_rng(seed), model.star_radius
    radius = np.exp(random.uniform(np.log(max(star, 0.02)), np.log(30), 40))
    theta = random.uniform(0, np.pi, 40)
    x, z = radius * np.sin(theta), radius * np.cos(theta)
    on_sheet, spheres = 1.05 + np.geomspace(0.01, 30, 8), np.geomspace(1.2, 30, 6)
    shares, within = random.uniform(0, 1, 8), random.uniform(0.6, 3)

    def integrals(x: Any, z: Any, fields: Any) -> Any:
        return [fields.B_phi**2, fields.E_x**2 + fields.E_z**2, x * fields.J_z * z]

    return {
        "diagnostics": lambda s: [
            s.spin_down / s.open_flux**2,
            s.peak_current - s.separatrix_current,
            s.polar_cap_angle**2 / s.open_flux,
        ],
        "fields": lambda s: [getattr(s.fields(x, z), n) for n in ("psi", "B_z", "B_phi", "J_phi")],
        "sheet": lambda s: [s.sheet(on_sheet).B_r, s.sheet(on_sheet).B_phi],
        "current": lambda s: s.current(shares * s.open_flux),
        "energy": lambda s: [*s.poynting_flux(spheres), s.energy(within)],
        "lines": lambda s: [
            each.length[-1] for each in s.field_line(shares[:3] * 2 * s.polar_cap_angle, 5)
        ],
        "integrals": lambda s: s.integrate(integrals, within, "open").value,
    }


@click.command(help=__doc__)
@click.option("--count", default=20)
@click.option("--seed", default=1)
@click.option("--real", is_flag=True, help="With gravity, true radii and twist.")
@click.option("--family", type=click.Choice(FAMILIES), default="plain")
def main(count: int, seed: int, real: bool, family: str) -> None:
    warnings.simplefilter("ignore", fempsr.ModelWarning)
    ratios: dict[str, list[float]] = {}
    for number, model in enumerate(random_models(count, seed, real, family)):
        solution = fempsr.solve(model)
        try:
            tight, misses = tightest(model, solution.tolerance / 20), []
        except fempsr.ConvergenceError as error:
            print(describe(model), "has no tight solve:", error, flush=True)
            continue
        for name, function in quantities(model, seed + number).items():
            found = solution.measure(function)
            distance = np.abs(found.value - np.array(function(tight)))
            own = found.error[distance > 0] / distance[distance > 0]
            ratios.setdefault(name, []).extend(own)
            misses += [f"{name} {each:.2f}" for each in own[own < 1]]
        print(describe(model), ", ".join(misses), flush=True)
    ratios["all"] = [each for own in ratios.values() for each in own]
    for name, own in ratios.items():
        covered = int((np.array(own) >= 1).sum())
        print(f"{name:<12} {covered} of {len(own)} covered; median ratio {np.median(own):.0f}")
    raise SystemExit(covered < 0.99 * len(own))


if __name__ == "__main__":
    main()
