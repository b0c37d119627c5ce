"""The PyVista views of `fempsr view`."""

import io
import os
import sys
from dataclasses import dataclass

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.image import imsave

from fempsr.errors import InputError
from fempsr.field.fields import FIELD_NAMES
from fempsr.io.columns import unit_of
from fempsr.meshing.tags import Region
from fempsr.model.twists import StarTwist
from fempsr.model.validation import number, require_known
from fempsr.numerics.arrays import Array
from fempsr.plotting import grids, style
from fempsr.plotting.lines import FieldLines, twisted
from fempsr.plotting.maps import TAG_COLOURS
from fempsr.runtime.files import StrPath, path_of, replacing
from fempsr.solution.closed_zone import closed_lines, twist_reach
from fempsr.solution.solution import Solution

_MAGNITUDES = {"B": "B_x", "E": "E_x", "J": "J_x"}
_ROOM_TO_ZOOM = 50
_REGION_COLOURS = {Region.CLOSED: "#FBE3D4", Region.INNER: "#F4F4F4", Region.WIND: "#DCECF7"}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A rendered view, which a notebook shows."""

    pixels: Array

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        imsave(image, self.pixels, format="png")
        return image.getvalue()


def has_screen() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def view(
    solution: Solution,
    field: str | None = None,
    mesh: bool = False,
    screenshot: StrPath | None = None,
    extent: float | None = None,
) -> Snapshot | None:
    """Show a `field`, the `mesh`, both, or with neither the magnetosphere in 3D.

    With a screen, and outside a notebook, it opens a window. Otherwise it returns the picture.
    """
    if extent is None:
        reach = twist_reach(solution.state)
        extent = 2.5 if reach is None else max(0.9 * reach, 1.6 * solution.model.star_radius)
    extent = number("extent", extent, 1.5 * solution.model.star_radius, 1000)
    if field is not None:
        field = {"current_density": "J"}.get(field, field)
        require_known("field", field, [*FIELD_NAMES, *_MAGNITUDES, "E_over_B"])
    if screenshot is not None and path_of("screenshot", screenshot).suffix.lower() not in (
        ".png",
        ".jpg",
        ".jpeg",
    ):
        raise InputError(f"{screenshot} must end in .png or .jpg")
    if not has_screen():
        # Otherwise VTK first tries X, and complains.
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    windowed = screenshot is None and has_screen() and "ipykernel" not in sys.modules
    plotter = pyvista.Plotter(off_screen=not windowed, notebook=False, window_size=[1400, 1000])
    plotter.set_background("white")
    if field is None and not mesh:
        add_magnetosphere(plotter, solution, extent)
    else:
        if field is not None:
            add_field(plotter, solution, field, extent)
        if mesh:
            add_mesh(plotter, solution, field is None, extent)
        _face_the_plane(plotter, extent)
    try:
        if windowed:
            plotter.show()
            return None
        pixels = np.ascontiguousarray(plotter.screenshot(return_img=True))
        if screenshot is not None:
            with replacing(screenshot) as draft:
                imsave(draft, pixels)
        return Snapshot(pixels)
    finally:
        plotter.close()


def add_field(plotter: pyvista.Plotter, solution: Solution, name: str, extent: float) -> None:
    """The upper meridional plane coloured by a field, under its field lines."""
    grid = (
        solution.to_pyvista()
        .clip("x", origin=(extent, 0, 0))
        .clip("z", origin=(0, 0, 0.8 * extent))
    )
    values = np.linalg.norm(grid[name], axis=1) if name in _MAGNITUDES else grid[name]
    # The star's field is so strong that a full range would leave the rest blank.
    even = pyvista.ImageData(dimensions=(50, 1, 40), spacing=[extent / 50] * 3).sample(grid)
    sizes = np.linalg.norm(even[name].reshape(even.n_points, -1), axis=1)
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    top = float(np.percentile(sizes, 100 if name == "E_over_B" else 96))
    signed = name not in ("psi", "E_over_B", *_MAGNITUDES)
    unit = "" if name == "E_over_B" else f" [{unit_of(_MAGNITUDES.get(name, name), None)[1]}]"
    bar = {"title": f"{name}{unit}\n", "color": "black", "position_x": 0.25, "position_y": 0.89}
    plotter.add_mesh(
        grid,
        scalars=values,
        cmap=colormaps["RdBu_r" if signed else "cividis"],
        clim=(-top if signed else 0, top),
        lighting=False,
        scalar_bar_args=bar | {"width": 0.5, "fmt": "%.2g"},
    )
    levels = solution.open_flux * np.arange(0.1, 3.05, 0.1)
    if extent < 0.5:  # Close to the star, nearly every line is closed.
        levels = np.r_[levels[9], np.linspace(0, grid["psi"].max(), 20)[1:-1]]
    lines = grid.contour(levels, scalars="psi")
    plotter.add_mesh(lines.translate((0, -1e-3 * extent, 0)), color="black", line_width=1.5)
    if extent > 0.8:
        surface = grids.in_plane(np.c_[solution.light_surface(0.8 * extent)]) - [0, 1e-3, 0]
        plotter.add_mesh(pyvista.lines_from_points(surface), color=style.GREY, line_width=3)


def add_mesh(
    plotter: pyvista.Plotter, solution: Solution, with_regions: bool, extent: float = 1.0
) -> None:
    lift = 1e-3 * extent  # Puts the lines before the plane.
    # VTK draws in single precision about the middle of what it is given, so give it no more.
    cells, edges = (_within(each, _ROOM_TO_ZOOM * extent) for each in grids.mesh_grids(solution))
    legend = []
    for region, colour in _REGION_COLOURS.items():
        if with_regions and (cells["region"] == region).any():
            part = cells.extract_cells(cells["region"] == region).triangulate()
            plotter.add_mesh(part, color=colour, lighting=False)
    plotter.add_mesh(
        cells.translate((0, -lift, 0)), style="wireframe", color=style.GREY, lighting=False
    )
    for tag, colour in TAG_COLOURS.items():
        if (edges["tag"] == tag).any():
            line = edges.extract_cells(edges["tag"] == tag).translate((0, -2 * lift, 0))
            plotter.add_mesh(line, color=colour, line_width=4, lighting=False)
            legend.append([f"{tag.value} {tag.name.lower()}", colour])
    plotter.add_legend(legend, bcolor="white", size=(0.2, 0.25), face="rectangle")


def _within(grid: pyvista.PolyData, radius: float) -> pyvista.UnstructuredGrid:
    return grid.extract_points(np.linalg.norm(grid.points, axis=1) < radius, adjacent_cells=True)


def add_magnetosphere(plotter: pyvista.Plotter, solution: Solution, extent: float) -> None:
    """Twisted field lines, the light cylinder, the separatrix and the equatorial sheet."""
    traced, open_flux = FieldLines(solution, extent), solution.open_flux
    families = [(share * open_flux, style.BLUE, 6) for share in (0.15, 0.5, 0.82)]
    closed = np.array([1.15, 1.8]) * max(1, 1.1 / extent)
    families += [(share * open_flux, style.RED, 12) for share in closed]
    if isinstance(twist := solution.state.twist, StarTwist):
        if extent < 0.5:  # The other lines would only cross the picture's edge.
            families = [(0.4 * open_flux * twist.outermost / twist.open_share, style.RED, 6)]
        lines = open_flux * (1 + closed_lines(solution.state, 40))
        turns = np.abs(solution.twist_angle(lines))
        strong = lines[turns > 0.45 * turns.max()]
        families += [
            (strong[0], style.PURPLE, 10),
            (lines[turns.argmax()], style.ORANGE, 10),
            (strong[-1], style.SKY, 10),
        ]
    if not solution.model.is_ideal and not (isinstance(twist, StarTwist) and extent < 0.5):
        families.append((open_flux - 0.6 * solution.ecs_flux, style.GREEN, 6))
    for psi, colour, count in families:
        for line in traced.at(psi):
            azimuth = twisted(solution, line)
            # A closed line goes on turning below the equator; an open one has a mirror image.
            below = (
                2 * azimuth[-1] - azimuth
                if psi > open_flux and solution.model.is_sharp
                else azimuth
            )
            copies = [
                pyvista.lines_from_points(_turned(line * [1, side], half + turn))
                for turn in 2 * np.pi * np.arange(count) / count
                for side, half in ((1, azimuth), (-1, below))
            ]
            tubes = pyvista.merge(copies).tube(radius=0.0025 * extent, n_sides=8)
            plotter.add_mesh(tubes, color=colour, smooth_shading=True)

    upper, light = np.c_[solution.separatrix(200)], np.c_[solution.light_surface(0.7 * extent, 40)]
    surfaces = [(np.r_[upper, upper[::-1] * [1, -1]], style.RED, 0.2)]
    if extent < 1.2:
        surfaces = [(upper[np.hypot(*upper.T) < extent] * [1, s], style.RED, 0.2) for s in (1, -1)]
    else:
        surfaces.append((np.array([upper[-1], [extent, 0]]), style.ORANGE, 0.3))
        surfaces.append((np.r_[light[::-1] * [1, -1], light], style.GREY, 0.14))
    for profile, colour, opacity in surfaces:
        around = np.stack([_turned(profile, turn) for turn in np.linspace(0, 2 * np.pi, 121)])
        surface = pyvista.StructuredGrid(*around.transpose(2, 0, 1))
        plotter.add_mesh(surface, color=colour, opacity=opacity, ambient=0.6)
    plotter.add_mesh(
        pyvista.Sphere(radius=solution.model.star_radius, theta_resolution=90, phi_resolution=90),
        color="#333333",
    )
    legend = [["open lines", style.BLUE], ["closed zone", style.RED]]
    if not solution.model.is_ideal:
        legend.append(["into the sheet", style.GREEN])
    legend += [
        ["outer twist", style.PURPLE],
        ["peak twist", style.ORANGE],
        ["inner twist", style.SKY],
    ]
    legend = [entry for entry in legend if entry[1] in {colour for _, colour, _ in families}]
    legend += [["current sheet", style.ORANGE], ["light surface", style.GREY]] * (extent >= 1.2)
    plotter.add_legend(legend, bcolor="white", size=(0.22, 0.032 * len(legend)), face="rectangle")
    plotter.camera_position = [(0, -3.7 * extent, 1.25 * extent), (0, 0, 0), (0, 0, 1)]
    plotter.enable_anti_aliasing("ssaa")


def _turned(line: Array, azimuth: Array | float) -> Array:
    return np.c_[line[:, 0] * np.cos(azimuth), line[:, 0] * np.sin(azimuth), line[:, 1]]


def _face_the_plane(plotter: pyvista.Plotter, extent: float) -> None:
    ticks = np.linspace(0, extent, 6)
    for axis, name, shown in ((0, "x", ticks), (2, "z", ticks[:-1])):
        places = np.full((len(shown) + 1, 3), -0.045 * extent)
        places[:, axis] = *shown, shown[-1] / 2
        places[-1, 2 - axis] *= 2.9 if axis else 2.3
        labels = [*(f"{tick:.3g}" for tick in shown), f"{name} [r_lc]"]
        plotter.add_point_labels(
            places,
            labels,
            shape=None,
            show_points=False,
            bold=False,
            text_color="black",
            font_size=20,
            always_visible=True,
            justification_horizontal="center",
            justification_vertical="center",
        )
    plotter.enable_parallel_projection()
    centre = (0.48 * extent, 0, 0.4 * extent)
    plotter.camera_position = [(centre[0], -5 * extent, centre[2]), centre, (0, 0, 1)]
    plotter.camera.parallel_scale = 0.54 * extent
    plotter.enable_image_style()
