"""The paper's figure 2: pairs flow into the sheet, and part as positrons and electrons."""

import fempsr
from fempsr.plotting.figures import draw
from fempsr.plotting.style import save_figure

solution = fempsr.solve(fempsr.Magnetosphere(kappa=2, separatrix_width=0.05))
sheet = solution.sheet(1.5)
print(
    f"at x = 1.5, positrons carry {sheet.positron_current:.3f}, electrons "
    f"{sheet.electron_current:.3f} and the separatrix's positrons {sheet.separatrix_current:.3f}"
)
save_figure(draw(solution, "y-point"), "output/y_point_flows.png")
