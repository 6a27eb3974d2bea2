"""What get_forecast() returns: a law for each step, or probabilities of binary outcomes."""

import copy
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from statsx._checks import check_integer, check_probability
from statsx._plotting import get_axes, time_axis
from statsx._typing import Array, ArrayLike, Labelled
from statsx.forecast import risk
from statsx.forecast.laws import Law
from statsx.forecast.mixing import ExpLaw, mix
from statsx.forecast.scores import QUANTILES, read_quantiles, score_law
from statsx.formula import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T", bound="Targets")
_POINTS_AT_ONCE = 200
_SUMMARY = pd.Index(["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"])


class Targets:
    """The labels of a forecast's rows."""

    _given: pd.Index | None = None
    _is_cumulative = False  # each row is about the sum of the steps up to it

    def __init__(self, scenario: Scenario, cumulative: bool = False) -> None:
        self._sample, self._timeline = scenario.sample, scenario.timeline
        self._is_cumulative = cumulative

    @property
    def index(self) -> pd.Index:
        """The future times, or the groups and times in a panel."""
        return self._timeline.labels if self._given is None else self._given

    def relabelled(self: T, index: Any) -> T:
        """The same forecast under other labels.

        Parameters
        ----------
        index : array_like
            One label for each step or, in a panel, for each group's step.

        Returns
        -------
        forecast
            A copy, of the same class.
        """
        labels, timeline = index if isinstance(index, pd.Index) else pd.Index(index), self._timeline
        steps = len(timeline) // len(timeline.starts)
        if len(labels) not in (steps, len(timeline)):
            raise ValueError(
                f"index has {len(labels)} label(s), but needs one for each of {steps} step(s)"
            )
        if timeline.is_panel and len(labels) == steps and labels.nlevels == 1:
            times = labels[np.arange(len(timeline)) % steps]
            labels = replace(
                timeline, times=times, time_name=labels.name or timeline.time_name
            ).labels
        other = copy.copy(self)
        other._given = labels
        return other

    def _label(self, values: Array, columns: Any) -> Labelled:
        if not self._sample.is_pandas and self._given is None:
            return values
        if values.ndim == 1:
            return pd.Series(values, self.index, name=columns)
        return pd.DataFrame(values, self.index, columns)


class Forecast(Targets):
    """The predictive law of each of the next steps.

    Attributes
    ----------
    laws : list
        One law a step, each with ``mean``, ``variance``, ``cdf``, ``logpdf``, ``ppf``, ``crps``.
    """

    _original: tuple[str, float, float] | None = None  # the name, and the exponential to it
    _column = 0  # of the responses

    def __init__(self, scenario: Scenario, laws: Sequence[Law], cumulative: bool = False) -> None:
        super().__init__(scenario, cumulative)
        self.laws = list(laws)

    @classmethod
    def _of_column(cls, targets: Targets, laws: Sequence[Law], column: int) -> "Forecast":
        forecast = object.__new__(cls)
        vars(forecast).update(vars(targets), laws=list(laws), _column=column)
        return forecast

    def mixed(self, forecasts: Sequence["Forecast"]) -> "Forecast":
        """The equal mixture of `forecasts`, which are of this one's periods.

        Parameters
        ----------
        forecasts : sequence
            Forecasts of the same kind.

        Returns
        -------
        Forecast
            With this one's labels.
        """
        other = copy.copy(self)
        other.laws = [mix(laws) for laws in zip(*(each.laws for each in forecasts), strict=True)]
        return other

    def in_original_units(self) -> "Forecast":
        """The forecast of y, from a formula for ``np.log(y)``, or its log10, log2 or log1p.

        Quantiles, densities and scores are exact. Under heavy tails y has no moments, so the mean
        and the variance are those of the log held within its 0.01% and 99.99% quantiles.

        Returns
        -------
        Forecast
            Of the same periods.
        """
        if self._is_cumulative:
            raise ValueError(
                "a sum of logarithms is not the logarithm of the sum; take the exponential of the "
                "paths of simulate(steps, anchor='end', repetitions=...), and add those up"
            )
        found = re.fullmatch(
            r"(?:\w+\.)?(log|log10|log2|log1p)\(([^()]*|Q\([^()]*\))\)", self._name
        )
        if found is None:
            raise ValueError(
                f"the forecast must be of a logarithm, such as np.log(y), not of {self._name!r}"
            )
        rate, shift = (
            np.log({"log10": 10, "log2": 2}.get(found[1], np.e)),
            -1.0 * (found[1] == "log1p"),
        )
        other = copy.copy(self)
        other.laws, other._original = (
            [ExpLaw(law, rate, shift) for law in self.laws],
            (found[2], rate, shift),
        )
        return other

    @property
    def _name(self) -> str:
        return (
            self._sample.endog_names[self._column] if self._original is None else self._original[0]
        )

    @property
    def predicted_mean(self) -> Labelled:
        """The mean at each step."""
        return self._label(np.array([law.mean for law in self.laws]), "predicted_mean")

    @property
    def var_pred_mean(self) -> Labelled:
        """The variance of the future value, under its statsmodels name."""
        return self._label(np.array([law.variance for law in self.laws]), "var_pred_mean")

    @property
    def se_mean(self) -> Labelled:
        """The standard deviation of the future value, under its statsmodels name."""
        return self._label(np.sqrt([law.variance for law in self.laws]), "mean_se")

    def _quantiles(self, q: Any) -> Array:
        for level in np.ravel(q):
            check_probability("a quantile's probability", float(level))
        return np.array([_in_pieces(law.ppf, q) for law in self.laws])

    def _interval(self, alpha: float) -> Array:
        return self._quantiles([check_probability("alpha", alpha) / 2, 1 - alpha / 2])

    def quantile(self, q: ArrayLike) -> Labelled:
        """The quantiles of each step's law.

        Parameters
        ----------
        q : float or array_like
            The probabilities.

        Returns
        -------
        Series or DataFrame or ndarray
            A row for each step, with a column for each of several probabilities.
        """
        return self._label(self._quantiles(q), np.asarray(q).tolist())

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """The equal-tailed prediction interval with coverage ``1 - alpha``.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limit at each step.
        """
        return self._label(self._interval(alpha), [f"lower {self._name}", f"upper {self._name}"])

    def value_at_risk(self, level: float | Sequence[float] = 0.01) -> Labelled:
        """The loss that is exceeded with a given probability: minus that quantile.

        Parameters
        ----------
        level : float or sequence of float
            The probability, at most one half.

        Returns
        -------
        Series or DataFrame or ndarray
            For each step's own value or, if the forecast is cumulative, for the sum up to it.
            Each of several levels has a column.
        """
        return self._by_level(level, risk.value_at_risk, "value_at_risk")

    def expected_shortfall(self, level: float | Sequence[float] = 0.025) -> Labelled:
        """The mean loss in the worst share of outcomes.

        Parameters
        ----------
        level : float or sequence of float
            That share, at most one half.

        Returns
        -------
        Series or DataFrame or ndarray
            With the sign and the shape of `value_at_risk`. It is infinite under a tail as heavy as
            Cauchy's.
        """
        return self._by_level(level, risk.expected_shortfall, "expected_shortfall")

    def _by_level(self, level: Any, measure: Callable[[Law, float], float], name: str) -> Labelled:
        shares = risk.read_levels(level)
        values = np.array([[measure(law, share) for share in shares] for law in self.laws])
        return (
            self._label(values, list(shares)) if np.ndim(level) else self._label(values[:, 0], name)
        )

    def _at(self, method: str, y: ArrayLike) -> Labelled:
        points = np.asarray(y, dtype=float)
        if points.ndim == 1 and len(self.laws) == 1 and len(points) > 1:
            points = points[None]
        if points.ndim > 2 or (points.ndim and len(points) not in (1, len(self.laws))):
            raise ValueError(
                f"y must be a number, one value for each of the {len(self.laws)} steps, or a row "
                "of values for every step, such as grid[None, :]"
            )
        rows = np.broadcast_to(points, (len(self.laws), *points.shape[1:]))
        values = np.array(
            [
                _in_pieces(getattr(law, method), row)
                for law, row in zip(self.laws, rows, strict=True)
            ]
        )
        if values.ndim == 1:
            return self._label(values, method)
        return self._label(values, points[0] if len(points) == 1 else None)

    def cdf(self, y: ArrayLike) -> Labelled:
        """The probability of a value of at most `y`.

        Parameters
        ----------
        y : array_like
            A number, one value a step, or a grid given as ``grid[None, :]``.

        Returns
        -------
        Series or DataFrame or ndarray
            A value for each step, or a row for each on a grid.
        """
        return self._at("cdf", y)

    def logpdf(self, y: ArrayLike) -> Labelled:
        """The log density, or for counts the log probability.

        Parameters
        ----------
        y : array_like
            A number, one value a step, or a grid given as ``grid[None, :]``.

        Returns
        -------
        Series or DataFrame or ndarray
            A value for each step, or a row for each on a grid.
        """
        return self._at("logpdf", y)

    def pdf(self, y: ArrayLike) -> Labelled:
        """The density, or for counts the probability.

        Parameters
        ----------
        y : array_like
            A number, one value a step, or a grid given as ``grid[None, :]``.

        Returns
        -------
        Series or DataFrame or ndarray
            A value for each step, or a row for each on a grid.
        """
        density = np.exp(self.logpdf(y))
        return density.rename("pdf") if isinstance(density, pd.Series) else density

    def scores(self, outcomes: ArrayLike, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The PIT and every loss of each step's law, as a backtest records them.

        Parameters
        ----------
        outcomes : array_like
            What happened, one value a step.
        quantiles : sequence of float
            Those over which the pinball loss is averaged.

        Returns
        -------
        DataFrame
            With a row for each step.
        """
        values = np.broadcast_to(np.asarray(outcomes, dtype=float), len(self.laws))
        levels, rng = read_quantiles(quantiles), np.random.default_rng(0)
        rows = [score_law(law, y, levels, rng) for law, y in zip(self.laws, values, strict=True)]
        return pd.DataFrame(rows, self.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Mean, standard deviation and prediction interval, in statsmodels' column names.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            With a row for each step.
        """
        moments = [(law.mean, np.sqrt(law.variance)) for law in self.laws]
        values = np.hstack([moments, self._interval(alpha)])
        return pd.DataFrame(values, self.index, _SUMMARY.copy())

    def plot(
        self, levels: Sequence[float] = (0.5, 0.8, 0.95), history: int = 60, ax: Any = None
    ) -> "Figure":
        """A fan chart of the prediction intervals.

        Parameters
        ----------
        levels : sequence of float
            The coverage of each band.
        history : int
            The number of observations to show before it; a cumulative forecast shows none.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        ax = get_axes(ax)
        shown = slice(max(len(self._sample) - check_integer("history", history), 0), None)
        past = time_axis(ax, self._sample.timeline.times[shown])
        # Labels of another kind than the past's times could not share an axis with them.
        is_alike = self.index.inferred_type == self._timeline.times.inferred_type
        future = time_axis(ax, self.index if is_alike else self._timeline.labels)
        observed = self._sample.endog[shown, self._column]
        if self._original is not None:
            observed = np.exp(self._original[1] * observed) + self._original[2]
        if not self._is_cumulative:
            ax.plot(past, observed, color="black", linewidth=1, label="Observed")
        shades = np.linspace(0.88, 0.6, len(levels))
        for level, shade in zip(sorted(levels, reverse=True), shades, strict=True):
            low, high = self._interval(1 - check_probability("a level", level)).T
            draw = ax.fill_between if len(future) > 1 else ax.vlines
            width = 0 if len(future) > 1 else 8
            draw(future, low, high, color=str(shade), linewidth=width, label=f"{level:.0%}")
        ax.plot(
            future, np.asarray(self.predicted_mean), "k--", marker=".", markersize=3, label="Mean"
        )
        ax.set_ylabel(f"Cumulative {self._name}" if self._is_cumulative else self._name)
        ax.legend(loc="best", ncols=len(levels) + 2, frameon=False, fontsize="small")
        return ax.figure


class BinaryForecast(Targets):
    """The probability of each outcome at each future step."""

    def __init__(
        self, scenario: Scenario, probabilities: Array, log_joint: Callable[[Array], Array]
    ) -> None:
        super().__init__(scenario)
        self._probabilities, self._log_joint = probabilities, log_joint

    def mixed(self, forecasts: Sequence["BinaryForecast"]) -> "BinaryForecast":
        """The equal mixture of `forecasts`, which are of this one's periods.

        Parameters
        ----------
        forecasts : sequence
            Forecasts of the same kind.

        Returns
        -------
        BinaryForecast
            With this one's labels.
        """
        other = copy.copy(self)
        other._probabilities = np.mean([each._probabilities for each in forecasts], axis=0)
        other._log_joint = partial(log_mean, [each._log_joint for each in forecasts])
        return other

    @property
    def predicted_mean(self) -> Labelled:
        """P(outcome = 1), with a column for each outcome."""
        return self._label(self._probabilities, self._sample.endog_names)

    def logpmf(self, outcomes: ArrayLike) -> Labelled:
        """The log probability of one outcome vector a row.

        Parameters
        ----------
        outcomes : array_like
            Zeros and ones, with a column for each outcome. NaN entries are summed out.

        Returns
        -------
        Series or ndarray
            One value a row.
        """
        shape = self._probabilities.shape
        vectors = np.array(np.broadcast_to(np.asarray(outcomes, dtype=float), shape))
        if not np.isin(vectors[~np.isnan(vectors)], (0, 1)).all():
            raise ValueError("outcomes must be 0, 1 or NaN")
        return self._label(self._log_joint(vectors), "logpmf")

    def summary_frame(self) -> pd.DataFrame:
        """The probabilities as a frame, whatever the input was.

        Returns
        -------
        DataFrame
            With a column for each outcome.
        """
        return pd.DataFrame(self._probabilities, self.index, self._sample.endog_names)


def _in_pieces(function: Callable[[Array], Array], points: ArrayLike) -> Array:
    """A law works on every point and every path at once, which on a fine grid is too much."""
    points = np.asarray(points, dtype=float)
    if points.size <= _POINTS_AT_ONCE:
        return function(points)
    pieces = np.array_split(points.ravel(), points.size // _POINTS_AT_ONCE + 1)
    return np.concatenate([function(piece) for piece in pieces]).reshape(points.shape)


def log_mean(functions: Sequence[Callable[[Array], Array]], outcomes: Array) -> Array:
    return special.logsumexp([each(outcomes) for each in functions], axis=0, b=1 / len(functions))
