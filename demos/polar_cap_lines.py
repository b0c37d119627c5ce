"""Field lines from Vela's polar cap, and their radius of curvature, which decides where gamma rays
turn into pairs."""

import matplotlib.pyplot as plt
import numpy as np

import fempsr

vela = fempsr.solve(fempsr.Magnetosphere(8, period="89.3ms", radius="12km", mass=1.4))
feet = vela.polar_cap_angle * np.array([0.1, 0.3, 0.5, 0.7, 0.9])
lines = vela.field_line(feet, within=3, pulsar="Vela")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
vela.plot("field-lines", ax=left, extent="9000km")
left.set_ylim(0, 9000)
left.get_legend().remove()
for line, colour in zip(lines, plt.colormaps["viridis"](np.linspace(0, 0.85, 5)), strict=True):
    radius, error = line.curvature_radius.to("km"), line.curvature_radius_error.to("km")
    print(f"from {line.colatitude:.2f} degrees: R_c = {radius[0]:.0f} ± {error[0]:.0f} on the star")
    left.plot(line.x.to("km"), line.z.to("km"), color=colour)
    distance = np.hypot(line.x, line.z).to("km")
    right.loglog(distance, radius, color=colour, label=f"{line.colatitude:.2f}°")
right.set(xlabel="distance from the centre [km]", ylabel="radius of curvature [km]")
right.legend(title="foot's colatitude")
fempsr.plots.save(figure, "output/polar_cap_lines.png")
