"""Prints the tables of docs/values.md. The sweeps are kept in output/, and resume from there."""

import math

import numpy as np

import fempsr
from fempsr.formatting import with_error
from fempsr.sweep import run_sweep

TOLERANCE = 1e-5
COMMON = ["open_flux", "spin_down", "separatrix_current", "peak_current"]


def table(parameter: str, values: list[float], names: list[str], tolerance: float = TOLERANCE):
    models = [fempsr.Magnetosphere(**{parameter: value}) for value in values]
    print(f"\n| `{parameter}` | " + " | ".join(f"`{name}`" for name in names) + " |")
    print("| --- " * (len(names) + 1) + "|")
    rows = []
    for value, row in zip(
        values, run_sweep(models, f"output/{parameter}.csv", tolerance), strict=True
    ):
        assert row["converged"] == "true", row["message"]
        rows.append([(float(row[name]), float(row[f"{name}_error"])) for name in names])
        print(
            f"| {value:g} | " + " | ".join(with_error(*each) for each in rows[-1]) + " |",
            flush=True,
        )
    return np.array(rows)


def point_star(radii: np.ndarray, values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """Fit a + b r² + c r³ + d r⁴. Dropping the last term shows the extrapolation's own error."""
    weights, cruder = (np.linalg.pinv(radii[:, None] ** [0, 2, 3, 4][:n])[0] for n in (4, 3))
    return weights @ values, np.abs(weights) @ errors + abs((weights - cruder) @ values)


if __name__ == "__main__":
    table("y_point", [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999, 1], COMMON)
    table("kappa", [math.inf, 100, 40, 8, 4, 2, 1], [*COMMON, "ecs_flux", "dissipated_fraction"])
    radii = [0.3, 0.2, 0.1, 0.07, 0.05, 0.03, 0.02]
    small = table("star_radius", radii, COMMON)[2:]
    limits = [point_star(np.array(radii[2:]), *small[:, column].T) for column in range(len(COMMON))]
    print("| 0, extrapolated | " + " | ".join(with_error(*limit) for limit in limits) + " |")
