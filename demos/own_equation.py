"""Solves an equation of its own on a solution's mesh: that of the field with no plasma.

In a vacuum, ∇·(∇Ψ/x) = 0. The flux on the star is the solution's, so the answer is the dipole.
"""

import matplotlib.pyplot as plt
import numpy as np

import fempsr

# isort: split
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

elements = fempsr.solve(fempsr.Magnetosphere(kappa=2)).to_dolfinx()
space, comm = elements.psi.function_space, elements.mesh.comm


def facets(name):
    return fem.locate_dofs_topological(space, 1, elements.boundaries.find(elements.tags[name]))


trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
place, dx = ufl.SpatialCoordinate(elements.mesh), elements.dx(degree=12)
stiffness = ufl.inner(ufl.grad(trial), ufl.grad(test)) / place[0] * dx
# On the outer arc the field falls as a dipole's does, with ∂Ψ/∂r = −Ψ/r.
arc = elements.ds(elements.tags["outer_arc"], degree=12)
stiffness += trial * test / (place[0] * ufl.sqrt(ufl.dot(place, place))) * arc
vacuum = LinearProblem(
    stiffness,
    fem.Constant(elements.mesh, 0.0) * test * dx,
    bcs=[fem.dirichletbc(elements.psi, facets(name)) for name in ("star", "axis")],
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    petsc_options_prefix="vacuum_",
).solve()

x, z, _ = np.concatenate(comm.allgather(space.tabulate_dof_coordinates())).T
flux, with_plasma = (np.concatenate(comm.allgather(f.x.array)) for f in (vacuum, elements.psi))
radius = np.hypot(x, z)
print(f"r Ψ is within {np.abs(radius * flux - (x / radius) ** 2).max():.1e} of the dipole's sin²θ")

figure, axes = plt.subplots(figsize=(5, 4), layout="constrained")
near, levels = radius < 4, np.arange(0.2, 2.1, 0.2)
axes.tricontour(x[near], z[near], flux[near], levels, colors="0.6", linestyles="dashed")
axes.tricontour(x[near], z[near], with_plasma[near], levels, colors="C0")
axes.set(xlim=(0, 2.5), ylim=(0, 2), aspect=1, title="With plasma, and in a vacuum (dashed)")
axes.set(xlabel=r"$x/r_\mathrm{lc}$", ylabel=r"$z/r_\mathrm{lc}$")
fempsr.plots.save(figure, "output/own_equation.png")
