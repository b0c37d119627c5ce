"""The inputs of a model that follow from its real star."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fempsr.errors import InputError
from fempsr.model.inputs import INPUTS
from fempsr.model.star import DESCRIPTION, Star
from fempsr.model.timing import TIMED
from fempsr.model.units import has_unit
from fempsr.model.validation import number, require_agreement

type Values = dict[str, Any]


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
    return given | {name: getattr(star, name) for name in DESCRIPTION} | implied, implied


def _as_given(inputs: Mapping[str, Any], before: Mapping[str, Any]) -> Values:
    """With defaults for what was only implied, and with each value under its own input's name."""
    given, kept = dict(inputs), set[str]()
    if (
        given["pulsar"] is None
    ):  # What a pulsar once gave is now the caller's, or yields to a field.
        kept = set(TIMED) if given["b_star"] is None else {"period"}
    for name in before.keys() - kept:
        if isinstance(given[name], float | bool) and given[name] == before[name]:
            given[name] = INPUTS[name].default

    if has_unit(inertia := given["moment_of_inertia"]):
        given |= {"inertia": inertia, "moment_of_inertia": INPUTS["moment_of_inertia"].default}
    elif number("moment_of_inertia", inertia) > INPUTS["inertia"].low:
        raise InputError(
            "a bare moment_of_inertia is over Mr_*²: in cgs, write it like '1e45 g cm2'"
        )

    if isinstance(star := getattr(given["pulsar"], "_star", None), Star):  # It is a `Pulsar`.
        own = {name: value for name in DESCRIPTION if (value := getattr(star, name))}
        if twice := [name for name in own if name != "pulsar" and given[name] is not None]:
            raise InputError(f"give {twice[0]} to the model or to its Pulsar, not to both")
        given |= {"pulsar": None} | own
    return given
