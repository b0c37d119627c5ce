"""Initial data for a particle-in-cell code: B on a cube's faces, with no divergence."""

import h5py
import matplotlib.pyplot as plt
import numpy as np

import fempsr

solution = fempsr.solve(fempsr.Magnetosphere(kappa=8, star_radius=0.2, compactness=0.2))
solution.export("output/staggered", "cartesian", (49, 49, 49), extent=2, staggered=True)

with h5py.File("output/staggered/fields.h5") as file:
    fluxes = [file[f"B_{name}"][:] * file[f"area_{name}"][:] for name in "xyz"]
    x, z, toroidal = file["x"][:], file["z"][:], file["B_y"][:, 24]

# The flux out of each cell, against the flux through its six faces.
net = sum(np.diff(flux, axis=axis) for axis, flux in enumerate(fluxes))
gross = sum(abs(np.delete(flux, end, axis)) for axis, flux in enumerate(fluxes) for end in (0, -1))
print(f"the largest divergence is {np.abs(net / gross).max():.1e} of a cell's flux")

figure, panels = plt.subplots(1, 2, figsize=(9, 3.7), layout="constrained")
pictures = {
    r"$B_y\ [B_\mathrm{lc}]$": (toroidal, {"cmap": "RdBu_r", "vmin": -2, "vmax": 2}),
    "net flux over gross flux": (np.abs(net / gross)[:, 24], {"cmap": "viridis"}),
}
for axes, (label, (values, look)) in zip(panels, pictures.items(), strict=True):
    figure.colorbar(axes.pcolormesh(x, z, values.T, **look), ax=axes, label=label)
    axes.set(xlabel=r"$x\ [r_\mathrm{lc}]$", ylabel=r"$z\ [r_\mathrm{lc}]$", aspect=1)
fempsr.plots.save(figure, "output/staggered_field.png")
