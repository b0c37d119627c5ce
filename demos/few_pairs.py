"""Pulsars with few pairs: the field lines down to κ = 0, and what the primaries change."""

import matplotlib.pyplot as plt
import numpy as np

import fempsr

kappas = (8, 2, 1, 0.5, 0.25, 0.1, 0)
counted = {k: fempsr.solve(fempsr.Magnetosphere(k, primaries=True)) for k in kappas}
pairs_alone = {k: fempsr.solve(fempsr.Magnetosphere(k)) for k in kappas if k >= 1}

figure, panels = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained")
x, z = np.meshgrid(np.linspace(0, 4, 400), np.linspace(0, 2.4, 240))
for axes, kappa in zip(panels.flat, (2, 0.25, 0), strict=False):
    solution = counted[kappa]
    psi, escaping = solution.fields(x, z).psi, solution.open_flux - solution.ecs_flux
    axes.contourf(x, z, psi, [escaping, solution.open_flux], colors="C0", alpha=0.2)
    axes.contour(x, z, psi, np.arange(0.1, 2.6, 0.1), colors="0.3", linewidths=0.5)
    axes.plot(*solution.separatrix(), "C3")
    axes.plot(*solution.light_surface(2.4), "k--", linewidth=0.7)
    axes.set(xlabel=r"$x/r_\mathrm{lc}$", ylabel=r"$z/r_\mathrm{lc}$", aspect=1)
    axes.set_title(rf"$\kappa = {kappa}$: the shaded lines enter the sheet")

axes = panels[1, 1]
for label, solutions in (
    ("with primaries", counted),
    ("pairs alone, as in the paper", pairs_alone),
):
    axes.plot(
        list(solutions), [s.dissipated_fraction for s in solutions.values()], "o-", label=label
    )
axes.set_xscale("symlog", linthresh=0.2, linscale=0.5)
axes.set(xlabel=r"$\kappa$", ylabel="dissipated fraction", xlim=(-0.01, 10), ylim=(0, 0.6))
axes.legend()
fempsr.plots.save(figure, "output/few_pairs.png")

for kappa, solution in counted.items():
    within = 1 - solution.poynting_flux(5) / solution.spin_down
    print(
        f"kappa {kappa:<4}: spin-down {solution.spin_down:.3f}, dissipated "
        f"{solution.dissipated_fraction:.3f}, of which {within:.3f} within 5 r_lc"
    )
