"""The paper's figures 4 and 5: six multiplicities, and the Poynting flux that each loses."""

from fempsr import fits, plots

solutions = plots.solve_cases(separatrix_width=0.05)
for solution in solutions:
    kappa, eta = solution.model.kappa, solution.dissipated_fraction
    print(
        f"kappa {kappa:>3g}: eta {eta:.4f}, the paper's fit {fits.dissipated_fraction(kappa):.4f}"
    )
plots.save(plots.multiplicities(solutions), "output/six_multiplicities.png")
plots.save(plots.poynting_flux(solutions), "output/poynting_flux.png")
