"""A growing quadrupole widens the southern polar cap, and then turns it into a ring."""

import numpy as np
from matplotlib.figure import Figure

import fempsr

figure = Figure((15, 8.5), layout="constrained")
columns = figure.subplots(2, 3, height_ratios=[3, 2]).T
for quadrupole, (lines, surface) in zip((0, 0.9, 2), columns, strict=True):
    solution = fempsr.solve(fempsr.Magnetosphere(star_radius=0.1, quadrupole=quadrupole), 1e-3)
    edges = np.sort(solution.polar_cap(hemisphere="south").edges)
    print(
        f"quadrupole {quadrupole:3}: southern open lines from {edges[0]:.1f}° to {edges[1]:.1f}°, "
        f"Y-point at z = {solution.y_point_height:.3f}, spin-down {solution.spin_down:.4f}"
    )
    solution.plot("field-lines", ax=lines, extent=0.4, title=f"quadrupole {quadrupole}")
    solution.plot("surface-map", ax=surface, title=False)
fempsr.plots.save(figure, "output/cap_into_ring.png")
