"""The one way to an error bar: read the quantity again on a few states beside the solution.

Nothing here asks which model it has, or which quantity.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fempsr.diagnostics import safety
from fempsr.meshing.curved import barycentric
from fempsr.meshing.element import lagrange, tabulate
from fempsr.numerics.arrays import Array
from fempsr.state.state import State

type Reader = Callable[[State], Array]


class Limit(NamedTuple):
    """A step toward a limit of which the solve stops short. It is taken on the undivided mesh."""

    state: State
    factor: float
    """On the change that the step makes."""
    floor: float = 0
    """The least relative error: a quantity that swings about its limit may hardly change."""


@dataclass(frozen=True, eq=False)
class Probes:
    """Each is one Newton step from a solution, toward a thing that its mesh leaves out."""

    richer: State
    """With one degree more in the elements and the separatrix, and more intervals of the current.
    The step to it also finishes the iteration."""
    undivided: State
    """As `richer`, but on the undivided mesh, where the `limits` cost less."""
    limits: dict[str, Limit]
    """By the source of error that each measures."""
    scatter: float
    """The relative error that the cells' parts may hide, where they cancel by chance."""
    tip_shift: float
    """The relative error from the start of a free sheet, which no step shows."""

    @cached_property
    def rippled(self) -> State:
        """`richer`, with ripples as large as those that it adds to the solution, but out of step.

        At a point where the richer step happens to change nothing, these do. Collective.
        """
        flux, mesh = self.richer.flux, self.richer.flux.mesh
        smoother = flux.excess @ _without_top(flux.degree, flux.degree)
        top, below = (
            flux.excess - smoother,
            smoother - smoother @ _without_top(flux.degree - 1, flux.degree),
        )
        cells = flux.first_cell + np.arange(len(flux.excess))
        triangles, reference = flux.subdivision.to_parent(cells, lagrange(flux.degree).points)
        squares = np.array(
            [
                np.bincount(triangles, each.ravel() ** 2, len(mesh.triangles))
                for each in (top, below)
            ]
        )
        squares = squares if flux.comm is None else flux.comm.allreduce(squares)
        # Their factor is linear between the vertices, so that the field stays continuous.
        at_vertices = np.ones(len(mesh.vertices))
        np.minimum.at(
            at_vertices, mesh.triangles, np.sqrt(squares[0] / squares[1].clip(min=1e-300))[:, None]
        )
        factor = (at_vertices[mesh.triangles[triangles]] * barycentric(reference)).sum(axis=1)
        excess = flux.excess + factor.reshape(below.shape) * below
        return replace(self.richer, flux=replace(flux, excess=excess))

    def mapped(self, change: Callable[[State], State]) -> Probes:
        richer = change(self.richer)
        undivided = richer if self.undivided is self.richer else change(self.undivided)
        limits = {name: own._replace(state=change(own.state)) for name, own in self.limits.items()}
        return replace(self, richer=richer, undivided=undivided, limits=limits)

    def shares(
        self,
        read: Reader,
        values: Array,
        sizes: Array | None = None,
        least_changes: Array | float = 0,
        smooth_changes: Array | float = 0,
    ) -> dict[str, Array]:
        """By their source, the errors of the `values` that `read` gives for the solution.

        What is known of a quantity may sharpen them: the `sizes` of which its errors are a part,
        a change in the richer step that the quantity's own may hide, and a smooth part of that.
        """
        sizes = np.where(np.isinf(values), 0, np.abs(values)) if sizes is None else sizes
        richer = read(self.richer)
        undivided = richer if self.undivided is self.richer else read(self.undivided)
        # The step removes a smooth error whole, so that needs no large factor.
        rough = np.maximum(distance(values, richer) - smooth_changes, least_changes)
        of_mesh = np.hypot(safety.RICHER * rough, self.scatter * sizes)
        shares = {"the mesh's resolution": of_mesh + safety.DIRECT * smooth_changes}
        for source, (nearer, factor, floor) in self.limits.items():
            shares[source] = np.maximum(factor * distance(read(nearer), undivided), floor * sizes)
        return shares | {"the sheet's start at the Y-point": self.tip_shift * sizes}


def distance(one: Array, other: Array) -> Array:
    """Two infinite values do not differ."""
    with np.errstate(invalid="ignore"):
        return np.where(one == other, 0, np.abs(one - other))


def _without_top(top: int, degree: int) -> Array:
    """(node, node): interpolates an element of `degree` by one of the degree below `top`."""
    down, up = (
        tabulate(a, lagrange(b).points)[0] for a, b in ((degree, top - 1), (top - 1, degree))
    )
    return (up @ down).T
