"""Python runs this as it starts, in each process that follows the manual or shares its solves."""

import warnings
from functools import partial
from types import ModuleType

import wrapt


def _share(name: str, module: ModuleType) -> None:
    from manual.shared_solves import shared

    setattr(module, name, shared(getattr(module, name)))


# Not before they are imported, since that starts MPI, which many commands must do without.
for name, module in {
    "solve": "fempsr.solution.solving",
    "match": "fempsr.branches.matching",
    "follow_branch": "fempsr.branches.branch",
}.items():
    wrapt.register_post_import_hook(partial(_share, name), module)

warnings.filterwarnings("error", category=RuntimeWarning, module="fempsr")
