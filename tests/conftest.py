import gc
import os

# Each core has its own tests to run. This must come before NumPy.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")  # A waiting rank gives up its core.

import pytest
from hypothesis import settings
from support import ROOT, quick, solve, solved

from manual import pictures
from manual.reader import SOLVES_FOLDER

gc.set_threshold(200_000)  # As the command does.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs in two processes, unless -n says otherwise."""
    whole = config.args_source is pytest.Config.ArgsSource.TESTPATHS
    unset = getattr(config.option, "numprocesses", 0) is None and not config.option.usepdb
    if whole and unset and not hasattr(config, "workerinput") and (os.cpu_count() or 1) > 1:
        config.option.numprocesses, config.option.dist = 2, "worksteal"
    return (yield)


@pytest.fixture(autouse=True, scope="session")
def share_solves(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    os.environ.setdefault(SOLVES_FOLDER, str(shared))
    if not os.access(ROOT / "docs", os.W_OK):  # As in the Docker image.
        pictures.GENERATED = shared


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def saved_kappa2(tmp_path_factory):
    """A result that tests must not change."""
    folder = tmp_path_factory.mktemp("shared") / "kappa2"
    solved(2).save(folder)
    return folder


@pytest.fixture
def saved(tmp_path):
    quick().save(tmp_path / "earlier")
    return tmp_path / "earlier"


@pytest.fixture
def reuse_solves(monkeypatch):
    """For code that calls `solve` itself."""
    for module in (
        "fempsr",
        "fempsr.branches.branch",
        "fempsr.emission.fermi",
        "fempsr.plots.paper",
    ):
        monkeypatch.setattr(f"{module}.solve", solve)
