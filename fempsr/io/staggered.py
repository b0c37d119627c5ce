"""The fields on a staggered (Yee) grid: B on the cells' faces, and E, A and J on their edges.

A face's flux is the vector potential's circulation round it. Each edge then counts once in each
sense in a cell, so the fluxes out of every cell sum to zero, whatever the field does inside.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fempsr.equations import energy
from fempsr.field.cartesian import on_closed_lines, potential_in_meridian
from fempsr.io.grid import Block, Grid, rings_of, turned
from fempsr.meshing.tags import Zone
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.readers.solution_data import SolutionData

Middles = tuple[int, ...]
"""The axes along which a dataset lies midway between the nodes."""
Integrand = Callable[[Array, list[Array]], Array]
"""Of Cartesian points, and of the sides of the element at each."""


def middles_of(grid: Grid, name: str, nodes: Array) -> Array:
    if name == "r" and grid.kind != "spherical":
        return np.sqrt(nodes[1:] * nodes[:-1])
    return (nodes[1:] + nodes[:-1]) / 2


def staggered_fields(
    solution: SolutionData, grid: Grid, axes: dict[str, Array], block: Block
) -> Iterator[tuple[str, Middles, Array]]:
    """Each dataset's name, where it lies, and its values on a block of the nodes."""
    whole, count = list(axes.values()), len(axes)
    cells = _Cells(solution, grid, [axis[run] for axis, run in zip(whole, block, strict=True)])
    on_nodes, psi = grid.components(solution, whole, block), cells.psi()
    yield "inside_star", (), np.isnan(on_nodes["psi"])
    yield from ((name, (), on_nodes[name]) for name in ("singular", "charge_density"))
    yield "psi", (), psi
    of_open = cells.open_psi(psi) if solution.model.lags else None
    circulations = [cells.circulation(axis) for axis in range(3)]
    for axis, name in enumerate(grid.directions):
        first, second = (axis + 1) % 3, (axis + 2) % 3
        flux = _change(circulations[second], first) - _change(circulations[first], second)
        flux *= -1 if grid.kind == "cylindrical" else 1  # (x, z, φ) is left-handed.
        area, face = cells.area(first, second), tuple(n for n in (first, second) if n < count)
        yield f"B_{name}", face, flux / np.where(area > 0, area, np.inf)
        yield f"area_{name}", face, area
        length, edge = cells.length(axis), (axis,) * (axis < count)
        yield f"A_{name}", edge, circulations[axis] / np.where(length > 0, length, np.inf)
        if axis == count:
            yield from ((f"{vector}_phi", (), on_nodes[f"{vector}_phi"]) for vector in "EJ")
            continue
        drop = -np.diff(psi, axis=axis) * (closed := cells.turning(axis, Zone.CLOSED))
        if of_open is not None:
            drop -= np.diff(of_open, axis=axis) * (cells.turning(axis, Zone.NORTH) - closed)
        yield f"E_{name}", edge, drop / length**2
        places, runs = whole.copy(), list(block)
        places[axis] = middles_of(grid, name, whole[axis])
        runs[axis] = slice(block[axis].start, block[axis].stop - 1)
        found = grid.components(solution, places, tuple(runs))
        middles = [each[run] for each, run in zip(places, runs, strict=True)]
        currents = [found[f"J_{each}"] for each in grid.directions]
        yield f"J_{name}", (axis,), cells.along_edges(axis, middles, currents)


def _change(values: Array, axis: int) -> Array | float:
    """Across each cell. Nothing changes with φ."""
    return np.diff(values, axis=axis) if axis < values.ndim else 0.0


def _size_of(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


class _Cells:
    """Integrals over the edges and faces between some `nodes`. A cell of a plane grid is a ring."""

    def __init__(self, solution: SolutionData, grid: Grid, nodes: Sequence[Array]) -> None:
        self._solution, self._grid, self._nodes = solution, grid, nodes
        self._spacetime, self._star = solution.model.spacetime, solution.model.star_radius
        self._order = 3 if solution.model.compactness else 1
        """Of the rule for a length. In flat space an edge is even."""

    def psi(self) -> Array:
        return self._integral((), 1, lambda points, _: self._potential(points)[0])

    def open_psi(self, psi: Array) -> Array:
        """`psi`, but for the closed zone, in which it stays at Ψ_open, and any arcade."""

        def is_closed(points: Array, sides: list[Array]) -> Array:
            rings, spread, _ = rings_of(points)
            x, _, z = np.moveaxis(rings, -1, 0)
            return on_closed_lines(own.poloidal, x.ravel(), z.ravel()).reshape(x.shape)[spread]

        own = self._solution
        return np.where(self._integral((), 1, is_closed), own.open_flux, psi.clip(0, own.open_flux))

    def circulation(self, axis: int) -> Array:
        def along(points: Array, sides: list[Array]) -> Array:
            return np.einsum("...i,...i->...", self._potential(points)[1], sides[0])

        return self._integral((axis,), 3, along)

    def area(self, first: int, second: int) -> Array:
        def element(points: Array, sides: list[Array]) -> Array:
            return _size_of(np.cross(sides[0], sides[1]))

        # A ring's is exact to round-off, as is a flat square's.
        order = 7 if len(self._nodes) == 2 else 2 if self._solution.model.compactness else 1
        return self._integral((first, second), order, element)

    def length(self, axis: int) -> Array:
        return self._integral((axis,), self._order, lambda _, sides: _size_of(sides[0]))

    def turning(self, axis: int, zone: Zone) -> Array:
        """∫ (rate − ω)/α dl for that zone's lines, by which E is −∇Ψ. The star turns as one."""

        def weighted(points: Array, sides: list[Array]) -> Array:
            r = np.maximum(radius := _size_of(points), self._star)
            rate = energy.rate(
                self._spacetime, np.where(radius < r * (1 - 1e-9), Zone.CLOSED, zone)
            )
            return _size_of(sides[0]) * self._spacetime.speed(r, rate) / r

        return self._integral((axis,), self._order, weighted)

    def along_edges(self, axis: int, places: Sequence[Array], components: list[Array]) -> Array:
        """A vector's part along the edges. Gravity tilts those against the grid's directions."""
        if not self._solution.model.compactness:
            return components[axis]
        points, units = self._grid.frame(np.ix_(*places))
        tangent = self._stretched(units[axis], points)
        cosines = (units * tangent).sum(axis=-1) / np.linalg.norm(tangent, axis=-1)
        return (cosines * components).sum(axis=0)

    def _potential(self, points: Array) -> tuple[Array, Array]:
        """Ψ, and A as Cartesian vectors."""
        (rings, spread, turn), own = rings_of(points), self._solution
        x, _, z = np.moveaxis(rings, -1, 0)
        found = potential_in_meridian(own.poloidal, own.potential, x.ravel(), z.ravel())
        psi, a_x, a_z = found.reshape(3, *x.shape)
        vectors = np.stack([a_x, psi / np.where(x > 0, x, np.inf), a_z], axis=-1)
        return psi[spread], turned(vectors[spread], turn)

    def _integral(self, axes: Middles, order: int, integrand: Integrand) -> Array:
        """By Gauss's rule, over each cell's extent along these axes."""
        shares, weights = gauss(np.array([0.0, 1]), order)
        spanned = [axis for axis in axes if axis < len(self._nodes)]
        total = np.zeros(())
        for numbers in np.ndindex(*(order,) * len(spanned)):
            places, widths = list(self._nodes), [np.ones(1)] * len(self._nodes)
            for axis, number in zip(spanned, numbers, strict=True):
                steps = np.diff(places[axis])
                places[axis], widths[axis] = (
                    places[axis][:-1] + shares[number] * steps,
                    weights[number] * steps,
                )
            points, units = self._grid.frame(np.ix_(*places))
            sides = [
                units[axis] * self._size(axis, points, np.ix_(*widths))[..., None] for axis in axes
            ]
            total = total + integrand(points, [self._stretched(side, points) for side in sides])
        return total

    def _size(self, axis: int, points: Array, widths: Sequence[Array]) -> Array:
        """That of a step along an axis, as if space were flat."""
        if (name := self._grid.directions[axis]) == "phi":
            return 2 * np.pi * points[..., 0]
        if name == "theta":
            return np.radians(widths[axis]) * np.linalg.norm(points, axis=-1)
        return widths[axis]

    def _stretched(self, steps: Array, points: Array) -> Array:
        """Gravity lengthens a step along the radius. In the star it does so as in a uniform one."""
        if not self._solution.model.compactness:
            return steps
        r = _size_of(points)[..., None].clip(min=1e-100)
        depth = (1 - self._spacetime.lapse(r.clip(min=self._star)) ** 2) * (r / self._star).clip(
            max=1
        ) ** 2
        outward = np.einsum("...i,...i->...", steps, points)[..., None] / r**2
        return steps + ((1 - depth) ** -0.5 - 1) * outward * points
