"""The constructor's options, checked and turned into components."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statsx._checks import check_choice, check_flag, check_integer, check_keys
from statsx.location.components import (
    Component,
    DynamicScale,
    RandomWalk,
    Reverting,
    Seasonal,
    Slope,
    Transient,
)
from statsx.location.components.seasonal import read_seasonals
from statsx.location.components.transient import MAX_ORDER

RUN_OF_A_BREAK = 3
"""With ``breaks=True``, so many large errors in a row reset the level."""


def finite(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def read_breaks(breaks: Any) -> int:
    if isinstance(breaks, bool | np.bool_):
        return RUN_OF_A_BREAK * int(breaks)
    return check_integer("breaks", breaks, 2, 1000)


def read_initial(initial: Any) -> Any:
    """None, "estimate", a number, or a dict of plain numbers by component."""
    if initial is None or (isinstance(initial, str) and initial == "estimate"):
        return initial
    if not hasattr(initial, "keys"):
        return finite("initial", initial)
    plain = {}
    for key in initial.keys():  # noqa: SIM118  (a Series iterates over its values)
        values = [finite(f"initial[{key!r}]", x) for x in np.ravel(initial[key]).tolist()]
        plain[key] = values if np.ndim(initial[key]) else values[0]
    return plain


def components_of(options: Mapping[str, Any]) -> list[Component]:
    reverts = check_choice("dynamics", options["dynamics"], ("random-walk", "ar1")) == "ar1"
    dynamic = check_choice("scale", options["scale"], ("constant", "dynamic")) == "dynamic"
    drift, slope, initial = (
        check_flag("drift", options["drift"]),
        options["slope"],
        options["initial"],
    )
    damped = isinstance(slope, str) and bool(check_choice("slope", slope, ["damped"]))
    has_slope = damped or check_flag("slope", slope)
    if reverts and (drift or has_slope):
        raise ValueError(
            "a level that reverts to a mean has no drift and no slope; put trend() in the formula"
        )
    if drift and has_slope and not damped:
        raise ValueError("the first slope already is a drift; leave drift out, or damp the slope")
    seasonals = read_seasonals(options["seasonal"])
    order = check_integer("transient", options["transient"], 0, MAX_ORDER)

    is_dict = isinstance(initial, dict)
    given = initial if is_dict else {"level": initial} if isinstance(initial, float) else {}
    known = ["level", *["slope"] * has_slope, *(each.name for each in seasonals)]
    check_keys("a component of this model with a starting state", given, known)
    level = given.get("level")
    for position, seasonal in enumerate(seasonals):
        if seasonal.name in given:
            seasonals[position], mean = _started(seasonal, given[seasonal.name])
            level = None if level is None else level + mean
    level_kind = Reverting if reverts else RandomWalk
    return [
        level_kind(level, drift, is_dict or initial == "estimate"),
        *[Slope(damped, given.get("slope"))] * has_slope,
        *seasonals,
        *[Transient(order)] * (order > 0),
        *[DynamicScale()] * dynamic,
    ]


def _started(seasonal: Seasonal, effects: Any) -> tuple[Seasonal, float]:
    """With the states that give these effects in the first periods; and the effects' mean."""
    if np.shape(effects) != (count := int(np.ceil(seasonal.period)),):
        raise ValueError(
            f"initial[{seasonal.name!r}] must list the effects of the first {count} periods"
        )
    design = np.column_stack([np.ones(count), seasonal.waves(np.arange(count))])
    mean, *states = np.linalg.lstsq(design, effects, rcond=None)[0].tolist()
    return replace(seasonal, initial=tuple(states)), mean
