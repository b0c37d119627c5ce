"""The gallery's sections: every kind of plot, the views, and the demos."""

import ast
import re

from fempsr.plotting.kinds import KINDS
from manual.pages import ROOT
from manual.pictures import Drawing, figure, of_demo

_MODELS = {
    "kappa2": "--kappa 2",
    "vela": "--period 89.3ms --radius 12km --mass 1.4 --kappa 8",
    "sgr": "--period 7.5s --radius 12km --mass 1.4 --shear 90",
    "ring": "--quadrupole 2 --star-radius 0.2",
}
_MODEL_OF = dict.fromkeys(KINDS, "kappa2") | {
    **dict.fromkeys(("cap-close-up", "log-radius"), "vela"),
    **dict.fromkeys(("near-star", "twist-current", "surface-current", "twist"), "sgr"),
    "surface-map": "ring",
}
_VIEWS = {
    "view.png": ("kappa2", "", "The field lines, the light cylinder and the sheets"),
    "view-field.png": ("kappa2", "--field B ", "The strength of the field"),
    "view-mesh.png": ("kappa2", "--mesh ", "The mesh"),
    "view-twist.png": ("sgr", "", "A magnetar's twist"),
}
_DEMOS = sorted((ROOT / "demos").glob("*.py"))
_ROW = re.compile(r"^\| `(\S+)` \| (.*) \|\n", re.MULTILINE)


def drawings() -> list[Drawing]:
    return [*of_models(), *map(of_demo, _DEMOS)]


def of_models() -> list[Drawing]:
    return list(map(_of_model, _MODELS))


def with_plots(page: str, marker: str) -> str:
    """The page, with a section for each row of its table of kinds in place of that table."""
    meanings = dict(_ROW.findall(page))
    if meanings.keys() != set(KINDS):
        raise ValueError(f"the gallery's table must list these kinds: {', '.join(KINDS)}")
    sections = [
        "They are drawn from four results, which earlier pages make too:\n",
        _shell(*map(_solve, _MODELS)),
    ]
    for kind, meaning in meanings.items():
        picture = _of_model(_MODEL_OF[kind]).folder / f"{kind}.png"
        sections += [f"### {kind}\n\n{meaning}\n", _shell(_plot(kind))]
        sections.append(figure(picture, f"The plot {kind}", is_shown=False))
    return page[: page.index("| kind |")] + "\n".join(sections) + page.partition(marker)[2]


def views() -> str:
    return "\n".join(
        f"{_shell(_view(name))}\n{figure(_of_model(model).folder / name, caption)}"
        for name, (model, _, caption) in _VIEWS.items()
    )


def demos() -> str:
    sections = []
    for demo in _DEMOS:
        drawing = of_demo(demo)
        purpose = (ast.get_docstring(ast.parse(drawing.source)) or "").partition("\n\n")[0]
        sections += [
            f"({label_of(demo.stem)})=\n### {demo.name}\n\n{purpose}\n",
            *(figure(each, f"output/{each.name}") for each in drawing.pictures),
            f"```python\n{drawing.source}```\n\nIt prints:\n\n```text\n{drawing.printed}```\n",
        ]
    return "\n".join(sections)


def label_of(demo: str) -> str:
    return f"demo-{demo.replace('_', '-')}"


def _of_model(model: str) -> Drawing:
    plots = [_plot(kind) for kind, own in _MODEL_OF.items() if own == model]
    screenshots = [_view(name) for name, (own, *_) in _VIEWS.items() if own == model]
    commands = [_solve(model), *plots, *screenshots]
    return Drawing(f"plots/{model}", "python -m manual.batch", "\n".join(commands))


def _solve(model: str) -> str:
    return f"fempsr solve {_MODELS[model]} --out {model}"


def _plot(kind: str) -> str:
    return f"fempsr plot {_MODEL_OF[kind]} {kind}"


def _view(name: str) -> str:
    model, options, _ = _VIEWS[name]
    return f"fempsr view {model} {options}--screenshot {name}"


def _shell(*commands: str) -> str:
    return "\n".join(["```sh", *commands, "```\n"])
