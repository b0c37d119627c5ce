"""Vela at its true size and mass: its polar cap, and its spectrum beside Fermi's."""

import fempsr

match = fempsr.match_fermi("Vela")
peak = match.emission.peak_energy
print(f"kappa {match.kappa:.2f}: peak at {peak:.2f}, measured {match.entry.peak:.2f} GeV")
match.plot("output/vela.png")

star = fempsr.solve(fempsr.Magnetosphere(8, period="89.3ms", radius="12km", mass=1.4))
print(f"the polar cap's radius is {star.polar_cap_radius:.1f} m")
star.plot("cap-close-up", "output/vela_polar_cap.png")
