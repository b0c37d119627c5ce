"""The paper's figure 2: pairs flow into the sheet, and part as positrons and electrons."""

import fempsr

solution = fempsr.solve(fempsr.Magnetosphere(kappa=2, separatrix_width=0.05))
sheet = solution.sheet(1.5)
print(
    f"at x = 1.5, positrons carry {sheet.positron_current:.3f}, electrons "
    f"{sheet.electron_current:.3f} and the separatrix's positrons {sheet.separatrix_current:.3f}"
)
solution.plot("y-point", "output/y_point_flows.png")
