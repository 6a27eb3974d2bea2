"""The held-out MMD of the paper's section 6, and the choice of lags by it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from statsx._checks import check_probability
from statsx._parallel import parallel_map
from statsx._plotting import get_axes
from statsx._typing import Array
from statsx.base.estimate import Estimate
from statsx.mmd.criterion.kernels import mmd_squared
from statsx.mmd.criterion.simulation import Simulation
from statsx.mmd.estimation.options import read_window

if TYPE_CHECKING:
    from statsx.mmd.model import MinimumMMD
    from statsx.mmd.results import MinimumMMDResults

#: The window on which fits with default features are judged, so that processes can be compared.
DEFAULT_WINDOW = (1, 2, 3, 4, 5)
TRAINING_SHARE = 0.75
# N_0 of the paper. No more held-out points than this are used either.
_POINTS = 10_000


def _last_training_row(model: MinimumMMD, train: float) -> int:
    return max(int(train * len(model._sample)) - 1, 0)


def training_estimate(model: MinimumMMD, train: float, settings: Mapping[str, Any]) -> Estimate:
    """The fit on the first rows, with the coding of the whole sample's regressors."""
    sample = model._sample
    last = int(sample.timeline.periods[_last_training_row(model, train)])
    return model._clone(sample.between(None, last, sample.design))._refit(settings)


def held_out_mmd(model: MinimumMMD, params: Array, train: float, seed: int) -> float:
    """D_p between windows simulated at `params` and those that end after the training rows."""
    lags = DEFAULT_WINDOW if model.lags is None else model.lags
    task = model._task(params)
    task = replace(task, settings=replace(task.settings, lags=lags, weighting="none"))
    own = params[model._k_mean :]
    features = task.features(own)
    points, is_held = task.points(features), task.rows(features) > _last_training_row(model, train)
    if is_held.sum() < 5 or (~is_held).sum() < 5:
        raise ValueError("too few windows on one side of the split; use fewer lags or more data")
    kernel, held = task.kernel(points[~is_held]), points[is_held]
    burn, rng = model.process.burn_in(own), np.random.default_rng([seed, 3])
    simulated = Simulation.draw(
        model.process, features, "independent", _POINTS, task.age, burn, rng
    )(own)
    held = held[:: -(-len(held) // _POINTS)]
    return float(
        np.sqrt(mmd_squared(simulated, held, kernel=kernel.name, bandwidth=kernel.bandwidth))
    )


@dataclass(frozen=True, eq=False)
class LagSelection:
    """The outcome of `MinimumMMD.select_lags`.

    Attributes
    ----------
    table : DataFrame
        For each candidate: the held-out MMD, whether the training fit converged, and its estimates.
    lags : int or tuple of int
        The converged candidate with the smallest held-out MMD.
    best : MinimumMMDResults
        That window, fitted on all rows.
    """

    table: pd.DataFrame
    lags: int | tuple[int, ...]
    best: MinimumMMDResults

    def plot(self, ax: Any = None) -> Any:
        """The held-out MMD of each candidate, with the chosen one ringed."""
        ax, labels = get_axes(ax), list(self.table.index)
        numbered = all(isinstance(label, Integral) for label in labels)
        positions, values = labels if numbered else range(len(labels)), self.table["mmd_ic"]
        ax.plot(positions, values, "k.-" if numbered else "k.")
        chosen = labels.index(self.lags)
        ax.plot(positions[chosen], values.iloc[chosen], "ko", mfc="none", ms=12, label="Chosen")
        if numbered:
            ax.xaxis.get_major_locator().set_params(integer=True)
        else:
            ax.set_xticks(positions, [str(label) for label in labels])
        ax.set(xlabel="Lags", ylabel="Held-out MMD")
        ax.legend(frameon=False)
        return ax.figure

    def __repr__(self) -> str:
        return f"Lags chosen by held-out MMD: {self.lags}\n{self.table}"


def _with_lags(model: MinimumMMD, lags: Any) -> MinimumMMD:
    return type(model)(model._sample, **(model._options | {"lags": lags}))


def _judge(model: MinimumMMD, train: float, settings: Mapping[str, Any], lags: Any) -> list[Any]:
    candidate = _with_lags(model, lags)
    estimate = training_estimate(candidate, train, settings)
    distance = held_out_mmd(candidate, estimate.params, train, settings["rng"])
    return [distance, estimate.converged, *estimate.params]


def select_lags(
    model: MinimumMMD,
    lags: int | Iterable[Any],
    train: float,
    settings: Mapping[str, Any],
    n_jobs: int,
) -> LagSelection:
    check_probability("train", train)
    if model._sample.window:
        raise ValueError(
            "the formula names a window; leave the response's lags out, and give lags="
        )
    given = list(lags) if isinstance(lags, Iterable) else [0, *read_window(lags)]
    windows = [read_window(each) for each in given]
    candidates = list(
        dict.fromkeys(
            len(w) if isinstance(g, Integral) else w for g, w in zip(given, windows, strict=True)
        )
    )
    if not candidates:
        raise ValueError("lags holds no candidate")
    rows = parallel_map(partial(_judge, model, train, settings), candidates, n_jobs, "select_lags")
    index = pd.Index(candidates, name="lags", tupleize_cols=False)
    table = pd.DataFrame(rows, index, ["mmd_ic", "converged", *model.param_names])
    chosen = candidates[np.lexsort((table["mmd_ic"], ~table["converged"]))[0]]
    return LagSelection(table, chosen, _with_lags(model, chosen).fit(**settings))
