"""What forecasts and simulations from the end of the sample check before they begin."""

from typing import Any

from statsmodels.tools.sm_exceptions import ValueWarning

from statsx._checks import MAX_PATHS, check_choice, check_integer, check_size
from statsx._warnings import warn
from statsx.formula import Scenario
from statsx.formula.other_rows.newdata import open_rows

N_PATHS = 5000
"""The default for a continuous series. A normal variance is then simulated to about 2%."""


def check_reachable(scenario: Scenario) -> None:
    """Refuse a series whose future needs a missing value. In a panel, only its group is lost."""
    blocked = scenario.blocked
    if not blocked.any():
        return
    first = scenario.timeline.describe(int(blocked.argmax()))
    text = (
        f"a lag in the formula falls on a gap or a missing value, so {blocked.sum():,} "
        f"forecast(s) cannot be made, first at {first}"
    )
    if blocked.all() or not scenario.timeline.is_panel:
        cure = "; to forecast the last rows, which have no response, give them as exog"
        raise ValueError(text + cure * bool(open_rows(scenario.sample).any()))
    warn(f"{text}; they are NaN", ValueWarning)


def check_paths(steps: int, paths: int | None, name: str) -> None:
    """Refuse more paths than any family could hold."""
    if paths is not None:
        count = check_integer(name, paths, 1, MAX_PATHS)
        check_size("the paths", check_integer("steps", steps, 1), count)


def starts_at_the_end(anchor: str | None, nobs: int | None, exog: Any) -> bool:
    """Whether `simulate` is to go on from the sample."""
    if anchor is None or check_choice("anchor", anchor, ("start", "end")) == "start":
        if exog is not None:
            raise ValueError("exog= holds future regressors, so it goes with anchor='end'")
        return False
    if nobs is None:
        raise ValueError("anchor='end' needs the number of steps, as in simulate(10, anchor='end')")
    return True


def length_of(nobs: int | None, steps: int | None) -> int | None:
    """The length of a path, under either of its names."""
    if nobs is not None and steps is not None:
        raise TypeError("nobs and steps are two names of one length; give only one of them")
    return steps if nobs is None else nobs
