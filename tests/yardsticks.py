"""Tight solves that serve only as yardsticks for other results, and so are read, not repeated.

One that is missing from data/yardsticks is solved and saved there. After a change of the physics,
delete those that it affects.
"""

import hashlib
import json
from dataclasses import fields
from types import SimpleNamespace

import numpy as np
from support import DATA

import fempsr


def yardstick(model, tolerance=None, numerics=None, name="", **readings):
    """The solution's `diagnostics`, `error` and `unknowns`, and what each of `readings` gives.

    A `name` tells apart models that differ only in a function, and readings that differ.
    """
    inputs = {
        each.name: value
        for each in fields(model)
        if (value := getattr(model, each.name)) != each.default
        and isinstance(value, float | bool | fempsr.Bundle)
    }
    request = ", ".join(map(str, [name, _rounded(inputs), tolerance, *readings]))
    request += f", {numerics.chosen()}" if numerics else ""
    path = DATA / "yardsticks" / f"{hashlib.sha256(request.encode()).hexdigest()[:12]}.json"
    if not path.exists():
        solution = fempsr.solve(model, tolerance, numerics=numerics)
        found = {key: getattr(solution, key) for key in ("diagnostics", "error", "unknowns")}
        found |= {key: np.asarray(read(solution)).tolist() for key, read in readings.items()}
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps({"request": request} | found) + "\n")
    saved = json.loads(path.read_text())
    return SimpleNamespace(**saved | {key: np.array(saved[key]) for key in readings})


def _rounded(inputs):
    """An input that follows from others may differ in its last digit on another machine."""
    return {k: f"{v:.10g}" if isinstance(v, float) else v for k, v in sorted(inputs.items())}
