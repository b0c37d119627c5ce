"""The closed lines' part in the border: none, a dependence on Ψ_open, or unknowns of its own.

A shear's current is a spline in u. Δφ dΨ is the toroidal flux between two lines, so each B-spline
gives one equation, and no line need be traced:

    ∫∫ I B_k w dx dz = ∫ Δφ B_k dΨ,      over both hemispheres
"""

from collections.abc import Iterator

import numpy as np

from fempsr.equations.cells import Cells
from fempsr.errors import ConvergenceError
from fempsr.model.conditions import SurfaceFlux
from fempsr.model.shear import Shear, share_at
from fempsr.model.twists import SplineLaw, SplineTwist, StarTwist, Twist
from fempsr.newton.context import Context, Motion, Rows
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import Array
from fempsr.numerics.roughness import SAMPLES, narrow_panels
from fempsr.numerics.splines import BSpline, basis_on, interpolate
from fempsr.runtime.parallel import total

_DEGREE = 4
_SHORTEST_LINES = 0.5
"""Over the number of intervals, the least radians from the last break to the flux's peak."""
_STRONG = 5, 10
"""That limit sets in between these ratios of the shear to the width of its band."""
_SUITS = 0.05
"""A current suits a field if it gives the turn to within this part."""


class ClosedZoneEquations:
    """One that is a given function of the excess, and so asks nothing of the border."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self.count = parameters, 0

    def set_parameters(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def twist(self, unknowns: Array, open_flux: float) -> Twist:
        return self._parameters.placed_twist(open_flux)

    def first_guess(self, context: Context, unknowns: Array) -> Array:
        """These `unknowns` if they suit the field at hand, or else some that do. Collective."""
        return unknowns

    def carried(self, twist: Twist) -> Array:
        """The unknowns that are nearest to another solution's `twist`."""
        return np.zeros(self.count)

    def equations(self, context: Context, unknowns: Array) -> Array:
        """This rank's part of their residual."""
        return np.empty(0)

    def linearise(self, context: Context, unknowns: Array, motion: Motion) -> list[Rows]:
        return []

    def batches(self, context: Context) -> Iterator[Array]:
        """The cells in which the current depends on the border."""
        field, twist = context.field, context.field.twist
        if isinstance(twist, StarTwist):
            deepest = (1 + field.excess[context.mesh.dofs].max(axis=1)) * twist.open_share
            yield from context.mesh.batches(~field.is_open & (deepest > 0.9 * twist.outermost))

    def derivatives(self, cells: Cells, twist: Twist) -> tuple[Array, Array]:
        """Those of f and of G, each (cell, point, column): by the unknowns, then ln Ψ_open."""
        psi = 1 + cells.excess
        by_open_flux = (
            psi * cells.source_slope - cells.source,
            psi * cells.source - 2 * cells.pressure,
        )
        return by_open_flux[0][..., None], by_open_flux[1][..., None]


class ShearEquations(ClosedZoneEquations):
    """The unknowns are those of the current for one degree of shear."""

    def __init__(self, parameters: Parameters, shear: Shear, intervals: float, halves: int) -> None:
        self._halves = halves
        self._breaks = shear_breaks(shear, parameters.surface_flux, intervals)
        # The current vanishes with the turn, but where Ψ peaks the lines' length does too.
        self._free = slice(1, None if shear.ends_on_peak(parameters.surface_flux) else -1)
        self.set_parameters(parameters)

    def set_parameters(self, parameters: Parameters) -> None:
        shear = parameters.twist
        assert isinstance(shear, Shear)
        self._parameters, self._shear = parameters, shear
        breaks = np.interp(self._breaks, self._breaks[[0, -1]], [shear.start, shear.end])
        every = basis_on(share_at(parameters.surface_flux, breaks), _DEGREE)
        self._basis = BSpline(every.t, every.c[:, self._free], _DEGREE)
        self.count = self._basis.c.shape[1]
        theta = np.linspace(shear.start, shear.end, 2 * SAMPLES + 1)
        u, turns = (
            share_at(parameters.surface_flux, theta),
            np.radians(shear.profile(theta[1::2]) / shear.unit),
        )
        self._turns = (turns * np.diff(u[::2])) @ self._basis(u[1::2]) * parameters.star_radius
        self._turns *= self._halves / 2

    def twist(self, unknowns: Array, open_flux: float) -> Twist:
        own, law = self._shear, SplineLaw(self._basis.combined(unknowns))
        share = self._parameters.open_share(open_flux)
        return SplineTwist(own.amplitude, law, own.outermost, share, self._parameters.star_radius)

    def first_guess(self, context: Context, unknowns: Array) -> Array:
        overlaps = np.zeros((self.count, self.count))
        for numbers in self.batches(context):
            cells = context.cells(numbers)
            values = self._splines(cells, context.field.twist)[0].reshape(-1, self.count)
            overlaps += (values.T * cells.weights.ravel()) @ values
        overlaps = total(context.mesh.comm, overlaps)
        # A current that is read from the field has ripples, which a strong twist turns into forces.
        if np.abs(overlaps @ unknowns - self._turns).sum() < _SUITS * np.abs(self._turns).sum():
            return unknowns
        try:
            return np.linalg.solve(overlaps, self._turns)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError("some of the sheared lines are missing from the mesh") from error

    def carried(self, twist: Twist) -> Array:
        if not isinstance(twist.law, SplineLaw):
            return super().carried(twist)
        return interpolate(twist.law, self._basis.breaks, _DEGREE).c[self._free]

    def equations(self, context: Context, unknowns: Array) -> Array:
        found = -self._turns * (context.mesh.comm.rank == 0)
        for numbers in self.batches(context):
            cells = context.cells(numbers)
            values = self._splines(cells, context.field.twist, slopes=False)[0]
            found = found + np.tensordot(values @ unknowns * cells.weights, values, 2)
        return found

    def linearise(self, context: Context, unknowns: Array, motion: Motion) -> list[Rows]:
        mesh, twist, modes = context.mesh, context.field.twist, motion.modes
        assert modes is not None
        direct, by_border = np.zeros((self.count, self.count + 1)), motion.no_rows(self.count)
        own, by_field = [np.empty(0, dtype=int)], [np.empty((0, mesh.dofs.shape[1], self.count))]
        for numbers in self.batches(context):
            cells = context.cells(numbers)
            values, slopes = self._splines(cells, twist)
            current = (values @ unknowns)[..., None]
            changing = (slopes @ unknowns)[..., None] * values + current * slopes
            own.append(numbers)
            by_field.append(-cells.residual_of(changing))
            weighted = values * cells.weights[..., None]
            direct[:, :-1] += np.tensordot(weighted, values, ([0, 1], [0, 1]))
            direct[:, -1] += np.tensordot((1 + cells.excess) * cells.weights, changing, 2)
            by_nodes, placement = -cells.force_of(current * values), mesh.node_placement(numbers)
            for axis, moves in enumerate(np.split(modes, 2)):
                by_controls = placement.T @ by_nodes[:, :, axis].reshape(-1, self.count)
                by_border[:, -modes.shape[1] :] += by_controls.T @ moves
        by_border += direct @ motion.closed
        return [Rows(np.concatenate(own), np.concatenate(by_field), by_border)]

    def derivatives(self, cells: Cells, twist: Twist) -> tuple[Array, Array]:
        assert isinstance(twist, StarTwist)
        scale = twist.amplitude / (twist.open_share * twist.star_radius)
        values, slopes = (scale * each for each in self._splines(cells, twist))
        current, rise = (
            twist.strength(cells.excess)[..., None],
            twist.strength_slope(cells.excess)[..., None],
        )
        source, pressure = super().derivatives(cells, twist)
        return np.dstack([rise * values + current * slopes, source]), np.dstack(
            [current * values, pressure]
        )

    def _splines(self, cells: Cells, twist: Twist, slopes: bool = True) -> list[Array]:
        """(cell, point, unknown): the B-splines, and their derivatives by the excess."""
        assert isinstance(twist, StarTwist)
        u = (1 + cells.excess) * twist.open_share
        within = u.clip(self._basis.t[0], self._basis.t[-1])
        if not slopes:
            return [self._basis(within)]
        return [
            self._basis(within),
            self._basis(within, 1) * (twist.open_share * (u == within))[..., None],
        ]


def closed_zone_equations(
    parameters: Parameters, intervals: float, halves: int = 1
) -> ClosedZoneEquations:
    """For a mesh of so many hemispheres."""
    if isinstance(parameters.twist, Shear):
        return ShearEquations(parameters, parameters.twist, intervals, halves)
    return ClosedZoneEquations(parameters)


def shear_breaks(shear: Shear, flux: SurfaceFlux, intervals: float) -> Array:
    """In θ. They are even, but closer near the pole and where the profile is rough."""
    span, theta = shear.end - shear.start, np.linspace(shear.start, shear.end, SAMPLES)
    widths = np.minimum(span, 5 * theta.clip(min=1e-3)) / intervals
    rough = narrow_panels(
        lambda at: shear.profile(at) / shear.unit, shear.start, shear.end,
        2 * span / intervals, _DEGREE,
        lambda width: 0.3 / intervals**2 if width > 0.1 * span / intervals else np.inf,
    )  # fmt: skip
    for middle, width in zip(*rough, strict=True):
        widths = np.minimum(widths, width / 2 + 0.4 * np.abs(theta - middle))
    counted = np.r_[0, np.cumsum(np.diff(theta) / widths[1:])]
    places = np.linspace(0, counted[-1], int(np.ceil(counted[-1] - 1e-6)) + 1)
    breaks = np.interp(places, counted, theta)
    # A strong twist presses the shortest lines into a layer on the star that no cell could resolve.
    pressed = np.interp(abs(shear.amplitude) / np.degrees(span), _STRONG, (0, _SHORTEST_LINES))
    is_short = shear.ends_on_peak(flux) & (shear.end - breaks < pressed / intervals)
    is_short[[0, -1]] = False
    return breaks[~is_short]
