"""Makes a stage's mesh round the separatrix of the stage before."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fempsr.meshing import recipe
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.curves import FAR_INSIDE, FOOTPOINT, Curves, loosened, without_ripples
from fempsr.meshing.generate import triangulate
from fempsr.meshing.outline import draw_outline
from fempsr.meshing.sizes import Feature, SizeField
from fempsr.meshing.tags import SHEET
from fempsr.meshing.vacuum_line import VacuumLine
from fempsr.model.resolution import Resolution
from fempsr.model.surface import foot_of
from fempsr.model.vacuum import Vacuum
from fempsr.newton.parameters import Parameters
from fempsr.newton.separatrix import Separatrix, SmearedSeparatrix
from fempsr.newton.sharp import SharpSeparatrix
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline
from fempsr.state.contour import trace_line
from fempsr.state.flux import Flux
from fempsr.state.state import State

_DIVIDED = 0.3
"""A mesh that is to be divided has large cells, but its sheet's spline suits cells of this size."""


def generate_mesh(
    parameters: Parameters,
    resolution: Resolution,
    start: State | None,
    marks: Sequence[Feature] = (),
) -> tuple[CurvedMesh, Curves[BSpline] | None]:
    """The mesh, and the splines of the curves that it fits."""
    star_radius, y_point = parameters.inner_radius, parameters.tip_x
    curves = None if parameters.width else _guessed_curves(parameters, start)
    features = recipe.common_features(
        resolution, parameters.spacetime, parameters.star_radius, curves
    )
    if curves is not None:
        pressure = 2 * start.current.total / start.spacetime.open_rate**2 if start else 1.0
        pressure *= parameters.open_rate**2
        features += recipe.sharp_features(resolution, curves, parameters.y_point, pressure)
    elif start is not None:
        layer, thickness = _current_layer(start.flux, parameters.width)
        features += recipe.smeared_features(resolution, y_point, parameters.width, layer, thickness)

    features += marks
    outline = draw_outline(
        SizeField(features), star_radius, y_point, resolution.outer_radius, curves
    )
    mesh, breaks = triangulate(outline, features), None
    if mesh.is_whole:
        x = mesh.vertices[mesh.tagged_vertices(*SHEET), 0]
        # Otherwise the sheet hardly bends in its onset, where the field is too faint to place it.
        is_held = parameters.rim_kappa < 1.5 or 1 - y_point > recipe.WELL_INSIDE
        h = resolution.cell_size if resolution.parts == 1 else min(resolution.cell_size, _DIVIDED)
        breaks = recipe.sheet_breaks(x, h, parameters.onset * is_held, resolution.corner_size)
    return mesh, curves and curves.fitted(
        outline.separatrix_angles, breaks, resolution.shape_degree
    )


def separatrix_on(
    mesh: CurvedMesh,
    curves: Curves[BSpline] | None,
    parameters: Parameters,
    start: State | None,
    slight: bool = False,
) -> Separatrix:
    if curves is not None:
        return SharpSeparatrix(mesh, curves, parameters, _open_flux(parameters, start), slight)
    open_flux = start.open_flux if start else 1.4 / parameters.y_point
    return SmearedSeparatrix(mesh, parameters.y_point, open_flux)


def levelled(state: State, parameters: Parameters) -> State:
    """A mirrored model's, with its sheet exactly on the equator.

    One that was meshed whole misses that by its error, and so has points at z = 0 on either side.
    """
    if state.curves is None or not state.is_whole:
        return state
    separatrix = SharpSeparatrix(state.flux.mesh, state.curves, parameters, state.open_flux)
    flux = replace(state.flux, mesh=separatrix.moved_mesh(level := separatrix.level_guess))
    return replace(state, flux=flux, curves=separatrix.curves(level))


def vacuum_line(parameters: Parameters) -> VacuumLine:
    return VacuumLine(parameters.vacuum, parameters.tip_x, parameters.tip_speed)


def _guessed_curves(parameters: Parameters, start: State | None) -> Curves:
    """Those of `start`, plus the change in the first guess."""
    y_point, vacuum = parameters.tip_speed, parameters.vacuum
    is_whole = start.is_whole if start else parameters.is_whole
    if start is None:
        curves = vacuum_line(parameters).curves(is_whole)
    else:
        assert start.curves is not None
        # Quadratic elements leave ripples on them, from which finer ones may not recover.
        curves = loosened(without_ripples(start.curves) if start.flux.degree == 2 else start.curves)
        before = start.y_point
        radii = np.array([parameters.star_radius, 1])
        old_plane = np.r_[curves.star_radius, start.spacetime.mapped(radii)]
        new_plane = np.r_[vacuum.inner_radius, parameters.spacetime.mapped(radii)]
        same_star = np.allclose(old_plane, new_plane, atol=0)
        if same_star and 1 - min(y_point, before) < 2e-4 and parameters.tip_x > FAR_INSIDE:
            curves = curves.with_scaled_gap(1 - before, (1 - y_point) / (1 - before))
        elif not (same_star and np.allclose([y_point, 1 - y_point], [before, 1 - before], atol=0)):
            old_vacuum = Vacuum(parameters.star_flux, start.star_radius, start.spacetime)
            old = VacuumLine(old_vacuum, start.flux.mesh.y_point, before)
            new = vacuum_line(parameters)
            curves = curves.changed_as(old.curves(is_whole), new.curves(is_whole))
    level = _open_flux(parameters, start)
    feet = [foot_of(parameters.star_flux, level, side) for side in range(1 + is_whole)]
    curves = replace(curves, star_radius=vacuum.inner_radius)
    return curves.anchored(np.array([parameters.tip_x, curves.tip[1] * is_whole]), feet)


def _open_flux(parameters: Parameters, start: State | None) -> float:
    """A guess."""
    if start is None:
        return vacuum_line(parameters).open_flux
    return start.open_flux * start.y_point / parameters.tip_speed


def _current_layer(flux: Flux, width: float) -> tuple[Array, Array]:
    """Points along both flanks of the layer 1 < ψ < 1 + width, and its thickness at each."""
    angles = np.r_[
        np.geomspace(1e-4, 0.04, 40), np.linspace(0.05, FOOTPOINT, int(100 + 10 / width))
    ]
    # A thick layer may reach past the star's last field line.
    deepest = min(width, 0.9 * flux.excess.max())
    levels = np.repeat([0.1 * deepest, 0.85 * deepest], len(angles))
    points, gradient = trace_line(flux, levels, np.tile(angles, 2))
    # A wide layer still needs small cells, for the detail of f next to the last open line.
    return points, min(width, 0.15) / np.maximum(np.hypot(*gradient.T), 1e-3)
