"""Curvature spectra of the Crab, Vela and a millisecond pulsar, from one solution."""

import fempsr

# Round values of the period and its derivative; the third pulsar is a typical one.
pulsars = {
    "Crab": fempsr.Pulsar("33.4 ms", period_derivative=4.2e-13),
    "Vela": fempsr.Pulsar("89.3 ms", period_derivative=1.25e-13),
    "millisecond pulsar": fempsr.Pulsar("3 ms", period_derivative=1e-20),
}
solution = fempsr.solve(fempsr.Magnetosphere(kappa=8))
emissions = {name: fempsr.radiate(solution, pulsar) for name, pulsar in pulsars.items()}
for name, emission in emissions.items():
    print(
        f"{name}: {emission.radiated:.2e}, {emission.efficiency:.1%} of the spin-down, "
        f"peak at {emission.peak_energy:.2f}, Lorentz factors to {emission.gamma_max:.1e}"
    )
print(emissions["Vela"].assumption)
fempsr.plots.save(fempsr.plots.spectra(emissions), "output/pulsar_spectra.png")
