"""A computed magnetosphere, and all that can be asked of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fempsr.diagnostics import safety
from fempsr.errors import InputError
from fempsr.field.fields import Fields
from fempsr.field.integrals import ZONES, farthest_sphere, integral
from fempsr.io import storage
from fempsr.model.validation import require_known
from fempsr.numerics.arrays import Array
from fempsr.readers.asked_lines import lines_to_export
from fempsr.readers.measurement import Measurement, checked_function
from fempsr.readers.scale import PulsarChoice
from fempsr.readers.solution_data import FARTHEST, SolutionData
from fempsr.runtime.files import StrPath
from fempsr.runtime.hosting import TURN

if TYPE_CHECKING:
    import pyvista
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fempsr.runtime.parallel import Comm
    from fempsr.solution.finite_elements import FiniteElements
    from fempsr.solver.braking import BrakingIndex
    from fempsr.solver.derivative import Derivative


@dataclass(frozen=True, eq=False, repr=False)
class Solution(SolutionData):
    """A computed magnetosphere, which `solve` and `load` return.

    Lengths are in light-cylinder radii r_lc, fields in B_lc = μ/r_lc³, flux (over 2π) in
    B_lc r_lc², the current I in B_lc r_lc, power in μ²Ω⁴/c³ and angles in degrees.
    """

    def measure(self, function: Callable[[Solution], Any]) -> Measurement:
        """A quantity of your own, with an error bar that is found as fempsr's own are.

        Under MPI, every rank calls this.

        Args:
            function: It takes a solution, and gives a number or an array. It is called on this
                solution and on a few beside it, so it must read nothing but its argument.
        """
        from fempsr.solver.measuring import measure

        return measure(self, checked_function("what is measured", function))

    def integrate(
        self,
        integrand: Callable[[Array, Array, Fields], Any],
        within: float | str = 1.0,
        zone: str | None = None,
    ) -> Measurement:
        """The integral over the volume between the star and a sphere, with its error.

        It is in the code's units, and covers both hemispheres. With gravity the volume is the
        proper one. Under MPI, every rank calls this.

        Args:
            integrand: A function of arrays x and z, and of the `Fields` there. It gives a value
                for each point, or a list of such arrays for several integrals at once.
            within: The sphere's radius: in light-cylinder radii, or with a unit such as "30km".
            zone: "open" or "closed", for those lines alone.
        """
        if not callable(integrand):
            raise InputError(f"the integrand must be a function of x, z, fields, not {integrand!r}")
        if zone is not None:
            require_known("zone", zone, ZONES)
        ends = self.model.star_radius * (1 + 1e-6), farthest_sphere(self.state) * (1 + 1e-9)
        radius = self.converter().length("within", within, *ends)
        found = self.measure(lambda own: integral(own.poloidal, integrand, radius, zone))
        if self.is_probe:
            return found
        finer = integral(self.poloidal, integrand, radius, zone, finer=True)
        error = found.error + safety.RICHER * np.abs(finer - found.value)
        return Measurement(found.value, error if error.ndim else float(error))

    @overload
    def derivative(self, name: str) -> Derivative: ...
    @overload
    def derivative(self, name: str, of: Callable[[Solution], Any]) -> Measurement: ...
    def derivative(
        self, name: str, of: Callable[[Solution], Any] | None = None
    ) -> Derivative | Measurement:
        """The derivative by one input, with errors: of every diagnostic, or `of` a function.

        Under MPI, every rank calls this.

        Args:
            name: The input, as a sweep's table names it: "kappa" or "bundle_strength", for example.
            of: A quantity of your own, as in `measure`.
        """
        from fempsr.solver.derivative import derivative, derivative_of

        if of is None:
            return derivative(self, name)
        return derivative_of(self, name, checked_function("of", of))

    def braking_index(self) -> BrakingIndex:
        """The braking index n = Ω Ω̈/Ω̇², with its error.

        The star keeps its field and its inertia as it slows, and each other input as you gave it:
        a Y-point in kilometres stays there, for example. Under MPI, every rank calls this.
        """
        from fempsr.solver.braking import braking_index

        return braking_index(self)

    def to_dolfinx(self) -> FiniteElements:
        """The curved mesh, Ψ, the current and the tags, as DOLFINx's own objects.

        Under MPI, every rank calls this, and gets its part of the mesh.
        """
        from fempsr.solution.finite_elements import finite_elements
        from fempsr.solver.running import running

        with running(self.comm) as (comm, _):
            return finite_elements(comm, self.state)

    def save(self, folder: StrPath, overwrite: bool = False) -> None:
        """Write the result to a folder, in one step. Under MPI, every rank calls this.

        An earlier result there is replaced only with `overwrite`, and any other folder never.
        """
        with TURN:  # Two threads must not be in one communicator's collective calls at once.
            storage.save(self, folder, overwrite)

    def export(
        self,
        folder: StrPath,
        grid: str = "cylindrical",
        shape: tuple[int, ...] | None = None,
        extent: float | str = 5.0,
        pulsar: PulsarChoice = None,
        format: str = "ecsv",
        *,
        staggered: bool = False,
        lines: ArrayLike | None = None,
        through: ArrayLike | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> list[Path]:
        """Write the profiles as tables and the fields as HDF5.

        It replaces the files of an earlier export, and refuses to replace any other.

        Args:
            folder: Where to write.
            grid: "cylindrical", "spherical", "logarithmic", "polar-cap", "southern-cap" or
                "cartesian".
            shape: The numbers of nodes. By default (256, 513), or (65, 65, 65) if "cartesian".
            extent: How far the grid and the lines reach, as `within` in `field_line`.
            pulsar: As in `cartesian`, for cgs units.
            format: The tables' format, "ecsv" or "csv".
            staggered: Puts B on the cells' faces and E on their edges, so that ∇·B is exactly 0.
            lines: The colatitudes of field lines to write as a table.
            through: Cartesian points (..., 3), whose field lines join that table.
            progress: A function such as `print`, which is told how much of a large grid is done.
        """
        from fempsr.io.export import Grid, export_all

        scale = self.converter(pulsar)
        reach = scale.length("extent", extent, high=FARTHEST)
        layout = Grid(grid, () if shape is None else shape, reach, staggered)
        traced = lines_to_export(self.field_line, self.model, lines, through, layout.extent, scale)
        return export_all(self, folder, layout, scale, format, traced, progress)

    def plot(
        self,
        what: str = "overview",
        out: StrPath | None = None,
        *,
        ax: Axes | None = None,
        extent: float | str | None = None,
        title: bool | str = True,
        hemisphere: str | None = None,
    ) -> Figure:
        """Draw a picture, as `fempsr plot` does, and return its Matplotlib figure.

        Args:
            what: Its kind, such as "field-lines".
            out: A PNG, PDF or SVG file.
            ax: Your own Matplotlib axes, for any kind but "overview" and "near-star".
            extent: How far a map reaches: in light-cylinder radii, or with a unit such as "30km".
            title: False for none, or your own text.
            hemisphere: For "cap-close-up": "north", which is the default, or "south".
        """
        from fempsr.plotting.kinds import draw
        from fempsr.plotting.style import finished

        return finished(draw(self, what, ax, extent, title, hemisphere), out)

    def view(
        self,
        field: str | None = None,
        mesh: bool = False,
        screenshot: StrPath | None = None,
        extent: float | str | None = None,
    ) -> object:
        """Show the solution with PyVista, as `fempsr view` does. A notebook shows the picture.

        Args:
            field: A field such as "B" to colour the meridional plane by. With neither this nor
                `mesh`, the view is of the field lines in three dimensions.
            mesh: Whether to show the mesh.
            screenshot: A PNG or JPG file to write, in place of opening a window.
            extent: How far the view reaches, as in `plot`.
        """
        from fempsr.plotting.views import view

        return view(self, field, mesh, screenshot, extent)

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """A PyVista grid of the meridional plane (x, 0, z), with the fields as its data.

        A mirrored model's covers the north alone.
        """
        from fempsr.plotting.grids import meridional_grid

        return meridional_grid(self)


def load(folder: StrPath, comm: Comm | None = None) -> Solution:
    """Open a saved result, on any number of ranks. Does not communicate.

    A large field is mapped, not read. `comm` is the one on which `save` will be collective.
    """
    return Solution.of(storage.read(folder, comm))
