import pytest
from support import solved

import fempsr

WARM_STARTS = {}


@pytest.fixture
def reuse_solves(monkeypatch):
    """Other tests have solved many of the models that these ask for. Each warm start runs once."""
    real = fempsr.solve

    def solve(model, tolerance=None, start=None, **others):
        if isinstance(start, str) or any(value is not None for value in others.values()):
            return real(model, tolerance, start=start, **others)
        if start is not None:
            if (key := (model, tolerance, start.model)) not in WARM_STARTS:
                WARM_STARTS[key] = real(model, tolerance, start=start)
            return WARM_STARTS[key]
        with monkeypatch.context() as undo:
            undo.setattr(fempsr, "solve", real)
            return solved(tolerance=tolerance, **vars(model))

    monkeypatch.setattr(fempsr, "solve", solve)
