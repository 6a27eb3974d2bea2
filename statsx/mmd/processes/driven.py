"""A process whose simulator takes regressors, tied to their values so that it needs none."""

from collections.abc import Sequence

import numpy as np

from statsx._typing import Array, ArrayLike, IntArray
from statsx.base.transforms import Transform
from statsx.formula.sample import Sample, build_sample
from statsx.mmd.criterion.features import Features
from statsx.mmd.prediction.filters import ProcessFilter
from statsx.mmd.processes.base import Process
from statsx.mmd.processes.simulator import run_simulator


class Driven(Process):
    """`exog` has a row for each period."""

    def __init__(self, process: Process, exog: Array) -> None:
        self.process, self.exog = process, exog
        for name in ("n_shocks", "has_level", "smooth", "describes_counts"):
            setattr(self, name, getattr(process, name))

    @property
    def label(self) -> str:
        return self.process.label

    @property
    def names(self) -> Sequence[str]:
        return self.process.names

    @property
    def bounds(self) -> Sequence[tuple[float | None, float | None]]:
        return self.process.bounds

    def start(self, data: Array) -> ArrayLike:
        return self.process.start(data)

    def simulate(self, params: Array, innovations: Array) -> Array:
        return self.simulate_after_burn_in(params, innovations, 0)

    def simulate_after_burn_in(self, params: Array, innovations: Array, burn: int) -> Array:
        return run_simulator(self.process, params, innovations, burn, self.exog)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.process.draw(rng, shape)

    def burn_in(self, params: Array) -> int:
        return self.process.burn_in(params)

    def check_params(self, params: Array) -> None:
        self.process.check_params(params)

    def check_data(self, data: Array) -> None:
        self.process.check_data(data)

    def parameter_transform(self, start: Array) -> Transform:
        if not has_own_transform(self.process):
            return super().parameter_transform(start)
        return self.process.parameter_transform(start)

    def default_features(self, pilot: Array, data: Array, age: IntArray) -> Features | None:
        return self.process.default_features(pilot, data, age)

    def weak_identification(self, params: Array, nobs: int) -> str | None:
        return self.process.weak_identification(params, nobs)

    def make_filter(self, params: Array) -> ProcessFilter | None:
        return self.process.make_filter(params)

    def summary_rows(self) -> list[tuple[str, str]]:
        return self.process.summary_rows()


def has_own_transform(process: Process) -> bool:
    own = process.process if isinstance(process, Driven) else process
    return getattr(own.parameter_transform, "__func__", None) is not Process.parameter_transform


def exog_of(process: Process) -> Array | None:
    """The regressors of a driven process, by period."""
    return process.exog if isinstance(process, Driven) else None


def known_regressors(sample: Sample) -> tuple[Array, IntArray]:
    """Those from the first used row on, also where the response is missing; and their ages."""
    rows = sample
    if sample.lost.missing:
        rows = build_sample(sample.design, sample.table, sample.subset, to_predict=True)
    ages = rows.timeline.periods - sample.timeline.periods[0]
    return rows.exog[ages >= 0], ages[ages >= 0]


def by_period(exog: Array, periods: IntArray) -> Array:
    """Rows at these periods, counted from zero, with straight lines across the gaps."""
    every = np.arange(periods[-1] + 1)
    return np.column_stack([np.interp(every, periods, column) for column in exog.T])
