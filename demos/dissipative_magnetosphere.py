"""The paper's figure 1: κ = 2, with its separatrix, last open line and current sheet."""

import fempsr
from fempsr.plotting.figures import draw
from fempsr.plotting.style import save_figure

solution = fempsr.solve(fempsr.Magnetosphere(kappa=2, separatrix_width=0.05))
print(f"open flux {solution.open_flux:.4f} ± {solution.error['open_flux']:.4f}")
print(f"{solution.dissipated_fraction:.1%} of the spin-down power enters the sheet")
save_figure(draw(solution, "field-lines"), "output/dissipative_magnetosphere.png")
