"""The minimum-MMD model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from statsx._typing import Array, Labelled, Seed
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.base.model import Model
from statsx.formula import Rules, sample_from_arrays
from statsx.mmd.criterion.setup import MIN_POINTS, Task
from statsx.mmd.estimation import estimator as estimation
from statsx.mmd.estimation.adagrad import ADAGRAD_RATE
from statsx.mmd.estimation.mean import Mean, regression_mean
from statsx.mmd.estimation.options import Lags, checked_process, read_settings
from statsx.mmd.inference import held_out as selection
from statsx.mmd.prediction import paths
from statsx.mmd.processes import Process
from statsx.mmd.results import MinimumMMDResults


class MinimumMMD(Model):
    """A process that can be simulated, fitted by minimum maximum mean discrepancy.

    The estimate makes points built from simulated paths look like the same points built from
    the data (Alquier, Fermanian and Poignard, 2026). The kernel is bounded, so that a few
    outliers move it little.

    Parameters
    ----------
    endog : array_like
        One series, or a column for each series of a vector process.
    exog : array_like, optional
        Regressors of a mean, which is estimated first and robustly. No constant is added.
    process : Process
        Such as ``GARCH()`` or ``ARMA(2, 1)``, or your own subclass of `Process`.
    lags : int or sequence of int, optional
        Match the windows (x_t, x_{t-1}, ..., x_{t-lags}), or x_t and the given lags. In a formula,
        plain lags of the response do the same. The default matches bounded features that suit
        the process: scores of an outlier-resistant filter, or squashed recent values.
    features : callable, optional
        Maps the windows, an array (n, 1 + lags) with the newest value first, to the points
        that are matched, an array (n, q). A vector series adds a last axis to the windows.
    weighting : {"efficient", "none"}
        "efficient" projects the kernel on landmarks and weights by the inverse long-run
        covariance, in time linear in the sample. "none" is the plain MMD over all pairs; with
        `lags` it is the paper's criterion.
    kernel : {"gaussian", "laplace", "imq"}
        As in `mmd_squared`.
    bandwidth : "median" or float
        In the units of the points.
    scheme : {"auto", "independent", "path", "combined", "exact"}
        The simulated points come from a path each (ISMMD), one path (PSMMD) or several (CSMMD).
        "exact" needs none, for a normal ARMA with the Gaussian kernel. With `lags`, "auto" is
        "exact" where that exists and `n_sim` is not given, and else "independent" if there is
        no weighting. In all other cases it is "combined".
    n_sim : int, optional
        The number of simulated points. By default about 20 times the sample, or the size of
        the sample (from 1,000 to 5,000) without weighting.
    time : array_like, optional
        The time of each row. No window or filter reaches across a gap.
    freq, missing
        As in `from_formula`.

    Examples
    --------
    >>> import statsx as sx
    >>> returns = sx.GARCH().sample([0.05, 0.10, 0.85], 3000, rng=1)
    >>> returns[::50] += 10  # 2% of outliers
    >>> res = sx.MinimumMMD(returns, process=sx.GARCH()).fit()
    >>> bool(abs(res.params - [0.05, 0.10, 0.85]).max() < 0.05)
    True
    """

    _results_class = MinimumMMDResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        process: Process,
        lags: Lags = None,
        features: Callable[[Array], Array] | None = None,
        weighting: str = "efficient",
        kernel: str = "gaussian",
        bandwidth: str | float = "median",
        scheme: str = "auto",
        n_sim: int | None = None,
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        rules = self._rules({"process": process})
        sample = sample_from_arrays(endog, exog, rules, time=time, freq=freq, missing=missing)
        options: dict[str, Any] = {
            "process": process, "lags": lags, "features": features, "weighting": weighting,
            "kernel": kernel, "bandwidth": bandwidth, "scheme": scheme, "n_sim": n_sim,
        }  # fmt: skip
        self._settings = read_settings(sample, **options)
        options["lags"] = None if lags is None else self._settings.lags
        names = sample.exog_names
        if len(sample.endog_names) > 1:
            names = [f"{response}:{name}" for response in sample.endog_names for name in names]
        self._k_mean = len(names)
        super().__init__(sample, [*names, *process.names], **options)

    @classmethod
    def _rules(cls, options: Mapping[str, Any]) -> Rules:
        has_level = checked_process(options.get("process")).has_level
        return Rules(several=True, absorbs_intercept=has_level, window=True)

    @property
    def process(self) -> Process:
        """The process that is fitted."""
        return self._options["process"]

    @property
    def lags(self) -> tuple[int, ...] | None:
        """The lags of the window, or None for the process's default features."""
        return self._settings.lags

    @property
    def scheme(self) -> str:
        """The simulation scheme, with "auto" resolved."""
        return self._settings.scheme

    @property
    def start_params(self) -> Array:
        """The robust regression, and the first of the process's starts on its residuals."""
        coefficients = self._mean().coefficients
        starts = self.process.start(self._task(coefficients).data.copy())
        return np.r_[coefficients, np.array(starts, dtype=float, ndmin=2)[0]]

    def fit(
        self,
        start_params: Any = None,
        *,
        method: str = "newton",
        cov_type: str = "HAC",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool = False,
        maxiter: int | None = None,
        rate: float = ADAGRAD_RATE,
        rng: Seed = None,
        disp: Any = None,
    ) -> MinimumMMDResults:
        """Estimate the mean, then the process.

        Parameters
        ----------
        start_params : array_like, optional
            For all parameters, or for the process's alone. The mean needs no start and takes none.
        method : {"newton", "sgd"}
            A second-order search on fixed innovations, or the paper's AdaGrad on fresh ones.
        cov_type : {"HAC", "nonrobust", "robust", "cluster", "driscoll-kraay"}
            "HAC" does not assume that the process is right. "nonrobust" does: it takes the
            variance from series simulated at the estimates. "robust" ignores the serial
            correlation of the points, which is strong for windows.
        cov_kwds : dict, optional
            Such as ``{"maxlags": 20}``.
        use_t : bool
            Refer tests and intervals to Student's t and F.
        maxiter : int, optional
            At most 200 iterations by default; "sgd" always takes all of its 1,000.
        rate : float
            R of AdaGrad, in coordinates that are free of the data's units.
        rng : int or Generator, optional
            The source of the innovations. Without it they are the same in every call.
        disp
            Ignored.
        """
        covariance = Covariance.read(cov_type, cov_kwds, self._sample)
        settings = estimation.read_fit_settings(method, maxiter, rate, rng)
        mean = self._mean()
        estimate, found = estimation.point_estimate(
            self, mean, self._read_start(start_params), settings
        )
        linear = estimation.linearization(self, estimate, mean, found)
        return self._publish(estimation.with_covariance(self, estimate, covariance, linear), use_t)

    def _refit(self, settings: Mapping[str, Any], start: Estimate | None = None) -> Estimate:
        # A warm start would save little: the pilot rounds must run on this sample in any case.
        return estimation.point_estimate(
            self, self._mean(), None, estimation.read_fit_settings(**settings)
        )[0]

    def _read_start(self, start: Any) -> Array | None:
        if start is None:
            return None
        if hasattr(start, "keys") and all(name in start for name in self.process.names):
            start = [start[name] for name in self.process.names]
        if np.size(start) == len(self.process.names) and not hasattr(start, "keys"):
            return self.process._checked(start)
        return self.process._checked(self._read_params(start, "start_params")[self._k_mean :])

    def _check_params(self, params: Array) -> None:
        self.process._checked(params[self._k_mean :])

    def _mean(self) -> Mean:
        """The first stage, after the checks that every fit needs."""
        sample = self._sample
        if len(sample) < (needed := max(MIN_POINTS, 2 * self.k_params)):
            raise ValueError(f"too few rows: {len(sample)}, where this fit needs at least {needed}")
        for name, column in zip(sample.endog_names, sample.endog.T, strict=True):
            if not np.ptp(column):
                raise ValueError(f"the response {name!r} is constant, so there is nothing to fit")
        self.process._check_data(self.endog)
        sample.check_rank()
        return Mean(sample, self.process.has_level)

    def _regression(self, params: Array, exog: Array | None = None) -> Array:
        """The regression mean on the sample's rows, or at `exog`."""
        exog = self._sample.exog if exog is None else exog
        return regression_mean(exog, params[: self._k_mean], len(self._sample.endog_names))

    def _task(self, params: Array) -> Task:
        """The process's task on the residuals at the coefficients that `params` begins with."""
        rows = np.arange(len(self._sample))
        resumed = np.maximum.accumulate(np.where(self._sample.timeline.gaps > 0, rows, 0))
        return Task(self._settings, self._sample.endog - self._regression(params), rows - resumed)

    def simulate(
        self,
        params: Any,
        nobs: int | None = None,
        *,
        rng: Seed = None,
        repetitions: int | None = None,
    ) -> Labelled:
        """Draw the response at given parameters, from the stationary law.

        Parameters
        ----------
        params : array_like
        nobs : int, optional
            The length of the path, if the mean is at most a constant. By default the draws are
            for the sample's own rows, with its regressors and gaps.
        rng : int or Generator, optional
        repetitions : int, optional
            Draw this many paths, one a column (for a vector series, along a last axis).
        """
        values = self._valid_params(params)
        return paths.simulate(self, values, nobs, repetitions, np.random.default_rng(rng))

    @classmethod
    def select_lags(
        cls,
        endog: Any,
        exog: Any = None,
        *,
        lags: int | Iterable[Any] = 10,
        train: float = 0.75,
        rng: Seed = None,
        n_jobs: int = 1,
        **options: Any,
    ) -> selection.LagSelection:
        """Choose the window by the held-out MMD of the paper's section 6.

        Parameters
        ----------
        endog, exog
            As in the constructor, or a formula and its data frame (also as ``data=``).
        lags : int or iterable
            The longest window, so that 0, 1, ..., `lags` are tried; or the candidates, each a
            number or a set of lags.
        train : float
            The share of the rows, from the first, on which each candidate is fitted.
        rng : int or Generator, optional
        n_jobs : int
        **options
            For the constructor or `from_formula`. `process` is needed.

        Returns
        -------
        LagSelection
            With ``table``, the chosen ``lags``, ``best`` (fitted on all rows) and ``plot()``.
        """
        model = cls._from_either(endog, exog, options)
        return selection.select_lags(
            model, lags, train, estimation.read_fit_settings(rng=rng), n_jobs
        )

    def _no_likelihood(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: minimum MMD uses no likelihood."""
        raise NotImplementedError(
            "minimum MMD has no likelihood; model.filter(params).criterion is what it minimises"
        )

    loglike = score = information = hessian = _no_likelihood

    def predict(self, params: Any) -> Labelled:
        """The one-step predictive means at given parameters."""
        return self.filter(params).fittedvalues
