"""What a law is, and how one is checked on a case."""

import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
from statsmodels.tools.sm_exceptions import ModelWarning

import statsx
from tests.laws import work

MOST_WORK_OF_A_FIT = 3e8
"""About ten seconds, and a hundred times the work of an ordinary fit."""
MOST_WORK_OF_A_LAW = 1e9
_PACKAGE = str(Path(statsx.__file__).parent)

# The families whose results have parameters, and those of a continuous or count series.
FITS = ("location", "mmd", "probit")
SERIES = ("location", "select", "mmd")

LAWS = {}


@dataclass(frozen=True)
class Law:
    name: str
    check: Callable  # yields (subject, text) for each breach
    families: tuple
    when: Callable
    needs_fit: bool


@dataclass(frozen=True)
class Breach:
    law: str
    subject: str  # the output that is wrong
    text: str

    def __str__(self):
        return f"{self.law}: {self.subject}: {self.text}"


def law(*families, when=lambda case: True, needs_fit=True):
    """Register a generator of breaches: for the named families, or for all."""

    def register(check):
        LAWS[check.__name__] = Law(check.__name__, check, families, when, needs_fit)
        return check

    return register


@dataclass(frozen=True)
class Refusal:
    """One of statsx's own errors."""

    text: str


def is_our_own(error):
    """Raised by a `raise` statement of statsx, as one of the kinds that it promises."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    is_promised = isinstance(error, ValueError | TypeError | NotImplementedError)
    return is_promised and last.filename.startswith(_PACKAGE) and last.line.startswith("raise")


def attempt(call, *arguments, **keywords):
    """The call's value, or its Refusal. Any other error goes on."""
    try:
        return call(*arguments, **keywords)
    except Exception as error:
        if is_our_own(error):
            return Refusal(str(error))
        raise


def warnings_of(call):
    """The call's value or Refusal, and the texts of statsx's warnings on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        value = attempt(call)
    return value, [str(each.message) for each in caught]


@dataclass(frozen=True)
class Failure(Refusal):
    """A fit that crashed or ran on."""

    subject: str


def first_fit(case):
    """The case's results, Refusal or Failure, and its warnings. It is made once."""
    if "first_fit" not in vars(case):
        try:
            with work.budget(MOST_WORK_OF_A_FIT):
                vars(case)["first_fit"] = warnings_of(lambda: case.results)
        except (work.RunsOn, Exception) as error:
            subject, text = _described(error)
            vars(case)["first_fit"] = Failure(text, subject), []
    return vars(case)["first_fit"]


def _described(error):
    """The subject and the text of the breach that an error is."""
    if isinstance(error, work.RunsOn):
        return "work", str(error)
    frames = traceback.extract_tb(error.__traceback__)
    last = next((f for f in reversed(frames) if f.filename.startswith(_PACKAGE)), frames[-1])
    subject = "refusal" if is_our_own(error) else "crash"
    return subject, f"{error!r} in {Path(last.filename).name}, {last.name}"


def laws_for(case, share=1.0):
    """All of them; or for a model that is slow to fit or to filter, a seeded share."""
    drawn = [each for each in LAWS.values() if case.chance(each.name) < share * case.share_of_laws]
    return [each for each in LAWS.values() if each in drawn or not each.needs_fit]


def applies(law, case):
    return (not law.families or case.family in law.families) and law.when(case)


def check(case, law):
    """The law's breaches, or None if it does not apply to the case.

    An error that is not statsx's own is a breach of every law, and so is a warning from numpy.
    """
    if not applies(law, case):
        return None
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", category=RuntimeWarning, module="statsx")
        try:
            if isinstance(first_fit(case)[0], Refusal) and law.needs_fit:
                return None
            with work.budget(MOST_WORK_OF_A_LAW):
                for subject, text in law.check(case):
                    found.append(Breach(law.name, subject, text))
        except (work.RunsOn, Exception) as error:
            found.append(Breach(law.name, *_described(error)))
        finally:
            plt.close("all")
    return found
