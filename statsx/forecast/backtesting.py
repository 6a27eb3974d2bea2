"""Run a backtest: refit on each window, forecast, and keep account of what fails."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from statsx._checks import check_size
from statsx._parallel import parallel_iter, spawn_seeds
from statsx._typing import IntArray, Seed
from statsx._warnings import silenced, warn
from statsx.forecast.adapters import forecaster_for
from statsx.forecast.forecasters import Fit, Forecaster, Request
from statsx.forecast.record import Backtest
from statsx.forecast.risk import read_levels
from statsx.forecast.schedule import Schedule, plan, times_of
from statsx.forecast.scores import QUANTILES, read_quantiles

_FAILURES = (ValueError, ArithmeticError, RuntimeError)
_PROBES = 4
_NUMBERS_A_STEP = 4  # that any simulator keeps for each path: shocks, states, means and variances


def backtest(
    model: Any,
    start: Any,
    *,
    window: str | int = "rolling",
    refit_every: int | None = 1,
    horizon: int | Sequence[int] = 1,
    n_jobs: int = 1,
    search_every: int = 50,
    quantiles: Sequence[float] = QUANTILES,
    risk: Sequence[float] = (),
    rng: Seed = 0,
    progress: bool = True,
    name: str | None = None,
    forecast_options: Mapping[str, Any] | None = None,
) -> Backtest:
    """Forecast each period from `start` on, with estimates from earlier rows alone.

    Parameters
    ----------
    model : model or results
        A statsx model, a statsmodels state-space or ETS model, an arch model, or its results.
        Parameters that the results of those libraries hold fixed stay fixed. Regressors are taken
        as known at their targets.
    start : int or label
        The first target: a time, or a position among the times (negative from the end). An
        integer that is one of the times, such as a year, is read as that time.
    window : {"rolling", "expanding"} or int
        A rolling window keeps the length that it has before `start`, or the length given.
    refit_every : int or None
        Origins between refits, over which the estimates are kept; None fits once.
    horizon : int or list of int
        Every horizon up to this one, or those listed.
    n_jobs : int
        Worker processes. No result depends on it.
    search_every : int
        Origins between full searches. The refits between them start from the last estimates,
        and fall back on a full search if they end in doubt.
    quantiles : sequence of float
        The quantiles to record, over which the pinball loss is averaged.
    risk : sequence of float
        Levels such as 0.01, at which to record the value at risk and the expected shortfall, as
        ``var0.01`` and ``es0.01``. `Backtest.risk_tests` does not need them.
    rng : int or Generator
        For simulated forecasts, and the PITs of counts.
    progress : bool
        Show a bar once the run has taken a few seconds.
    name : str, optional
        The model's name in comparisons.
    forecast_options : dict, optional
        Passed to each forecast, such as ``{"n_paths": 2000}``.

    Returns
    -------
    Backtest
        After an interrupt, the part that was finished.

    Examples
    --------
    >>> import statsx as sx
    >>> from statsmodels.datasets import nile
    >>> model = sx.ScoreDrivenLocation.from_formula(
    ...     "volume ~ 1", nile.load().data, dist=sx.NormalMixture(1), time="year")
    >>> sx.backtest(model, start=1951).losses("crps").index[[0, -1]].tolist()
    [1951, 1970]
    """
    forecaster = forecaster_for(model, forecast_options or {})
    schedule = plan(
        forecaster.timeline, forecaster.scorable, forecaster.first_period,
        start, window, refit_every, horizon, search_every,
    )  # fmt: skip
    if n_paths := (forecast_options or {}).get("n_paths"):
        check_size("the paths of a forecast", schedule.horizons[-1], n_paths, _NUMBERS_A_STEP)
    entropy = spawn_seeds(rng, 1)[0].generate_state(4)
    run = _Run(forecaster, schedule, read_quantiles(quantiles), read_levels(risk), entropy)
    blocks, steps = schedule.blocks, list[_Step]()
    label = f"backtest of {name or forecaster.name}" if progress else None
    try:
        for finished in parallel_iter(run, blocks, n_jobs, label, list(map(len, blocks))):
            steps += finished
            if not finished or finished[-1].is_last:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        if not any(step.columns for step in steps):
            raise
        text = f"the backtest was interrupted after {len(steps)} of {len(schedule.origins)} origins"
        warn(f"{text}; it holds those", ValueWarning)
    if not any(step.columns for step in steps):
        failed = (step.status for step in steps if step.status != "ok")
        raise _no_forecast(next(failed, "a lag that each target needs falls on a gap"))
    result = _assemble(steps, run, name or forecaster.name)
    if len(failures := result.failures):
        warn(
            f"{len(failures)} origin(s) of the backtest had a failure, first {failures.index[0]}: "
            f"{failures.iloc[0]}. See .failures",
            ConvergenceWarning,
        )
    return result


def _no_forecast(why: str) -> ValueError:
    return ValueError(f"the backtest made no forecast: {why}")


@dataclass
class _Step:
    """What happened at one origin."""

    origin: int
    targets: IntArray
    columns: Mapping[str, Any] = field(default_factory=dict)
    refit: dict[str, Any] | None = None
    status: str = "ok"
    unreachable: int = 0
    is_last: bool = False  # the run was interrupted after it


@dataclass(frozen=True, eq=False)
class _Run:
    """Runs one block of origins, in any process."""

    forecaster: Forecaster
    schedule: Schedule
    quantiles: Sequence[float]
    risk: Sequence[float]
    entropy: Any

    def __call__(self, block: range) -> list[_Step]:
        steps: list[_Step] = []
        fit, trouble = None, ""
        try:
            with silenced():  # every doubt is recorded, and reported once
                for position in block:
                    refit = None
                    if fit is None or position % self.schedule.refit_every == 0:
                        fit, refit, trouble = self._refit(position, fit, position == block.start)
                    steps.append(self._forecast(position, fit, refit, trouble))
                    if position == 0 and not steps[0].columns:
                        self._stop_if_hopeless(steps[0])
        except KeyboardInterrupt:
            for step in steps[-1:]:
                step.is_last = True
        return steps

    def _stop_if_hopeless(self, first: _Step) -> None:
        """A first origin without a forecast ends the run, if origins all along fail as it did."""
        positions = np.linspace(0, len(self.schedule.origins) - 1, _PROBES + 1).astype(int)
        for position in np.unique(positions)[:0:-1].tolist():
            fit, refit, trouble = self._refit(position, None, opens_block=False)
            step = self._forecast(position, fit, refit, trouble)
            if step.columns or re.sub(r"\d+", "", step.status) != re.sub(r"\d+", "", first.status):
                return
        if first.status != "ok":
            raise _no_forecast(first.status)

    def _attempt(self, position: int, start: Fit | None) -> tuple[Fit | None, str]:
        origin = int(self.schedule.origins[position])
        try:
            fit = self.forecaster.fit(self.schedule.window_start(origin), origin, start)
        except _FAILURES as error:
            return None, f"refit failed: {str(error) or repr(error)}"
        return fit, "" if fit.converged else "refit did not converge"

    def _refit(
        self, position: int, previous: Fit | None, opens_block: bool
    ) -> tuple[Fit | None, dict[str, Any], str]:
        """The estimates to use from here on, the record of the refit, and its trouble if any."""
        start = (
            previous if self.forecaster.starts_warm and previous and previous.converged else None
        )
        fit, trouble = self._attempt(position, start)
        if start and (fit is None or trouble or len(fit.doubts) > len(start.doubts)):
            start = None
            fit, trouble = self._attempt(position, None)
        record: dict[str, Any] = {"search": "warm" if start else "full", "converged": not trouble}
        record |= {"doubts": " ".join(fit.doubts), **fit.params} if fit else {"doubts": trouble}
        if not trouble:
            return fit, record, ""
        if opens_block:
            previous = self._earlier_fit(position)
        if previous is not None and previous.converged:
            return previous, record, f"{trouble}; earlier estimates were used"
        return fit or previous, record, trouble

    def _earlier_fit(self, position: int) -> Fit | None:
        """A block knows nothing of the one before, so it looks back for estimates itself."""
        back = self.schedule.refit_every
        while back <= position:
            fit, trouble = self._attempt(position - back, None)
            if not trouble:
                return fit
            back *= 2
        return None

    def _forecast(self, position: int, fit: Fit | None, refit: Any, trouble: str) -> _Step:
        origin, rows = int(self.schedule.origins[position]), self.forecaster.scorable
        ahead = self.forecaster.timeline.periods[rows] - origin
        near = np.flatnonzero((ahead > 0) & (ahead <= self.schedule.horizons[-1]))
        near = near[(ahead[near, None] == self.schedule.horizons).any(axis=1)]
        step = _Step(origin, rows[near], refit=refit, status=trouble or "ok")
        if fit is None:
            return step
        rng = np.random.default_rng(np.append(self.entropy, position).astype(np.uint32))
        request = Request(
            origin, step.targets, int(ahead[near].max()), self.quantiles, rng, self.risk
        )
        try:
            step.targets, step.columns = self.forecaster.forecast(fit, request)
            step.unreachable = len(near) - len(step.targets)
            if np.isnan(step.columns.get("pit", [0.0])).all():
                step.columns, step.status = {}, "forecast failed: the model's forecast is NaN"
        except NotImplementedError as error:
            raise _no_forecast(str(error)) from error
        except _FAILURES as error:
            step.status = f"forecast failed: {error}"
        return step


def _assemble(steps: list[_Step], run: _Run, name: str) -> Backtest:
    timeline, counts = run.forecaster.timeline, [len(step.targets) for step in steps]
    periods = np.array([step.origin for step in steps])
    origins = times_of(periods, timeline).rename("origin")
    targets = timeline.take(np.concatenate([step.targets for step in steps]))
    levels = [origins.repeat(counts), targets.times.rename("target")]
    if targets.group_labels is not None:
        levels.append(targets.group_labels[targets.groups].rename(targets.group_name))
    columns: dict[str, Any] = {"horizon": targets.periods - np.repeat(periods, counts)}
    for column in next(step.columns for step in steps if step.columns):
        parts = [step.columns.get(column, np.full(len(step.targets), np.nan)) for step in steps]
        columns[column] = np.concatenate(parts)
    status = pd.Series([step.status for step in steps], origins, name="status")
    columns["status"] = status.to_numpy().repeat(counts)
    refitted = [step.refit is not None for step in steps]
    length = run.schedule.length
    return Backtest(
        frame=pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels)).sort_index(),
        refits=pd.DataFrame([step.refit for step in steps if step.refit], origins[refitted]),
        failures=status[status != "ok"],
        name=name,
        window="expanding" if length is None else f"rolling, {length}",
        n_unreachable=sum(step.unreachable for step in steps),
        complete=len(steps) == len(run.schedule.origins),
    )
