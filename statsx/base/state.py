"""Models and results as plain, versioned state: what pickle, deepcopy and save() all store."""

import copyreg
import sys
from collections.abc import Callable
from typing import Any

from statsx._warnings import silenced
from statsx.base.serialization import format_1, format_2, moved
from statsx.base.serialization.codec import decode, encode, walk
from statsx.base.serialization.tags import tag_of
from statsx.base.summary import Report, Section
from statsx.formula import Sample
from statsx.formula.time.timeline import Timeline

State = dict[str, Any]

FORMAT = 4
"""The version of the saved state. Changing the fields of any saved record raises it."""

MIGRATIONS: dict[int, Callable[[State], State]] = {
    1: format_1.migrate,
    2: format_2.migrate,
    3: lambda state: state,  # a column gained `exact`, which may be absent
}
"""For each older version, the function that turns its plain state into the next version's."""


def _versioned(**values: Any) -> State:
    header = {"format": FORMAT, "statsx": sys.modules["statsx"].__version__}
    return header | {name: encode(value) for name, value in values.items()}


def of_model(model: Any) -> State:
    """The plain state of a model, with or without its data."""
    held = vars(model)
    if "_unopened" in held:
        return held["_unopened"]
    contents = {"class": type(model), "options": held["_options"]}
    contents |= {"sample": held["_sample"]} if "_sample" in held else {"names": model.labels}
    return _versioned(model=contents)


def of_results(results: Any) -> State:
    """The plain state of results: the model, the estimate, and what outlives the data."""
    model = results.model
    state = of_model(model) | _versioned(estimate=results.estimate, frozen=results._frozen)
    if "_unopened" not in vars(model) and _holds_user_code(state):
        family = next(cls for cls in type(model).__mro__ if tag_of(cls))
        try:
            with silenced():
                kept = results._freeze()
        except (ValueError, ArithmeticError):  # there is no summary to keep
            kept = None
        state["without_code"] = encode({"class": family, "names": model.labels, "frozen": kept})
    return state


def _holds_user_code(state: State) -> bool:
    return any(part.get("type") == "pickled" for part in walk(state["model"]))


def _current(state: State) -> State:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this was saved by statsx {state.get('statsx')} in format {state['format']}, but "
            f"this statsx reads formats up to {FORMAT}; upgrade statsx"
        )
    for version in range(state["format"], FORMAT):
        state = MIGRATIONS[version](state) | {"format": version + 1}
    return state


def _model(contents: dict[str, Any]) -> Any:
    if "sample" in contents:
        return contents["class"](contents["sample"], **contents["options"])
    return contents["class"]._without_data(contents["names"], _options=contents["options"])


def _without_code(state: State, estimate: Any) -> dict[str, Any]:
    """The family, the labels and the summary, for results whose model cannot be rebuilt."""
    kept = decode(state["without_code"]) if "without_code" in state else {"frozen": None}
    if kept["frozen"] is not None:
        return kept
    # Format 1 kept none of this, so make do with what its outline shows.
    contents = decode(state["model"], lambda stored, name: stored.open_option(name, outline=True))
    options, sample = contents["options"], contents.get("sample")
    family = "MinimumMMD" if "process" in options else "DynamicProbit"
    cls = getattr(sys.modules["statsx"], "ScoreDrivenLocation" if "dist" in options else family)
    if sample is None:
        return {"class": cls, "names": contents["names"], "frozen": decode(state["frozen"])}
    try:
        labels = cls(sample, **options).param_names
    except (TypeError, ValueError):
        own = range(len(sample.exog_names), len(estimate.params))
        labels = [*sample.exog_names, *(f"param.{position + 1}" for position in own)]
    report = Report(
        f"{cls.__name__} Results", [], [], [Section.of("", labels, estimate, slice(None))]
    )
    nobs = len(sample) - ("dist" in options)
    names = {"params": labels, "endog": sample.endog_names, "exog": sample.exog_names}
    frozen = {"nobs": nobs, "_full_report": report.completed(sample, estimate, nobs)}
    return {"class": cls, "names": names | {"is_pandas": sample.is_pandas}, "frozen": frozen}


# Pickles name the functions below, so they can never move.


def restore_model(state: State) -> Any:
    return _model(decode(_current(state)["model"]))


def restore_results(state: State) -> Any:
    state = _current(state)
    estimate = decode(state["estimate"])
    try:
        model, kept = restore_model(state), {}
    except Exception as error:  # the user's code is lost, or is no longer what it was
        if not _holds_user_code(state):
            raise
        kept = _without_code(state, estimate)
        model = kept["class"]._without_data(kept["names"], _unopened=state, _why=str(error))
    results, frozen = model.results_at(estimate), decode(state["frozen"])
    vars(results).update(kept.get("frozen") or frozen or {}, _frozen=frozen)
    return results


def restore(state: State) -> Any:
    return decode(_current(state)["value"])


def restore_format_1(plain: Any) -> Any:
    return restore({"format": 1, "value": plain})


for _record in (Sample, Timeline):  # a pickled forecast holds these
    copyreg.pickle(_record, lambda value: (restore, (_versioned(value=value),)))
moved.forward_moved_modules()
