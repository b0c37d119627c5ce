"""The figures of `fempsr plot`."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempsr.model.validation import require_known
from fempsr.plotting import close_ups, maps, profiles
from fempsr.plotting.near_star import near_star
from fempsr.plotting.style import Picture, journal_style, model_label
from fempsr.solution.formatting import with_error
from fempsr.solution.solution import Solution

_MAP, _PROFILE = (6.0, 4.6), (4.0, 3.1)
PANELS: dict[str, tuple[Callable[[Axes, Solution], object], tuple[float, float]]] = {
    "field-lines": (maps.field_lines, _MAP),
    "y-point": (maps.y_point, (6.0, 4.0)),
    "charge-density": (maps.charge_density, (6.0, 4.1)),
    "current": (profiles.current, _PROFILE),
    "sheet": (profiles.sheet, _PROFILE),
    "carriers": (profiles.carriers, _PROFILE),
    "poynting": (profiles.poynting, _PROFILE),
    "polar-cap": (profiles.polar_cap, _PROFILE),
    "cap-close-up": (close_ups.cap_close_up, (6.0, 3.6)),
    "log-radius": (close_ups.log_radius, (6.0, 4.0)),
    "twist": (profiles.twist, _PROFILE),
    "error": (maps.error, (6.0, 4.0)),
    "mesh": (maps.mesh, _MAP),
}


@journal_style()
def draw(solution: Solution, what: str = "overview") -> Figure:
    """One of `PANELS`, or a page of several."""
    what = str(what).lower().replace("_", "-")
    pages = {"overview": _overview, "near-star": near_star}
    require_known("figure", what, [*pages, *PANELS])
    if what in pages:
        return pages[what](solution)
    panel, size = PANELS[what]
    figure = Picture(size, layout="compressed" if size[0] > 5 else "constrained")
    panel(figure.add_subplot(title=model_label(solution.model)), solution)
    return figure


def _overview(solution: Solution) -> Figure:
    figure = Picture((7.5, 8.0))
    layout = [["field-lines", "charge-density"], ["current", "sheet"], ["poynting", "polar-cap"]]
    for what, axes in figure.subplot_mosaic(layout).items():  # type: ignore[arg-type]
        PANELS[str(what)][0](axes, solution)
    symbols = {
        "open_flux": r"\Psi_\mathrm{open}",
        "spin_down": r"\dot E",
        "dissipated_fraction": r"\eta",
    }
    figures = [
        f"${symbol}$ = {with_error(solution.figures[name], solution.error[name])}"
        for name, symbol in symbols.items()
    ]
    figure.suptitle(model_label(solution.model) + "\n" + ",    ".join(figures))
    return figure
