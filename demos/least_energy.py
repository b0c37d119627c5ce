"""The Y-point of least energy depends on the sphere within which the energy is counted."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

import fempsr

y_points, fine = [0.7, 0.8, 0.86, 0.9, 0.93, 0.96, 0.98, 0.99, 1], np.linspace(0.7, 1, 3001)
solutions = [fempsr.solve(fempsr.Magnetosphere(y_point=y_point)) for y_point in y_points]
figure, axes = plt.subplots(layout="constrained")
for within in (0.6, 0.8, 1, 1.5, 2.5, 5, 20):
    energy = CubicSpline(y_points, [solution.energy(within) for solution in solutions])(fine)
    print(f"within {within}: least at a Y-point of {fine[energy.argmin()]:.3f}, {energy.min():.4f}")
    axes.plot(fine, energy - energy.min(), label=f"within {within}")
axes.set(xlabel="Y-point", ylabel="energy above the least", ylim=(0, 0.3))
axes.legend()
fempsr.plots.save(figure, "output/least_energy.png")
