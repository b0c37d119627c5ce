"""Typesets equations as MathML while the site is built, so that no script has to be fetched."""

import re
import shutil
from importlib import resources
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_FONT = "STIXTwoMath-Regular.ttf"


def _mathml(tex: str, as_block: bool) -> str:
    """With TeX's primes, upright ∇ and spacing, which browsers do not give by themselves."""
    found = tex2mathml(tex, as_block=as_block).replace("<mo>'</mo>", "<mtext>′</mtext>")
    found = re.sub(r'(stretchy="false")(>[/|]<)', r'\1 lspace="0" rspace="0"\2', found)
    found = found.replace("<mi>∇", '<mi mathvariant="normal">∇')
    return re.sub(r"<mi>(sin|cos|arcsin|coth|ln|log)<", r'<mi class="function">\1<', found)


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def _displayed(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{_mathml(node.astext(), as_block=True)}</div>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx, error: Exception | None) -> None:
    """A browser needs a font for mathematics, which many machines lack."""
    if error is None:
        with resources.as_file(resources.files("ziamath") / "fonts" / _FONT) as font:
            shutil.copy(font, Path(app.outdir, "_static"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
    app.connect("build-finished", _copy_font)
