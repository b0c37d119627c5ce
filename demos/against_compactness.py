"""Gravity opens more flux round a large star, shrinks the polar cap and lifts its current."""

import matplotlib.pyplot as plt

import fempsr

figure, axes = plt.subplots(layout="constrained")
for compactness in (0, 0.1, 0.2, 0.3):
    solution = fempsr.solve(fempsr.Magnetosphere(compactness=compactness))
    names = ("open_flux", "spin_down", "separatrix_current", "polar_cap_angle")
    print(compactness, *(f"{solution.diagnostics[n]:.6f} ± {solution.error[n]:.0e}" for n in names))
    cap = solution.polar_cap()
    axes.plot(cap.theta, cap.J_over_goldreich_julian, label=f"compactness {compactness}")
axes.set(xlabel="colatitude [degrees]", ylabel=r"$J/c\rho_\mathrm{GJ}$")
axes.legend()
fempsr.plots.save(figure, "output/against_compactness.png")
