"""Twisting the closed zone opens flux and raises the spin-down."""

import fempsr

solution = None
for twist in (0, 1, 2, 4, 6):
    solution = fempsr.solve(fempsr.Magnetosphere(twist=twist), start=solution)
    shown = {
        n: e for n, e in solution.error.items() if n in ("open_flux", "spin_down") or "twist" in n
    }
    print(
        twist, *(f"{solution.diagnostics[name]:.6f} ± {error:.0e}" for name, error in shown.items())
    )
solution.plot("field-lines", "output/against_twist.png")
