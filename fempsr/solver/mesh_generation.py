"""Makes a stage's mesh round the separatrix of the stage before."""

from collections.abc import Sequence

import numpy as np

from fempsr.field.contour import trace_line
from fempsr.field.flux import Flux
from fempsr.field.state import State
from fempsr.meshing import recipe
from fempsr.meshing.curve import FOOTPOINT, SeparatrixCurve, first_guess, without_ripples
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.generate import triangulate
from fempsr.meshing.outline import draw_outline
from fempsr.meshing.sizes import Feature, SizeField
from fempsr.model.resolution import Resolution
from fempsr.newton.parameters import Parameters
from fempsr.newton.separatrix import Separatrix, SmearedSeparatrix
from fempsr.newton.sharp import SharpSeparatrix
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, interpolate


def generate_mesh(
    parameters: Parameters,
    resolution: Resolution,
    start: State | None,
    marks: Sequence[Feature] = (),
) -> tuple[CurvedMesh, BSpline | None]:
    """The mesh, and the spline of the separatrix if the mesh fits one."""
    star_radius, y_point, spacetime = (
        parameters.inner_radius,
        parameters.y_point,
        parameters.spacetime,
    )
    features, curve = recipe.common_features(resolution, spacetime, parameters.star_radius), None
    if parameters.width == 0:
        if start is None or start.reach is None:
            curve = first_guess(star_radius, y_point, spacetime)
        else:
            # Quadratic elements leave ripples on it, from which finer ones may not recover.
            reach = without_ripples(start.reach) if start.flux.degree == 2 else start.reach
            curve = SeparatrixCurve(start.flux.mesh.star_radius, reach)
            curve = curve.moved_to(star_radius, y_point, start.spacetime, spacetime)
        pressure = 2 * start.current.total if start else 1.0
        features += recipe.sharp_features(resolution, curve, pressure)
    elif start is not None:
        layer, thickness = _current_layer(start.flux, parameters.width)
        features += recipe.smeared_features(resolution, y_point, parameters.width, layer, thickness)

    features += marks
    outline = draw_outline(
        SizeField(features), star_radius, y_point, resolution.outer_radius, curve
    )
    mesh = triangulate(outline, features)
    if curve is None:
        return mesh, None
    return mesh, interpolate(curve.reach, outline.separatrix_angles, resolution.shape_degree)


def separatrix_on(
    mesh: CurvedMesh,
    reach: BSpline | None,
    parameters: Parameters,
    start: State | None,
    slight: bool = False,
) -> Separatrix:
    if reach is not None:
        return SharpSeparatrix(mesh, reach, parameters, slight)
    open_flux = start.open_flux if start else 1.4 / parameters.y_point
    return SmearedSeparatrix(mesh, parameters.y_point, open_flux)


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
