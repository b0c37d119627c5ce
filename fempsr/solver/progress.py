"""The words of the progress lines, which name each input as the user gave it."""

from collections.abc import Callable

import numpy as np

from fempsr.model.inputs import INPUTS
from fempsr.newton.parameters import Parameters

Progress = Callable[[str], None]

_COLATITUDES = np.linspace(0, np.pi, 99)


def stay_silent(line: str) -> None:
    pass


def described(parameters: Parameters, beside: Parameters) -> str:
    """The inputs in which `parameters` differs from the one `beside` it, such as "kappa = inf"."""
    return _listed([f"{name} = {own}" for name, own, _ in _differences(parameters, beside)])


def described_step(before: Parameters, after: Parameters) -> str:
    """What a step of continuation changes, such as "kappa from inf to 2"."""
    changes = [f"{name} from {old} to {new}" for name, old, new in _differences(before, after)]
    if not np.allclose(before.surface_flux(_COLATITUDES), after.surface_flux(_COLATITUDES)):
        changes.append("surface_flux toward the model's")
    return _listed(changes) or "the remaining inputs to the model's"


def _differences(first: Parameters, second: Parameters) -> list[tuple[str, str, str]]:
    ones, others = _inputs(first), _inputs(second)
    pairs = {name: (ones.get(name, "0"), others.get(name, "0")) for name in ones | others}
    return [(name, one, other) for name, (one, other) in pairs.items() if one != other]


def _inputs(parameters: Parameters) -> dict[str, str]:
    """The κ of a user's own sheet condition is that on the polar cap's rim."""
    values = {
        name: value for name, value in vars(parameters).items() if isinstance(value, float | int)
    }
    values |= {"kappa": abs(round(parameters.rim_kappa, 6)), "separatrix_width": parameters.width}
    inputs = {name: f"{value:.4g}" for name, value in values.items() if name in INPUTS}
    inputs["y_point"] = f"{parameters.y_point:.6g}"  # It may be very near to 1.
    if parameters.twist.amplitude:
        inputs[parameters.twist.input_name] = f"{parameters.twist.amplitude:.4g}"
    return inputs


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
