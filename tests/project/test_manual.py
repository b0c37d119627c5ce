"""The manual's code runs and prints what it shows, and its links and names lead somewhere."""

import re
from collections import Counter

import pytest
import yaml
from support import ROOT

import fempsr
from fempsr.cli.main import cli
from fempsr.diagnostics.quantities import QUANTITIES
from fempsr.model.inputs import INPUTS
from fempsr.plotting.kinds import KINDS
from manual import gallery
from manual.pages import DOCS, FENCE, blocks_of, reading_order
from manual.pictures import of_page
from manual.reader import END_OF_BLOCK

PAGES = reading_order()
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
MEASURED = re.compile(rf"(?<![\w.])({NUMBER})(?: ± ({NUMBER}))?")
OF_THE_MESH = re.compile(r"[\d,]+ unknowns|relative error .*:|\S+ at most")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))


def agrees(shown, printed):
    """Whether two lines differ only as they may between machines, whose meshes are not the same.

    Values with error bars must overlap, and any other must agree to 1%.
    """
    shown, printed = (OF_THE_MESH.sub("", line) for line in (shown, printed))
    if MEASURED.sub("#", shown).split() != MEASURED.sub("#", printed).split():
        return False
    return all(
        abs(float(one) - float(other))
        <= (float(bar) + float(its_bar) if bar and its_bar else 0.01 * abs(float(one)))
        for (one, bar), (other, its_bar) in zip(
            *map(MEASURED.findall, (shown, printed)), strict=True
        )
    )


def test_a_stale_line_of_output_is_noticed():
    assert agrees(
        "flux  1.274792 ± 0.000007, 812 unknowns", "flux 1.27479 ± 0.00001, 1,012 unknowns"
    )
    assert not agrees("flux 1.274792 ± 0.000007", "flux 1.274892 ± 0.000007")
    assert not agrees("flux 1.27", "flux 1.30")
    assert not agrees("(65, 64, 64)", "(65, 65, 64)")
    assert not agrees("flux 1.27", "power 1.27")


@pytest.mark.timeout(900)
@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks_of(page.read_text())],
    ids=lambda path: str(path.relative_to(ROOT)),
)
def test_a_reader_can_follow_it_from_an_empty_folder(page):
    (drawing := of_page(page)).draw()
    *outputs, _ = drawing.printed.split(END_OF_BLOCK)
    for block, printed in zip(blocks_of(page.read_text()), outputs, strict=True):
        lines = iter(printed.splitlines())
        for shown in filter(None, block.prints.splitlines()):
            assert any(agrees(shown, line) for line in lines), (block.line, shown, printed)


@pytest.mark.slow
@pytest.mark.parametrize("drawing", gallery.of_models(), ids=lambda each: each.name)
def test_each_command_of_the_gallery_draws_a_picture(drawing):
    drawing.draw()
    assert len(drawing.pictures) == len(re.findall("fempsr (plot|view)", drawing.source))


def test_a_reader_can_follow_them_all_in_one_folder():
    """A result is never replaced unasked, so no two pages may save under one name."""
    code = "".join(block.code for page in PAGES for block in blocks_of(page.read_text()))
    saved = re.findall(r"""fempsr solve .*--out (\S+)|\.save\(f?"(\S+)"\)""", code)
    counts = Counter("".join(names) for names in saved)
    assert counts["kappa2"] == max(counts.values()) == 1


def test_the_index_lists_every_page_once():
    written = {page for page in DOCS.rglob("*.md") if "_generated" not in page.parts}
    assert written <= set(PAGES)
    assert len(set(PAGES)) == len(PAGES)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda path: path.name)
def test_its_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), (path, anchor)
    for path in re.findall(r"[` ]((?:\w+/)+[\w.]+\.(?:py|sh|toml|txt))\b", text):
        assert any((ROOT / top / path).exists() for top in (".", "fempsr", "tests")), path


@every_page
def test_it_names_only_real_options_and_indents_no_code(page):
    """Code outside a fenced block would escape the test that runs it."""
    prose = FENCE.sub("", page.read_text())
    assert not re.search(r"\n\n    \S", prose)
    options = [one for each in cli.commands.values() for one in each.params]
    known = {word for one in options for word in one.opts + one.secondary_opts}
    benchmarks = "".join(path.read_text() for path in (ROOT / "benchmarks").glob("*.py"))
    known |= set(re.findall(r'"(--[\w-]+)"', benchmarks))
    known |= {"--help", "--version", "--no-deps", "--user", "--shm-size", "--mpi"}
    assert set(re.findall(r"[` ](--[a-z][\w-]*)", prose)) <= known


def test_every_public_name_input_diagnostic_and_plot_is_in_it():
    overview, gallery = ((DOCS / name).read_text() for name in ("api.md", "gallery.md"))
    assert [name for name in fempsr.__all__ if f"`{name}`" not in overview] == []
    assert [kind for kind in KINDS if f"| `{kind}` |" not in gallery] == []
    assert [kind for kind in KINDS if kind not in cli.commands["plot"].help] == []
    whole = "".join(page.read_text() for page in PAGES).replace("-", "_")
    assert [name for name in (*INPUTS, *QUANTITIES) if name not in whole] == []


def test_the_messages_that_troubleshooting_quotes_exist():
    source = "".join(path.read_text() for path in (ROOT / "fempsr").rglob("*.py"))
    source = re.sub(r'"\s+f?"', "", source)
    rows = re.findall(r'^\| (".*?") \|', (DOCS / "troubleshooting.md").read_text(), re.MULTILINE)
    quoted = [words for row in rows for words in re.findall(r'"(.*?)"', row)]
    assert len(quoted) > 10
    assert [words for words in quoted if words not in source] == []


def test_the_readme_repeats_the_tables_that_it_links_to():
    readme = (ROOT / "README.md").read_text()
    timings = (DOCS / "performance.md").read_text()
    usual, tight = re.findall(r"takes ([\d.]+ s)", readme)
    assert f"| `--kappa 2` | {usual} |" in timings
    assert f"| `--kappa 2 --tolerance 1e-6` | {tight} |" in timings
    values = re.findall(r"[\d.]+ ± [\d.]+", readme)
    assert values
    assert all(value in (DOCS / "values.md").read_text() for value in values)


def test_a_first_solve_does_not_wait_for_the_sites_packages():
    own, site = (
        {line.partition("==")[0].lower() for line in path.read_text().splitlines() if "==" in line}
        for path in (ROOT / "requirements.txt", DOCS / "requirements.txt")
    )
    assert "sphinx" in site
    assert not own & site


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == fempsr.__version__
    assert citation["references"][0]["url"] in (DOCS / "citing.md").read_text()
