"""The sheet as the particles see it: what drives them, where they enter, and what holds them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BarycentricInterpolator, PchipInterpolator

from fempsr import fits
from fempsr.equations.sheet import carriers, inflow
from fempsr.errors import InputError
from fempsr.field.dominance import said_of
from fempsr.field.poloidal import PoloidalField
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.pulsar import Pulsar, scaled_star
from fempsr.model.star import Star
from fempsr.model.validation import number
from fempsr.numerics.arrays import Array
from fempsr.solution.solution import Solution

_PATH = np.r_[0, np.geomspace(2e-3, 1e4, 400)]
_IDEAL = "an ideal magnetosphere (kappa = inf) accelerates nothing: use a finite kappa"


@dataclass(frozen=True, eq=False)
class Accelerator:
    """The current sheet as its particles see it, which `radiate` takes in place of a solution.

    It holds functions of the path length s = √(x² − 1) along a tangent to the light cylinder.
    In curved space x is that of the solver's plane, and the particles are moved as if it were flat.
    """

    potential: PchipInterpolator
    """∫ E_x dx from the light cylinder, in B_lc r_lc."""
    supplied: PchipInterpolator
    """The positrons that enter inside s, over half of `current`."""
    current: float
    """The sheet's current far away, in c B_lc r_lc."""
    spin_down: float
    above: PchipInterpolator | None = None
    """I − x s B_r and I + x s B_r just above the sheet, as two columns."""
    redshift: float = 0.0
    """1 − α on the light surface, which is neglected."""
    star: Star = Star()
    """The solution's real star, as far as it is known."""
    cautions: tuple[str, ...] = ()
    """Why its magnetosphere is doubtful, if it is."""
    electrons: PchipInterpolator | None = None
    """Likewise. None in the paper's fit, where the two are equal."""
    separatrix: float = 1.0
    """The positrons that come along the separatrix, on the same scale."""

    @classmethod
    def of(cls, solution: Solution, field: PoloidalField | None = None) -> Accelerator:
        """The sheet of a solution, or that of another `field` of the same model."""
        model, field = solution.model, field or solution.poloidal
        if (law := model.sheet_condition) is None:
            raise InputError(_IDEAL)
        if model.lags:
            raise InputError(
                "the paper's orbits and spectra are those of lines that turn with the star, whose "
                "sheet is all that accelerates. With open lines that lag, the polar gap does too: "
                "solve without open_rate and gap_voltage"
            )
        x, state = np.hypot(1, _PATH), field.state
        line = field.sheet.at(x)
        depth = np.r_[0, line.depth[1:]]
        # Pairs enter and never leave, even where a user's supply falls.
        supply = np.maximum.accumulate(inflow(law, state.current).supply(depth, x))
        strength, radial = state.current.strength(-depth), np.r_[0, line.supply[1:]]
        spacetime = model.spacetime
        far = float(state.current.strength(np.array([-field.sheet.far_depth]))[0])
        inward = 2 / far * carriers(state.current, depth, supply)[1]
        # Where I rises faster than pairs arrive, electrons would have to leave. None do, so fewer
        # positrons make up the current there.
        inward = np.maximum.accumulate(inward[::-1])[::-1]
        outward = 2 / far * strength - inward
        return cls(
            PchipInterpolator(_PATH, state.open_flux * depth),
            _rising(outward - outward[0]),
            state.open_flux * far,
            state.open_flux**2 * float(state.current.power()),
            PchipInterpolator(_PATH, state.open_flux * np.c_[strength - radial, strength + radial]),
            float(1 - spacetime.lapse(np.array(spacetime.light_radius))),
            model.star,
            tuple(solution.cautions()),
            _rising(inward[0] - inward),
            float(outward[0]),
        )

    @classmethod
    def from_fit(cls, kappa: float) -> Accelerator:
        """The sheet that the paper's fits give for this multiplicity. It needs no solve."""
        if (kappa := number("kappa", kappa, 1)) == np.inf:
            raise InputError(_IDEAL)
        inside = fits.ecs_power(np.hypot(1, _PATH), kappa) / fits.dissipated_fraction(kappa)
        potential = PchipInterpolator(_PATH, fits.ecs_flux(kappa) * inside)
        above = PchipInterpolator(_PATH, np.c_[1 - inside, 1 + inside])
        cautions = tuple(Magnetosphere(min(kappa, 2)).cautions())
        return cls(
            potential,
            PchipInterpolator(_PATH, inside),
            1.0,
            fits.SPIN_DOWN,
            above,
            cautions=cautions,
        )

    def scaled(self, pulsar: object) -> Pulsar:
        return Pulsar(_star=scaled_star(replace(self.star, spin_down=self.spin_down), pulsar))

    def injection(self, farthest: float, count: int) -> tuple[Array, Array]:
        """`count` points s inside `farthest`, and as in `supplied` the separatrix's positrons,
        the positrons that enter about each point, and the electrons."""
        edges = 0.1 * np.sinh(np.linspace(0, np.arcsinh(farthest / 0.1), count + 1))
        entering = (
            np.diff(each(edges)) for each in (self.supplied, self.electrons or self.supplied)
        )
        return (edges[1:] + edges[:-1]) / 2, np.r_[self.separatrix, *entering]

    def restoring_field(self, path: Array, outward: Array) -> Array:
        """b = (s/x²)(I ∓ x s B_r), which pulls a particle back to the midplane."""
        if self.above is None:
            raise InputError("this Accelerator has no fields above the sheet, so no orbits meander")
        both = self.above(path)
        return path / (1 + path**2) * np.where(outward, both[..., 0], both[..., 1]).clip(min=0)


def _rising(values: Array) -> PchipInterpolator:
    return PchipInterpolator(_PATH, np.maximum.accumulate(values))


class AcceleratorFamily:
    """The sheet at any κ, as a polynomial in 1/(κ + `offset`) through a few solutions."""

    def __init__(self, solutions: Sequence[Solution], offset: float = 0.0) -> None:
        self.offset, self._model = offset, solutions[0].model
        self.lowest = min(each.model.kappa for each in solutions)
        scales, rows = np.array([each.model.kappa + offset for each in solutions]), []
        for scale, sheet in zip(scales, map(Accelerator.of, solutions), strict=True):
            assert sheet.above is not None
            entering = sheet.supplied(_PATH), (sheet.electrons or sheet.supplied)(_PATH)
            profiles = scale * sheet.potential(_PATH), *entering, *sheet.above(_PATH).T
            rows.append(np.r_[*profiles, sheet.current, sheet.spin_down, sheet.separatrix])
        self._at = BarycentricInterpolator(1 / scales, rows, rng=0)

    def __call__(self, kappa: float) -> Accelerator:
        *row, current, spin_down, separatrix = self._at(1 / (kappa + self.offset)).tolist()
        potential, positrons, electrons, less, more = np.reshape(row, (5, -1))
        drop = _rising(potential / (kappa + self.offset))
        # Just above the sheet, x times the poloidal field and x times the toroidal one.
        x, poloidal = (
            np.hypot(1, _PATH[1:]),
            np.hypot((more - less)[1:] / 2, (1 + _PATH[1:] ** 2) ** 0.5 * drop(_PATH[1:], 1))
            / _PATH[1:],
        )
        e_over_b = x * poloidal / np.hypot(poloidal, (more + less)[1:] / 2)
        cautions = replace(self._model, kappa=kappa).cautions() + said_of(x, 0 * x, e_over_b)
        above = PchipInterpolator(_PATH, np.c_[less, more])
        return Accelerator(
            *(drop, _rising(positrons), current, spin_down, above),
            cautions=tuple(cautions),
            electrons=_rising(electrons),
            separatrix=separatrix,
        )
