"""A multiplicity that falls toward the rim of the polar cap, as the paper suggests.

Each field line carries its own κ(Ψ) pairs to the sheet, so the paper's charge balance is

    d/dx (x √(x² − 1) B_r) = −4 κ(Ψ) x B_z = −4 κ(Ψ) dΨ/dx.

The sheet has no charge at x = 1, where Ψ = Ψ_open. With depth = 1 − Ψ/Ψ_open, the integral is

    x √(x² − 1) B_r = Ψ_open · 4 ∫₀^depth κ,

and that last factor is the `supply` of a SheetCondition.
"""

from dataclasses import dataclass

import numpy as np

import fempsr


@dataclass(frozen=True)
class StarvedRim(fempsr.SheetCondition):
    """κ = bulk + (rim − bulk) exp(−depth/width)"""

    rim: float
    bulk: float
    width: float

    def supply(self, depth: np.ndarray, x: np.ndarray) -> np.ndarray:
        missing = (self.rim - self.bulk) * self.width * -np.expm1(-depth / self.width)
        return 4 * (self.bulk * depth + missing)


if __name__ == "__main__":
    even = fempsr.solve(fempsr.Magnetosphere(kappa=40))
    starved = fempsr.solve(fempsr.Magnetosphere(sheet=StarvedRim(rim=2, bulk=40, width=0.2)))
    print(f"kappa 40 throughout: eta {even.dissipated_fraction:.4f}")
    print(f"kappa 2 at the rim:  eta {starved.dissipated_fraction:.4f}")
    starved.plot(out="output/varying_multiplicity.png")
