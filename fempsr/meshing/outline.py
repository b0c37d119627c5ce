"""The domain's boundaries and inner mesh lines, cut into edges."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fempsr.meshing.curve import FOOTPOINT, SeparatrixCurve, cartesian
from fempsr.meshing.sizes import SizeField
from fempsr.meshing.tags import Boundary, Region
from fempsr.numerics.arrays import Array


@dataclass
class Outline:
    points: list[Array] = field(default_factory=list)
    edges: list[tuple[int, int]] = field(default_factory=list)
    edge_tags: list[Boundary] = field(default_factory=list)
    loops: dict[Region, list[int]] = field(default_factory=dict)
    """The edges round each region, numbered from 1 and negative where reversed."""
    guides: list[int] = field(default_factory=list)
    """Points that the closed zone's mesh must contain."""
    separatrix_angles: Array = field(default_factory=lambda: np.empty(0))

    def corner(self, x: float, z: float) -> int:
        self.points.append(np.array([x, z]))
        return len(self.points) - 1

    def chain(self, tag: Boundary, start: int, end: int, points: Array) -> list[int]:
        """Join two corners through `points`, whose first and last stand for those corners."""
        if start == end:
            return []
        path = [start, *(self.corner(*point) for point in points[1:-1]), end]
        first = len(self.edges) + 1
        self.edges += pairwise(path)
        self.edge_tags += [tag] * (len(path) - 1)
        return list(range(first, len(self.edges) + 1))


def _backward(chain: list[int]) -> list[int]:
    return [-edge for edge in reversed(chain)]


def draw_outline(
    sizes: SizeField,
    star_radius: float,
    y_point: float,
    outer_radius: float,
    separatrix: SeparatrixCurve | None = None,
) -> Outline:
    """The quarter annulus, cut by the light cylinder and, if given, by the separatrix."""
    outline = Outline()

    def straight_points(start: int, end: int) -> Array:
        origin, step = outline.points[start], outline.points[end] - outline.points[start]
        return origin + sizes.divide(lambda s: origin + s[:, None] * step, 0, 1)[:, None] * step

    def line(tag: Boundary, start: int, end: int) -> list[int]:
        return outline.chain(tag, start, end, straight_points(start, end))

    def arc(tag: Boundary, start: int, end: int, radius: float) -> list[int]:
        def circle(latitude: Array) -> Array:
            return cartesian(np.log(np.array(radius)), latitude)

        low, high = (np.arctan2(*outline.points[corner][::-1]) for corner in (start, end))
        return outline.chain(tag, start, end, circle(sizes.divide(circle, low, high)))

    on_equator = {x: outline.corner(x, 0) for x in sorted({star_radius, y_point, 1, outer_radius})}
    rim, tip, base, far = (on_equator[x] for x in (star_radius, y_point, 1, outer_radius))
    pole, zenith = outline.corner(0, star_radius), outline.corner(0, outer_radius)
    top = outline.corner(1, np.sqrt(outer_radius**2 - 1))

    cylinder_points = straight_points(base, top)
    cylinder = outline.chain(Boundary.LIGHT_CYLINDER, base, top, cylinder_points)
    # High up, cells are longer than the strip x < 1 is wide. Vertices at equal heights on its
    # two sides keep their angles away from 180°.
    heights = cylinder_points[np.argmax(cylinder_points[:-1, 1] >= 1.5) :, 1]
    funnel = np.array([star_radius])
    if separatrix is not None:
        outline.separatrix_angles = sizes.divide(separatrix.points, 0, FOOTPOINT)
        points = separatrix.points(outline.separatrix_angles)
        # So too near a small star, where the open lines leave through a narrow funnel.
        narrow = (points[:-1, 0] < sizes(points[:-1])) & (points[:-1, 0] < 0.5 * points[:-1, 1])
        funnel = np.r_[funnel, np.hypot(*points[:-1][narrow][::-1].T)]
    lower = sizes.divide(lambda z: np.outer(z, [0, 1]), funnel[-1], heights[0])
    lower = np.r_[funnel[:-1], lower]
    axis = outline.chain(Boundary.AXIS, pole, zenith, np.outer(np.r_[lower, heights[1:]], [0, 1]))
    closed_equator = line(Boundary.CLOSED_EQUATOR, rim, tip)
    round_the_pole = [
        *line(Boundary.OPEN_EQUATOR, tip, base),
        *cylinder,
        *arc(Boundary.OUTER_ARC, top, zenith, outer_radius),
        *_backward(axis),
    ]
    outline.loops[Region.WIND] = [
        *line(Boundary.CURRENT_SHEET, base, far),
        *arc(Boundary.OUTER_ARC, far, top, outer_radius),
        *_backward(cylinder),
    ]
    if separatrix is None:
        star = arc(Boundary.STAR, rim, pole, star_radius)
        outline.loops[Region.INNER] = round_the_pole + _backward(star) + closed_equator
        return outline

    foot = outline.corner(*points[-1])
    curve = outline.chain(Boundary.SEPARATRIX, tip, foot, points)
    *rows, on_star = _fans(points[1:], sizes)
    outline.guides = [outline.corner(*point) for row in rows for point in row]
    beside_foot = [outline.corner(*point) for point in on_star[::-1]]
    belt = arc(Boundary.STAR, rim, [*beside_foot, foot][0], star_radius)
    for ends in pairwise([*beside_foot, foot]):
        belt += outline.chain(Boundary.STAR, *ends, np.zeros((2, 2)))
    cap = arc(Boundary.STAR, foot, pole, star_radius)
    outline.loops[Region.CLOSED] = closed_equator + curve + _backward(belt)
    outline.loops[Region.INNER] = round_the_pole + _backward(cap) + _backward(curve)
    return outline


def _fans(points: Array, sizes: SizeField) -> list[Array]:
    """For each of the separatrix's `points`, more on its circle, ever farther from the axis.

    Ψ grows as θ², so a cell far wider than the funnel would drown the field beside it in its error.
    """
    radius, theta = np.hypot(*points.T)[:, None], np.arctan2(*points.T)[:, None]
    thetas = theta * 3.5 ** np.arange(1, 8)
    wanted = thetas - theta < 0.5 * sizes(points)[:, None] / radius
    return [
        row[kept]
        for row, kept in zip(cartesian(np.log(radius), np.pi / 2 - thetas), wanted, strict=True)
    ]
