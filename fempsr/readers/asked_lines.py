"""A user's request for field lines, checked."""

from collections.abc import Callable

import numpy as np

from fempsr.errors import InputError
from fempsr.field.fields import is_outside
from fempsr.lines.field_lines import FieldLine, FieldLines, LineFinder
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.units import angles
from fempsr.readers.scale import Scale

_USUAL_RADIUS, _LARGEST_RADIUS = 10.0, 1e4


def asked_lines(
    finder: LineFinder, scale: Scale, colatitude: object, through: object, within: object
) -> FieldLine | FieldLines:
    """As `Solution.field_line`."""
    if (colatitude is None) == (through is None):
        raise InputError("give either the colatitude of a line's foot, or a point as through")
    least = finder.state.star_radius * (1 + 1e-6)
    radius = _USUAL_RADIUS / finder.state.spacetime.open_rate
    if within is not None:
        radius = scale.length("within", within, least, _LARGEST_RADIUS)
    if through is None:
        feet = angles("colatitude", colatitude)
        if (wrong := feet[~((feet >= 0) & (feet <= 180))]).size:
            raise InputError(f"colatitude must be from 0 to 180 degrees, not {wrong[0]:g}")
        is_one, lines = feet.ndim == 0, finder.from_feet(feet.ravel(), radius)
    else:
        points = scale.points("through", through)
        is_one, radii = points.ndim == 1, np.linalg.norm(points, axis=-1).ravel()
        most = _LARGEST_RADIUS if within is None else radius
        if (wrong := radii[~(is_outside(finder.state, radii) & (radii <= most))]).size:
            raise InputError(
                f"through must lie between the star's radius, {finder.state.star_radius:g}, and "
                f"{'within = ' * (within is not None)}{most:g}, but a point is {wrong[0]:g} from "
                "the centre. All three are in light-cylinder radii"
            )
        lines = finder.through(points.reshape(-1, 3), radii.max(initial=radius))
    lines = FieldLines(map(scale.applied, lines))
    return lines[0] if is_one else lines


def lines_to_export(
    field_line: Callable[..., FieldLines],
    model: Magnetosphere,
    colatitudes: object,
    through: object,
    extent: float,
    scale: Scale,
) -> list[FieldLine]:
    """In the code's units, out to `extent`, or to the farthest point `through` which one passes."""
    lines: list[FieldLine] = []
    extent = float(np.clip(extent, 1.00001 * model.star_radius, _LARGEST_RADIUS))
    if colatitudes is not None:
        lines += field_line(np.ravel(angles("lines", colatitudes)), extent, pulsar=False)
    if through is not None:
        points = scale.points("through", through).reshape(-1, 3)
        within = min(
            float(np.nanmax(np.linalg.norm(points, axis=1), initial=extent)), _LARGEST_RADIUS
        )
        lines += field_line(through=points, within=within, pulsar=False)
    return lines
