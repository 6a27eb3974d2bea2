"""One drawn model with its data, and the ways in which a user hands it more rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

import statsx as sx
from tests.laws.generator.choices import Choices

CLASSES = {
    "location": sx.ScoreDrivenLocation,
    "select": sx.ScoreDrivenLocation,
    "mmd": sx.MinimumMMD,
    "probit": sx.DynamicProbit,
}
STEPS = 3
"""The steps of the forecasts that the laws compare."""


@dataclass(frozen=True, eq=False)
class Case:
    family: str
    seed: int
    chosen: dict  # every choice, by name
    frame: pd.DataFrame
    future: pd.DataFrame  # the periods that follow, with their true responses
    responses: list  # columns
    formula: str | list
    reading: dict  # time, groups, freq and missing
    truth: pd.Series
    options: dict = field(default_factory=dict)  # of the constructor
    fitting: dict = field(default_factory=dict)  # of fit()
    powers: dict = field(default_factory=dict)  # of the response's unit in each parameter's
    share_of_laws: float = 1.0  # less where each law would take seconds
    noise: float = np.nan  # the size of an ordinary one-step error, in the response's units

    def __getitem__(self, choice):
        return self.chosen.get(choice)

    def chance(self, name):
        """A uniform number that the seed and the name fix."""
        return Choices(self.seed, {}).rng(name).random()

    def but(self, **changes):
        """Another case. A dict adds to the one that it replaces."""
        for name, change in changes.items():
            if isinstance(change, dict):
                changes[name] = getattr(self, name) | change
        return replace(self, **changes)

    def by_default(self):
        """The case with no argument for `fit`."""
        return replace(self, fitting={})

    def model(self):
        return CLASSES[self.family].from_formula(
            self.formula, self.frame, eval_env={"np": np}, **self.reading, **self.options
        )

    def fit(self):
        if self.family == "select":
            return sx.ScoreDrivenLocation.select(
                self.formula, self.frame, eval_env={"np": np}, **self.reading, **self.options
            )
        model, fitting = self.model(), dict(self.fitting)
        if fitting.pop("start_params", False):
            fitting["start_params"] = model.start_params
        return model.fit(**fitting)

    @cached_property
    def results(self):
        return self.fit()

    @property
    def is_panel(self):
        return "groups" in self.reading

    def next_rows(self, steps=STEPS):
        """The first future rows of each group."""
        return self.future[self.future["period"] < self.future["period"].min() + steps]

    def exog(self, steps=STEPS):
        """Those rows as `get_forecast` takes them."""
        return self.next_rows(steps).drop(columns=self.responses)

    def as_data(self, rows):
        """Rows as `apply`, `append` and `predict` take them."""
        return {"data": rows}


@dataclass(frozen=True, eq=False)
class ArrayCase(Case):
    """The same model through the constructor."""

    columns: tuple = ()  # of exog; "1" is a constant
    is_pandas: bool = True

    def _array(self, rows, columns):
        values = rows.assign(**{"1": 1.0})[list(columns)]
        return values if self.is_pandas else values.to_numpy(float)

    def as_data(self, rows):
        data = {"data": self._array(rows, self.responses)}
        if self.columns:
            offset = ["offset"] if "offset" in self.options else []
            data["exog"] = self._array(rows, [*self.columns, *offset])
        for role in {"time", "groups"} & self.reading.keys():
            data[role] = rows[self.reading[role]]
        return data

    def exog(self, steps=STEPS):
        return self.as_data(self.next_rows(steps).sort_values(["unit", "period"])).get("exog")

    def _arguments(self):
        given = self.reading | self.options
        for role in {"time", "groups", "weights", "freq_weights", "offset"} & given.keys():
            given[role] = self.frame[given[role]]
        exog = self._array(self.frame, self.columns) if self.columns else None
        return self._array(self.frame, self.responses), exog, given

    def model(self):
        endog, exog, given = self._arguments()
        return CLASSES[self.family](endog, exog, **given)

    def fit(self):
        if self.family != "select":
            return super().fit()
        endog, exog, given = self._arguments()
        return sx.ScoreDrivenLocation.select(endog, exog, **given)
