"""Assembles the closed zone's electric energy in UFL, and gets the value of `integrate`."""

import matplotlib.pyplot as plt
import numpy as np

import fempsr

# isort: split
import ufl
from dolfinx import fem

solution = fempsr.solve(fempsr.Magnetosphere(kappa=2))
elements = solution.to_dolfinx()

# In flat space, E = −∇Ψ.
density = ufl.inner(ufl.grad(elements.psi), ufl.grad(elements.psi)) / (8 * np.pi)
closed = elements.dx(elements.tags["closed"], degree=12)
own_part = fem.assemble_scalar(fem.form(density * elements.volume * closed))
print(f"in UFL: {elements.mesh.comm.allreduce(own_part):.6f}")


def electric(x, z, fields):
    return (fields.E_x**2 + fields.E_z**2) / (8 * np.pi)


radii = np.geomspace(0.11, 1, 8)
energies = [solution.integrate(electric, within=radius, zone="closed") for radius in radii]
print(f"from integrate: {energies[-1]}")

figure, axes = plt.subplots(figsize=(4.5, 3.2), layout="constrained")
axes.errorbar(radii, [each.value for each in energies], [each.error for each in energies], fmt="o-")
axes.set(xlabel=r"$r/r_\mathrm{lc}$", ylabel="electric energy within r")
fempsr.plots.save(figure, "output/own_integral.png")
