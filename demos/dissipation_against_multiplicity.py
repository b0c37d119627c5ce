"""The paper's figures 4 and 5: six multiplicities, and the Poynting flux that each loses."""

from fempsr.emission import fits
from fempsr.plotting import paper
from fempsr.plotting.style import save_figure

solutions = paper.solve_cases(separatrix_width=0.05)
for solution in solutions:
    kappa, eta = solution.model.kappa, solution.dissipated_fraction
    print(
        f"kappa {kappa:>3g}: eta {eta:.4f}, the paper's fit {fits.dissipated_fraction(kappa):.4f}"
    )
save_figure(paper.multiplicities(solutions), "output/six_multiplicities.png")
save_figure(paper.poynting_flux(solutions), "output/poynting_flux.png")
