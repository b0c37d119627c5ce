"""The inputs of a model that follow from its real star, and from others that have a unit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fempsr.errors import InputError
from fempsr.model.inputs import INPUTS
from fempsr.model.spacetime import spacetime_of
from fempsr.model.star import DESCRIPTION, Star
from fempsr.model.timing import TIMED
from fempsr.model.units import has_unit
from fempsr.model.validation import number, require_agreement

type Values = dict[str, Any]

_SOURCES = {"y_point": "y_point_x", "open_rate": "gap_voltage"}


def with_star(inputs: Mapping[str, Any], before: Mapping[str, Any]) -> tuple[Values, Values]:
    """The `inputs`, completed by their star; and those of them that the caller did not give.

    `before` has the latter of the model from which `dataclasses.replace` made these.
    """
    given = _as_given(inputs, before)
    star = Star(**{name: given[name] for name in DESCRIPTION})
    if star.period is None and (star.has_field or star.inertia):
        raise InputError("a star's field or its inertia in g cm² needs its period, or a pulsar")
    if star.period or star.mass:
        gravity = INPUTS["compactness"].checked(given["compactness"])
        star = replace(star, radius=star.size, gravity=gravity)
    elif star.radius:
        raise InputError(
            "radius is a real star's, and needs its period or its mass. For a radius in "
            "light-cylinder radii, give star_radius"
        )
    implied = {"radius": star.radius} if star.radius and given["radius"] is None else {}
    for name, (value, source) in star.implied().items():
        if given[name] is not INPUTS[name].default:
            require_agreement(name, INPUTS[name].checked(given[name]), value, source)
        implied[name] = value
    if star.pulsar is not None:
        implied |= {name: value for name in TIMED if (value := getattr(star, name))}
    found = given | {name: getattr(star, name) for name in DESCRIPTION} | implied
    if given["y_point_x"] is not None:
        implied["y_point"] = found["y_point"] = _y_point_of(found)
        implied["y_point_x"] = INPUTS["y_point_x"].checked(given["y_point_x"])
    if given["gap_voltage"] is not None:
        if not star.has_field:
            cause = star.why_no_field if star.pulsar else "give b_star or period_derivative"
            raise InputError(f"gap_voltage needs a star with a field: {cause}")
        if given["open_rate"] is not None and INPUTS["open_rate"].checked(given["open_rate"]) != 1:
            raise InputError("give open_rate or gap_voltage, not both: the voltage sets the rate")
        found["open_rate"] = 1.0
    return found, implied


def _y_point_of(inputs: Values) -> float:
    """The closed lines' speed on the equator, at the distance `y_point_x`."""
    x, limits = INPUTS["y_point_x"].checked(inputs["y_point_x"]), INPUTS["y_point"]
    said = f"a Y-point at {x / 1e5:g} km"
    if inputs["radius"] is None:
        raise InputError(
            f"{said} needs the star's period. Without that, give y_point in light-cylinder radii"
        )
    if x <= inputs["radius"]:
        raise InputError(
            f"{said} leaves no closed zone above a star of {inputs['radius'] / 1e5:g} km"
        )
    shape = [
        INPUTS[n].checked(inputs[n]) for n in ("star_radius", "compactness", "moment_of_inertia")
    ]
    spacetime, unit = spacetime_of(*shape), inputs["radius"] / shape[0]
    if x > (light := spacetime.light_radius * unit) * (1 + 1e-14):
        raise InputError(
            f"{said} is beyond the light cylinder, at {light / 1e5:.6g} km, where no line can be "
            "closed. A disc so far out opens none: give y_point = 1"
        )
    found = min(float(spacetime.speed(np.array(x / unit), 1)), 1)
    if (given := limits.checked(inputs["y_point"])) != limits.default:
        require_agreement("y_point", given, found, f"{said} and the star")
    found = given if abs(given - found) < 1e-12 * found else found
    return number(f"y_point, for {said},", found, limits.low, limits.high)


def _as_given(inputs: Mapping[str, Any], before: Mapping[str, Any]) -> Values:
    """With defaults for what was only implied, and with each value under its own input's name."""
    given, kept = dict(inputs), set[str]()
    if (
        given["pulsar"] is None
    ):  # What a pulsar once gave is now the caller's, or yields to a field.
        kept = set(TIMED) if given["b_star"] is None else {"period"}
    # So is a value whose source is gone. A Y-point's distance was always the caller's.
    kept |= {"y_point_x"} | {name for name in _SOURCES if given[_SOURCES[name]] is None}
    same = {
        name
        for name in before
        if isinstance(given[name], float | bool | None) and given[name] == before[name]
    }
    if "y_point_x" in same and "y_point" not in same:
        given["y_point_x"] = None
    for name in same:
        if name not in kept or before[name] is None:
            given[name] = INPUTS[name].default

    if has_unit(given["y_point"]) and given["y_point_x"] is not None:
        raise InputError("give y_point_x, or y_point as a length, but not both")
    for name, each in INPUTS.items():
        if each.with_unit and has_unit(given[name]):
            given |= {each.with_unit: given[name], name: each.default}
    if number("moment_of_inertia", given["moment_of_inertia"]) > INPUTS["inertia"].low:
        raise InputError(
            "a bare moment_of_inertia is over Mr_*²: in cgs, write it like '1e45 g cm2'"
        )

    if isinstance(star := getattr(given["pulsar"], "_star", None), Star):  # It is a `Pulsar`.
        own = {name: value for name in DESCRIPTION if (value := getattr(star, name))}
        if twice := [name for name in own if name != "pulsar" and given[name] is not None]:
            raise InputError(f"give {twice[0]} to the model or to its Pulsar, not to both")
        given |= {"pulsar": None} | own
    return given
