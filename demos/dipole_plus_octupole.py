"""A star whose surface flux is a dipole plus an octupole."""

import numpy as np

import fempsr


def with_octupole(theta: np.ndarray) -> np.ndarray:
    """r_* Ψ on the star. In a vacuum, the second term would fall off as 1/r³."""
    return np.sin(theta) ** 2 * (1 + 0.6 * (5 * np.cos(theta) ** 2 - 1))


if __name__ == "__main__":
    dipole = fempsr.solve(fempsr.Magnetosphere(star_radius=0.2))
    mixed = fempsr.solve(fempsr.Magnetosphere(star_radius=0.2, surface_flux=with_octupole))
    for name, solution in (("dipole", dipole), ("with octupole", mixed)):
        print(f"{name}: open flux {solution.open_flux:.4f}, cap {solution.polar_cap_angle:.2f}°")
    mixed.plot("field-lines", "output/dipole_plus_octupole.png")
