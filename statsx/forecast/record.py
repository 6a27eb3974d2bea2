"""The result of a backtest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from statsx._checks import MAX_POINTS, check_choice, check_integer
from statsx._plotting import get_axes, time_axis
from statsx._tables import Grid, Tables, number, time_text
from statsx._typing import Array
from statsx.forecast import calibration, risk
from statsx.forecast.scores import SCORES, pinball

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def by_period(losses: Any) -> Any:
    """A panel's losses averaged over its groups. A missing loss makes its period's missing."""
    if losses.index.nlevels == 1:
        return losses
    return losses.groupby(level=0).mean().mask(losses.isna().groupby(level=0).any())


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Out-of-sample forecasts with their outcomes and losses, as `statsx.backtest` returns them.

    Attributes
    ----------
    frame : DataFrame
        One row for each origin and target (and group): the horizon, the outcome, the law's mean,
        standard deviation and quantiles, the PIT, each loss, and a status. For binary outcomes
        it has ``outcome.<name>`` and ``mean.<name>``, and the log and Brier losses.
    refits : DataFrame
        One row for each refit: the kind of search, convergence, doubts and the estimates.
    failures : Series
        What went wrong, for each origin whose status is not "ok".
    name : str
    window : str
    n_unreachable : int
        Targets left out because a lag that they need fell on a gap after the origin.
    complete : bool
        False after an interrupt.
    """

    frame: pd.DataFrame
    refits: pd.DataFrame
    failures: pd.Series
    name: str
    window: str
    n_unreachable: int
    complete: bool

    @property
    def horizons(self) -> list[int]:
        """The horizons that were forecast."""
        return sorted(set(self.frame["horizon"]))

    @property
    def scores(self) -> list[str]:
        """The names of the losses that apply to these forecasts."""
        return [score for score in SCORES if score in self.frame]

    def at_horizon(self, horizon: int | None = None) -> pd.DataFrame:
        """The rows of one horizon, by target.

        Parameters
        ----------
        horizon : int, optional
            By default the shortest.

        Returns
        -------
        DataFrame
            The outcome, the forecast and the losses of each target.
        """
        horizon = self.horizons[0] if horizon is None else check_integer("horizon", horizon, 1)
        if horizon not in self.horizons:
            raise ValueError(
                f"the backtest of {self.name} has the horizons {self.horizons}, not {horizon}; "
                "pass one of those as horizon=, or run it again"
            )
        return self.frame[self.frame["horizon"] == horizon].droplevel("origin")

    def _row_losses(
        self, score: str, horizon: int | None, quantile: float | None = None
    ) -> pd.Series:
        if check_choice("score", score, SCORES) not in self.scores:
            raise ValueError(
                f"the {score} score does not apply to {self.name}; use one of {self.scores}"
            )
        rows = self.at_horizon(horizon)
        if quantile is None:
            return rows[score]
        if score != "pinball" or f"q{quantile:g}" not in rows:
            raise ValueError(
                "quantile= goes with score='pinball', and must be one of the backtest's quantiles="
            )
        return pinball(rows["outcome"], rows[f"q{quantile:g}"], quantile).rename(score)

    def losses(
        self, score: str = "log", horizon: int | None = None, *, quantile: float | None = None
    ) -> pd.Series:
        """One loss for each target period; a panel's are averaged over its groups.

        Parameters
        ----------
        score : {"log", "crps", "squared", "absolute", "pinball", "brier"}
            The loss to take.
        horizon : int, optional
            By default the shortest.
        quantile : float, optional
            The pinball loss of this quantile, in place of the mean over all that were recorded.

        Returns
        -------
        Series
            Indexed by target; lower is better.
        """
        return by_period(self._row_losses(score, horizon, quantile))

    def mean_scores(self) -> pd.DataFrame:
        """The mean of each loss at each horizon, over the forecasts that were made.

        Returns
        -------
        DataFrame
            With a row for each horizon.
        """
        means = {
            horizon: by_period(self.at_horizon(horizon)[self.scores].dropna(how="all")).mean(
                skipna=False
            )
            for horizon in self.horizons
        }
        return pd.DataFrame(means).T.rename_axis("horizon")

    def _continuous(self, horizon: int | None) -> pd.DataFrame:
        if any(column.startswith("pit.") for column in self.frame):
            raise ValueError("this backtest is of several series; take one by margin(name)")
        if "pit" not in self.frame:
            raise ValueError("binary outcomes have no PITs or intervals; see reliability()")
        return self.at_horizon(horizon).dropna(subset="pit")

    def _pits(self, horizon: int | None) -> tuple[Array, int]:
        rows = self._continuous(horizon)
        return rows["pit"].to_numpy(), self.horizons[0] if horizon is None else horizon

    def pit_test(self, horizon: int | None = None) -> calibration.PITTest:
        """Neyman's smooth test that the PITs are uniform.

        Parameters
        ----------
        horizon : int, optional
            By default the shortest.

        Returns
        -------
        PITTest
            With `statistic` and `pvalue`.
        """
        return calibration.pit_test(*self._pits(horizon))

    def coverage(
        self, levels: Sequence[float] = (0.5, 0.8, 0.9, 0.95), horizon: int | None = None
    ) -> pd.DataFrame:
        """The share of outcomes inside, below and above central intervals, with a binomial test.

        Parameters
        ----------
        levels : sequence of float
            The intervals' nominal coverage.
        horizon : int, optional
            By default the shortest.

        Returns
        -------
        DataFrame
            With a row for each level.
        """
        return calibration.coverage(*self._pits(horizon), levels)

    def risk_tests(
        self, levels: Sequence[float] = (0.01, 0.025, 0.05), horizon: int | None = None
    ) -> pd.DataFrame:
        """Test the forecasts of value at risk and expected shortfall.

        Parameters
        ----------
        levels : sequence of float
            The probabilities of the losses.
        horizon : int, optional
            By default the shortest.

        Returns
        -------
        DataFrame
            For each level, the `violations` of the value at risk, the number `expected`, and four
            p-values. `coverage` is Kupiec's hypothesis of the right number, by the binomial law.
            `independence` is Christoffersen's, that one violation does not foretell the next, by
            Fisher's exact test. `conditional` is his likelihood-ratio test of both. `shortfall`
            tests Du and Escanciano's mean of (level - PIT) / level over the violations, by its
            exact law.
        """
        return risk.risk_tests(*self._pits(horizon), levels)

    def margin(self, name: str) -> "Backtest":
        """The backtest of one series of a vector.

        Parameters
        ----------
        name : str
            That of the response.

        Returns
        -------
        Backtest
            With the PITs, quantiles and losses of its marginal laws.
        """
        names = [c.removeprefix("pit.") for c in self.frame if c.startswith("pit.")]
        if not names:
            raise ValueError("margin() is for a backtest of several continuous or count series")
        check_choice("name", name, names)
        others = tuple(f".{other}" for other in names if other != name and other.endswith(name))
        own = {
            c: c.removesuffix(f".{name}")
            for c in self.frame
            if c.endswith(f".{name}") and not c.endswith(others)
        }
        return replace(self, frame=self.frame[["horizon", *own, "status"]].rename(columns=own))

    def reliability(self, bins: int = 5, horizon: int | None = None) -> pd.DataFrame:
        """For binary outcomes: how often each occurred, by band of forecast probability.

        Parameters
        ----------
        bins : int
            The number of bands.
        horizon : int, optional
            By default the shortest.

        Returns
        -------
        DataFrame
            With a row for each band.
        """
        if "brier" not in self.frame:
            raise ValueError("reliability() is for binary outcomes; see pit_test() and coverage()")
        rows, tables = self.at_horizon(horizon), {}
        edges = np.linspace(0, 1, check_integer("bins", bins, 1, MAX_POINTS) + 1)
        for name in (c.removeprefix("mean.") for c in rows if c.startswith("mean.")):
            pairs = pd.DataFrame(
                {"forecast": rows[f"mean.{name}"], "observed": rows[f"outcome.{name}"]}
            ).dropna()
            bands = pairs.groupby(
                pd.cut(pairs["forecast"], edges, include_lowest=True), observed=True
            )
            tables[name] = bands.mean().assign(count=bands.size())
        return pd.concat(tables, names=["outcome", "band"])

    def summary(self) -> Tables:
        """The design of the run, its mean losses, and what failed.

        Returns
        -------
        Tables
            With ``as_text()``, ``as_html()``, ``as_latex()`` and ``as_csv()``.
        """
        targets = self.frame.index.get_level_values("target")
        left = [("Model", self.name), ("Window", self.window)]
        left += [
            ("First target", time_text(targets.min())),
            ("Last target", time_text(targets.max())),
        ]
        right = [("Forecasts", str(len(self.frame))), ("Refits", str(len(self.refits)))]
        right += [
            ("Origins with a failure", str(len(self.failures))),
            ("Complete", str(self.complete)),
        ]
        means = self.mean_scores()
        rows = [[str(horizon), *map(number, row)] for horizon, row in means.iterrows()]
        notes = [
            f"Warning: {count} origin(s): {text}"
            for text, count in self.failures.value_counts().head(3).items()
        ]
        if doubted := int((self.refits["doubts"] != "").sum()):
            notes.append(f"{doubted} refit(s) came with doubts; see .refits.")
        if self.n_unreachable:
            notes.append(f"{self.n_unreachable} target(s) are left out: a lag fell on a gap.")
        grids = [Grid.of_pairs(left, right), Grid(rows, ["Mean loss at horizon", *means.columns])]
        return Tables("Backtest", grids, notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def plot(self, horizon: int | None = None, ax: Any = None) -> "Figure":
        """The outcomes, the forecast means, and the band between the outermost quantiles.

        Parameters
        ----------
        horizon : int, optional
            By default the shortest.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        rows, ax = self._continuous(horizon), get_axes(ax)
        times, quantiles = time_axis(ax, rows.index, "Target"), rows.filter(regex=r"^q\d")
        low, high = (float(name[1:]) for name in quantiles.columns[[0, -1]])
        band = quantiles.iloc[:, [0, -1]].to_numpy().T
        ax.fill_between(times, *band, color="0.85", label=f"{high - low:.0%} interval")
        ax.plot(times, rows["mean"].to_numpy(), color="0.35", linewidth=1, label="Forecast mean")
        ax.plot(times, rows["outcome"].to_numpy(), "k.", markersize=3, label="Outcome")
        ax.set(ylabel="Outcome", title=self.name)
        ax.legend(frameon=False, ncols=3)
        return ax.figure

    def plot_pit(self, bins: int = 10, horizon: int | None = None, ax: Any = None) -> "Figure":
        """The PIT histogram, with the band that holds 95% of bars if the PITs are independent.

        Parameters
        ----------
        bins : int
            The number of bars.
        horizon : int, optional
            By default the shortest.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure that was drawn on.
        """
        bins = check_integer("bins", bins, 2, MAX_POINTS)
        pits, _ = self._pits(horizon)
        limits = stats.binom.interval(0.95, len(pits), 1 / bins)
        ax = get_axes(ax, (5, 3.5))
        ax.hist(pits, bins, range=(0, 1), density=True, color="0.7", edgecolor="white")
        ax.axhline(1, color="black", linewidth=1)
        for limit in limits:
            ax.axhline(limit * bins / len(pits), color="black", linestyle=":", linewidth=1)
        ax.set(xlabel="PIT", ylabel="Density", xlim=(0, 1), title=self.name)
        return ax.figure
