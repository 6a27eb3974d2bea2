"""Models and results as plain, versioned state: what pickle, deepcopy and save() all store."""

import sys
from collections.abc import Callable
from typing import Any

from statsx.formula.codec import decode, encode

FORMAT = 1
"""The version of the saved state. Changing the fields of any saved record raises it."""

MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each older version, the function that turns its plain state into the next version's."""


def of_model(model: Any) -> dict[str, Any]:
    """The plain state of a model, with or without its data."""
    held = vars(model)
    contents = {"class": type(model), "options": held["_options"]}
    contents |= {"sample": held["_sample"]} if "_sample" in held else {"names": held["_names"]}
    written_by = sys.modules["statsx"].__version__
    return {"format": FORMAT, "statsx": written_by, "model": encode(contents)}


def of_results(results: Any) -> dict[str, Any]:
    """The plain state of results: the model, the estimate, and what outlives the data."""
    return of_model(results.model) | {
        "estimate": encode(results._estimate),
        "frozen": encode(results._frozen),
    }


def _current(state: dict[str, Any]) -> dict[str, Any]:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this was saved by statsx {state.get('statsx')} in format {state['format']}, but "
            f"this statsx reads formats up to {FORMAT}; upgrade statsx"
        )
    for version in range(state["format"], FORMAT):
        state = MIGRATIONS[version](state) | {"format": version + 1}
    return state


def model_without_data(cls: type, options: dict[str, Any], names: dict[str, Any]) -> Any:
    model: Any = object.__new__(cls)
    model._options = options
    model._name(**names)
    return model


# Pickles name the two functions below, so they can never move.


def restore_model(state: dict[str, Any]) -> Any:
    contents = decode(_current(state)["model"])
    if "sample" in contents:
        return contents["class"](contents["sample"], **contents["options"])
    return model_without_data(contents["class"], contents["options"], contents["names"])


def restore_results(state: dict[str, Any]) -> Any:
    state = _current(state)
    model = restore_model(state)
    results = model._results_class(model, decode(state["estimate"]))
    if (frozen := decode(state["frozen"])) is not None:
        results._thaw(frozen)
    return results
