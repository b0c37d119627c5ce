"""Prints the tables of docs/values.md. The sweeps are kept in output/, and resume from there."""

import math

import fempsr
from fempsr.readers.formatting import with_error

TOLERANCE = 1e-5
COMMON = ["open_flux", "spin_down", "separatrix_current", "peak_current"]


def table(parameter: str, values: list[float], names: list[str], tolerance: float = TOLERANCE):
    models = [fempsr.Magnetosphere(**{parameter: value}) for value in values]
    print(f"\n| `{parameter}` | " + " | ".join(f"`{name}`" for name in names) + " |")
    print("| --- " * (len(names) + 1) + "|")
    rows = fempsr.run_sweep(models, f"output/{parameter}.csv", tolerance)
    for value, row in zip(values, rows, strict=True):
        assert row["converged"] == "true", row["message"]
        cells = (with_error(float(row[name]), float(row[f"{name}_error"])) for name in names)
        print(f"| {value:g} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    table("y_point", [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999, 1], COMMON)
    table("kappa", [math.inf, 100, 40, 8, 4, 2, 1], [*COMMON, "ecs_flux", "dissipated_fraction"])
    table("star_radius", [0.3, 0.2, 0.1, 0.05, 0.02, 1e-3, 1e-6], COMMON)
    table("compactness", [0, 0.1, 0.2, 0.3], [*COMMON[:3], "polar_cap_angle"])
    table("twist", [0, 1, 2, 3, 4, 6, 8, 10], [*COMMON[:2], "largest_twist_angle"], 2e-4)
