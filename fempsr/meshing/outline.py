"""The domain's boundaries and inner mesh lines, cut into edges."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from fempsr.meshing.coordinates import cartesian
from fempsr.meshing.curves import FOOTPOINT, Curves
from fempsr.meshing.sizes import SizeField
from fempsr.meshing.tags import Boundary, Region
from fempsr.model.surface import SENSES
from fempsr.numerics.arrays import Array


@dataclass
class Outline:
    points: list[Array] = field(default_factory=list)
    edges: list[tuple[int, int]] = field(default_factory=list)
    edge_tags: list[Boundary] = field(default_factory=list)
    loops: dict[tuple[Region, int], list[int]] = field(default_factory=dict)
    """The edges round each region of each hemisphere, numbered from 1 and negative if reversed."""
    guides: list[int] = field(default_factory=list)
    """Points that the closed zone's mesh must contain."""
    separatrix_angles: list[Array] = field(default_factory=list)
    """The parameters of the vertices on each of its branches."""
    height: float = 0
    """That of the Y-point, and of the outer arc's centre."""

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
    curves: Curves | None = None,
) -> Outline:
    """The annulus, cut by the light cylinder and by any `curves`. It has one hemisphere for each
    branch of their separatrix, and without them the northern one."""
    outline, branches = Outline(), curves.branches if curves else ()
    heights = curves.sheet if curves else np.zeros_like
    outline.height = middle = float(heights(np.array(y_point)))

    def straight_points(start: int, end: int) -> Array:
        origin, step = outline.points[start], outline.points[end] - outline.points[start]
        return origin + sizes.divide(lambda s: origin + s[:, None] * step, 0, 1)[:, None] * step

    def sheet(tag: Boundary, start: int, end: int) -> list[int]:
        def on_sheet(shares: Array) -> Array:
            x = np.interp(shares, [0, 1], [outline.points[start][0], outline.points[end][0]])
            return np.c_[x, heights(x)]

        return outline.chain(tag, start, end, on_sheet(sizes.divide(on_sheet, 0, 1)))

    def arc(tag: Boundary, start: int, end: int) -> list[int]:
        radius, centre = (star_radius, 0) if tag is Boundary.STAR else (outer_radius, middle)

        def circle(latitude: Array) -> Array:
            return cartesian(np.log(np.array(radius)), latitude) + np.array([0, centre])

        (x, z), (last_x, last_z) = outline.points[start], outline.points[end]
        low, high = np.arctan2([z - centre, last_z - centre], [x, last_x])
        return outline.chain(tag, start, end, circle(sizes.divide(circle, low, high)))

    rise = float(heights(np.array(outer_radius))) - middle
    places = {x: float(heights(np.array(x))) for x in (y_point, 1.0)}
    places[np.sqrt(outer_radius**2 - rise**2)] = middle + rise
    if len(branches) < 2:
        places[star_radius] = 0
    along = {x: outline.corner(x, places[x]) for x in sorted(places)}
    tip, base, far = along[y_point], along[1], along[max(places)]
    inner_sheet = sheet(Boundary.OPEN_EQUATOR, tip, base)
    outer_sheet = sheet(Boundary.CURRENT_SHEET, base, far)

    def open_side(hemisphere: int, separatrix: Array) -> tuple[int, list[int]]:
        """Draws the wind. Returns the pole, and the way there from the Y-point round the rest."""
        sense = SENSES[hemisphere]
        pole = outline.corner(0, sense * star_radius)
        zenith = outline.corner(0, middle + sense * outer_radius)
        top = outline.corner(1, middle + sense * np.sqrt(outer_radius**2 - 1))
        on_cylinder = straight_points(base, top)
        cylinder = outline.chain(Boundary.LIGHT_CYLINDER, base, top, on_cylinder)
        on_axis = _axis_points(sizes, star_radius, sense, on_cylinder, separatrix)
        axis = outline.chain(Boundary.AXIS, pole, zenith, on_axis)
        around = inner_sheet + cylinder + arc(Boundary.OUTER_ARC, top, zenith) + _backward(axis)
        wind = outer_sheet + arc(Boundary.OUTER_ARC, far, top) + _backward(cylinder)
        outline.loops[Region.WIND, hemisphere] = wind
        return pole, around

    def closed_equator() -> list[int]:
        rim = along[star_radius]
        return outline.chain(Boundary.CLOSED_EQUATOR, rim, tip, straight_points(rim, tip))

    if not branches:
        pole, around = open_side(0, np.empty((0, 2)))
        star = arc(Boundary.STAR, along[star_radius], pole)
        outline.loops[Region.INNER, 0] = around + _backward(star) + closed_equator()
        return outline

    sides = []
    for hemisphere, branch in enumerate(branches):
        outline.separatrix_angles.append(sizes.divide(branch.points, 0, FOOTPOINT))
        points = branch.points(outline.separatrix_angles[-1])
        pole, around = open_side(hemisphere, points[:-1])
        ends = [outline.corner(*points[-1])]
        curve = outline.chain(Boundary.SEPARATRIX, tip, ends[0], points)
        cap = arc(Boundary.STAR, ends[0], pole)
        outline.loops[Region.INNER, hemisphere] = around + _backward(cap) + _backward(curve)
        *rows, on_star = _fans(points[1:], SENSES[hemisphere], sizes)
        outline.guides += [outline.corner(*point) for row in rows for point in row]
        ends += [outline.corner(*point) for point in on_star]
        for pair in pairwise(ends):
            curve += outline.chain(Boundary.STAR, *pair, np.zeros((2, 2)))
        sides.append((ends[-1], curve))
    if len(branches) < 2:
        sides.append((along[star_radius], _backward(closed_equator())))
    (north, down), (south, up) = sides
    outline.loops[Region.CLOSED, 0] = (
        down + _backward(arc(Boundary.STAR, south, north)) + _backward(up)
    )
    return outline


def _axis_points(
    sizes: SizeField, star_radius: float, sense: int, cylinder: Array, separatrix: Array
) -> Array:
    """From the pole outward. Where cells are longer than the strip beside the axis is wide,
    vertices at equal heights on its two sides keep their angles away from 180°.

    That is so high up on the light `cylinder`, and in the funnel that leaves a small star.
    """
    x, z = separatrix.T
    radii = np.hypot(x, z)
    is_narrow = (x < sizes(separatrix)) & (x < 0.5 * sense * z)
    is_narrow &= np.diff(radii, prepend=0) < -np.abs(np.diff(x, prepend=0))
    high = sense * cylinder[np.argmax(sense * cylinder[:-1, 1] >= 1.5) :, 1]
    known = np.r_[star_radius, np.sort(radii[is_narrow]), high[0]]
    middles = np.outer((known[1:] + known[:-1]) / 2, [0, sense])
    is_gap = np.r_[np.diff(known)[:-1] > 1.5 * sizes(middles[:-1]), True]
    runs = [
        sizes.divide(lambda up: np.outer(up, [0, sense]), *ends)[:-1] if gap else ends[:1]
        for ends, gap in zip(pairwise(known), is_gap, strict=True)
    ]
    return np.outer(np.concatenate([*runs, high]), [0, sense])


def _fans(points: Array, sense: int, sizes: SizeField) -> list[Array]:
    """For each of the separatrix's `points`, more on its circle, ever farther from the axis.

    Ψ grows as θ², so a cell far wider than the funnel would drown the field beside it in its error.
    """
    radius, theta = np.hypot(*points.T)[:, None], np.arctan2(*(points * [1, sense]).T)[:, None]
    thetas = theta * 3.5 ** np.arange(1, 8)
    wanted = thetas - theta < 0.5 * sizes(points)[:, None] / radius
    rows = cartesian(np.log(radius), sense * (np.pi / 2 - thetas))
    return [row[kept] for row, kept in zip(rows, wanted, strict=True)]
