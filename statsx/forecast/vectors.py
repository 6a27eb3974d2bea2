"""The forecast of several continuous or count series."""

import copy
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from statsx._checks import check_choice
from statsx._typing import Array, ArrayLike, Labelled
from statsx.forecast.forecasts import Forecast, Targets, log_mean
from statsx.forecast.laws import Law
from statsx.forecast.mixing import mix
from statsx.formula import Scenario


class VectorForecast(Targets):
    """The predictive law of a vector at each of the next steps.

    ``forecast["a"]`` is the `Forecast` of the series named "a" alone.

    Attributes
    ----------
    laws : list of list
        For each series, its marginal law at each step.
    """

    def __init__(
        self,
        scenario: Scenario,
        laws: Sequence[Sequence[Law]],
        log_joint: Callable[[Array], Array],
        cumulative: bool = False,
    ) -> None:
        super().__init__(scenario, cumulative)
        self.laws, self._log_joint = [list(each) for each in laws], log_joint

    def __getitem__(self, name: str) -> Forecast:
        names = self._sample.endog_names
        column = names.index(check_choice("the series", name, names))
        return Forecast._of_column(self, self.laws[column], column)

    def mixed(self, forecasts: Sequence["VectorForecast"]) -> "VectorForecast":
        """The equal mixture of several forecasts.

        Parameters
        ----------
        forecasts : sequence of VectorForecast
            Of this one's periods.

        Returns
        -------
        VectorForecast
            Under this one's labels.
        """
        other, by_series = copy.copy(self), zip(*(each.laws for each in forecasts), strict=True)
        other.laws = [[mix(laws) for laws in zip(*own, strict=True)] for own in by_series]
        other._log_joint = partial(log_mean, [each._log_joint for each in forecasts])
        return other

    @property
    def predicted_mean(self) -> Labelled:
        """The mean at each step, with a column for each series."""
        means = np.transpose([[law.mean for law in laws] for laws in self.laws])
        return self._label(means, self._sample.endog_names)

    @property
    def se_mean(self) -> Labelled:
        """The standard deviation of each future value, under its statsmodels name."""
        variances = np.transpose([[law.variance for law in laws] for laws in self.laws])
        return self._label(np.sqrt(variances), self._sample.endog_names)

    def logpdf(self, y: ArrayLike) -> Labelled:
        """The joint log density of each step's vector.

        Parameters
        ----------
        y : array_like
            One vector, or a row for each step.

        Returns
        -------
        Series or ndarray
            One value a step.
        """
        vectors = np.broadcast_to(np.asarray(y, dtype=float), (len(self.laws[0]), len(self.laws)))
        return self._label(self._log_joint(vectors), "logpdf")

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each series' mean, standard deviation and prediction interval.

        Parameters
        ----------
        alpha : float
            The intervals have coverage ``1 - alpha``.

        Returns
        -------
        DataFrame
            Its columns have two levels: the series, and statsmodels' names.
        """
        return pd.concat(
            {n: self[n].summary_frame(alpha) for n in self._sample.endog_names}, axis=1
        )
