"""A refusal is one of our own errors, and the advice in a message works when it is followed.

`checking.check` holds every law to the first. Here are the second, and users' mistakes.
"""

import ast
import inspect
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tests.laws.checking import Refusal, attempt, first_fit, law, warnings_of
from tests.laws.generator.case import CLASSES
from tests.laws.outputs import TABLES

_ADVICE = re.compile(r"\b([a-z_]+)=('[\w-]+'|True|False|\d+\b)?(?![\w=])")
_READING = ("time", "groups", "freq", "missing", "subset")
# The words of a refusal that blames the data, which no option can mend.
_OF_THE_DATA = re.compile(
    "too short|separation|collinear|at least|too few|never varies|is [01] in every"
)


def advice_in(text):
    """The options that a message names after its cause, with their values where it gives them."""
    cure = re.split(r"[;:.] ", re.sub(r"\(the time step .*?\);", ";", text), maxsplit=1)[-1]
    return [(name, value and ast.literal_eval(value)) for name, value in _ADVICE.findall(cure)]


def _followed(case, name, value):
    """The case as a user would change it; None if the message leaves the value to the user."""
    known = {"groups": "unit", "time": "t"}
    if value == "" and name not in known:
        return None
    value = known[name] if value == "" else value
    if name in _READING:
        return case.but(reading={name: value})
    is_of_fit = (
        case.family != "select" and name in inspect.signature(CLASSES[case.family].fit).parameters
    )
    return case.but(**{"fitting" if is_of_fit else "options": {name: value}})


def _unhelpful(case, text):
    for name, value in advice_in(text):
        if f"a probit takes {name}=" in text and case.family != "probit":
            continue
        if (changed := _followed(case, name, value)) is None:
            continue
        outcome, warnings = warnings_of(changed.fit)
        if isinstance(outcome, Refusal) and not _OF_THE_DATA.search(outcome.text):
            yield f"{name}=", f"{text!r} leads to {outcome.text!r}"
        elif text in warnings or outcome == Refusal(text):
            yield f"{name}=", f"{text!r} comes again"


@law(needs_fit=False)
def the_advice_of_a_fit_works(case):
    results, warnings = first_fit(case)
    for text in [results.text] if isinstance(results, Refusal) else warnings:
        yield from _unhelpful(case, text)


def _stacked(case):
    """Several series in one frame, and no word of it."""
    frame = case.frame if case.is_panel else pd.concat([case.frame, case.frame.assign(unit=1)])
    reading = {key: case.reading[key] for key in case.reading.keys() - {"groups", "subset"}}
    return replace(
        case,
        frame=frame,
        reading=reading,
        fitting={},
        options=case.options | ({"effects": None} if case["effects"] else {}),
    )


def _with_first_value(case, value, dtype):
    frame = case.frame.astype({case.responses[0]: dtype})
    frame.iloc[-2, frame.columns.get_loc(case.responses[0])] = value
    return case.but(frame=frame)


def _with_term(case, term):
    formulas = [case.formula] if isinstance(case.formula, str) else case.formula
    formulas = [f"{formula} + {term}" for formula in formulas]
    return case.but(formula=formulas if len(formulas) > 1 else formulas[0])


# Each mistake, and the words by which its refusal must name the cause.
MISTAKES = {
    "stacked series": (_stacked, "repeated|needs a panel"),
    "text among the numbers": (lambda case: _with_first_value(case, "n/a", object), "n/a"),
    "an infinity": (lambda case: _with_first_value(case, np.inf, object), "inf"),
    "a missing value that is not allowed": (
        lambda case: _with_first_value(case, np.nan, object).but(reading={"missing": "raise"}),
        "missing",
    ),
    "an unknown column": (lambda case: _with_term(case, "tempreature"), "tempreature"),
    "one regressor twice": (
        lambda case: _with_term(case, "z + I(2 * z)"),
        "collinear|too short|cannot be added|Counts|counts",
    ),
    "a misspelt option": (lambda case: case.but(options={"mising": "drop"}), "mising"),
    "R's offset": (lambda case: _with_term(case, "offset(z)"), "offset"),
}


@law()
def a_mistake_is_refused_with_its_cause_and_a_cure(case):
    name = list(MISTAKES)[case.seed % len(MISTAKES)]
    if name == "stacked series" and "time" not in case.reading:
        return
    make, cause = MISTAKES[name]
    mistaken = make(case)
    outcome = attempt(mistaken.fit)
    if not isinstance(outcome, Refusal):
        yield name, "it is accepted"
    elif not re.search(cause, outcome.text):
        yield name, f"{outcome.text!r} does not name the cause"
    else:
        yield from _unhelpful(mistaken, outcome.text)


HUGE = 10**13


def _is_size(name, value):
    return type(value) is int and name != "rng"


def _with_huge_sizes(holder, case):
    """Call each output with each of its whole numbers made huge. `check` catches a crash."""
    for output in TABLES[type(holder)]:
        given = {k: v(case, holder) if callable(v) else v for k, v in output.arguments.items()}
        for name in [name for name, value in given.items() if _is_size(name, value)]:
            attempt(getattr(holder, output.member), **given | {name: HUGE})


@law(when=lambda case: case.seed % 10 == 5)
def a_huge_size_is_refused_before_the_work(case):
    """Or it does no harm, as a limit on iterations does not."""
    _with_huge_sizes(case.results, case)
    for role in "options", "fitting":
        for name, value in getattr(case, role).items():
            if _is_size(name, value):
                attempt(case.but(**{role: {name: HUGE}}).fit)
    yield from ()
