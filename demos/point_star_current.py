"""A fit for I(Ψ) of a point star, beside that of Gralla, Lupsasca & Philippov (2017)."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import j0

import fempsr

solution = fempsr.solve(fempsr.Magnetosphere(star_radius=1e-4))
psi = np.sin(np.linspace(0, np.pi / 2, 2001)) ** 2
current = solution.current(psi * solution.open_flux) / solution.open_flux

# Each term keeps I = 2Ψ on the axis. The last two have the power that the Y-point gives to the rim.
terms = psi[:, None] ** 2 * np.c_[np.vander(psi, 5, True), (1 - psi[:, None]) ** [19 / 12, 31 / 12]]
weights = np.linalg.lstsq(terms, current - 2 * psi)[0].round(5)
fit = 2 * psi + terms @ weights
published = cumulative_trapezoid(2 * j0(2 * np.arcsin(psi**0.5)), psi, initial=0)
print(f"open flux {solution.open_flux:.6f}; weights {weights}")
print(f"this fit is off by {np.abs(fit - current).max():.1e} at most")
print(
    f"the published one is {1.5**0.5 * published[-1] / solution.separatrix_current:.3f} at the rim"
)

figure, axes = plt.subplots(layout="constrained")
axes.plot(psi, solution.open_flux * current, label="solution")
axes.plot(psi, 1.5**0.5 * published, "--", label="published fit")
axes.set(xlabel=r"$\Psi/\Psi_\mathrm{open}$", ylabel="$I$")
axes.legend()
fempsr.plots.save(figure, "output/point_star_current.png")
