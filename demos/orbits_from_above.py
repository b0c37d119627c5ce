"""The paper's figure 3, computed: particles in the sheet keep to tangents to the light cylinder."""

import fempsr

solution, sheet = fempsr.solve(fempsr.Magnetosphere(kappa=8)), fempsr.Meander(thickness=300)
pair = [
    fempsr.follow_particle(solution, "Vela", kind, meander=sheet)
    for kind in ("positron", "electron")
]
for particle in pair:
    print(
        f"{particle.species}: its line touches x = {particle.tangent_radius[-1]:.5f}, and it ends "
        f"with gamma {particle.gamma[-1]:.3e}; averaged, {particle.averaged.gamma[0, -1]:.3e}"
    )
fempsr.plots.save(fempsr.plots.particles(pair), "output/orbits_from_above.png")
