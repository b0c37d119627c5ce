"""A magnetar like SGR 1806−20, as its crust turns: its spin-down, its free energy, and the field
that the usual dipole formula would then give it."""

import matplotlib.pyplot as plt
import numpy as np

import fempsr

star = {"period": "7.5s", "radius": "12km", "mass": 1.4, "b_star": "1e15G"}
shears, rows, solution = (0, 45, 90, 135), [], None
for shear in shears:
    solution = fempsr.solve(fempsr.Magnetosphere(**star, shear=shear), 1e-3, start=solution)
    found = solution.summary()
    # What an observer does: the vacuum dipole's formula, for the field at the pole.
    inferred = 6.4e19 * np.sqrt(7.5 * solution.period_derivative) / solution.b_star
    rows.append((found["spin_down_erg_s"], found["free_energy_erg"], inferred))
    print(
        f"shear {shear:3}: spin-down {rows[-1][0]:.3e} erg/s, free energy {rows[-1][1]:.2e} erg; "
        f"the dipole formula gives {inferred:.2f} times the true field, "
        f"{inferred / rows[0][2]:.2f} times by the twist alone"
    )
solution.plot("near-star", "output/magnetar_near_star.png")

figure, panels = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
labels = "spin-down [erg/s]", "free energy [erg]", "inferred over true polar field"
for axes, values, label in zip(panels, np.transpose(rows), labels, strict=True):
    axes.plot(shears, values, "o-")
    axes.set(xlabel="shear [degrees]", ylabel=label, ylim=(0, None))
fempsr.plots.save(figure, "output/magnetar.png")
