"""The paper's figure 1: κ = 2, with its separatrix, last escaping line and current sheet."""

import fempsr

solution = fempsr.solve(fempsr.Magnetosphere(kappa=2, separatrix_width=0.05))
print(f"open flux {solution.open_flux:.4f} ± {solution.error['open_flux']:.4f}")
print(f"{solution.dissipated_fraction:.1%} of the spin-down power enters the sheet")
solution.plot("field-lines", "output/dissipative_magnetosphere.png")
