"""The paper's figure 3: particles in the sheet move on tangents to the light cylinder."""

from fempsr.emission import fits
from fempsr.plotting.paper import orbits
from fempsr.plotting.style import save_figure

print(
    f"at x = 2, v_r = {fits.radial_velocity(2):.3f} c, v_phi = {fits.azimuthal_velocity(2):.3f} c"
)
save_figure(orbits(), "output/orbits_from_above.png")
