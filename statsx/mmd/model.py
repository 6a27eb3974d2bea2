"""The minimum-MMD model."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_probability
from statsx._parallel import parallel_map
from statsx._typing import Array, Seed
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.base.model import Model
from statsx.base.selection import Selection
from statsx.base.transforms import Transform
from statsx.formula import Rules, sample_from_arrays
from statsx.mmd.estimation.adagrad import ADAGRAD_RATE
from statsx.mmd.estimation.box import Bounds
from statsx.mmd.estimation.estimator import MMDEstimator, read_fit_settings
from statsx.mmd.estimation.options import Lags, checked_process, read_settings, read_window
from statsx.mmd.inference import held_out
from statsx.mmd.prediction import paths
from statsx.mmd.processes.base import Process, valid_params
from statsx.mmd.results import MinimumMMDResults


class MinimumMMD(Model[MinimumMMDResults]):
    r"""A process that can be simulated, fitted by minimum maximum mean discrepancy.

    The estimate makes points built from simulated paths look like the same points built from
    the data:

    .. math::

        \hat\theta = \arg\min_\theta \Big\lVert \frac1N \sum_i k(\tilde y_i(\theta), \cdot)
        - \frac1T \sum_t k(y_t, \cdot) \Big\rVert^2.

    The kernel k is bounded, so that a few outliers move it little.

    Parameters
    ----------
    endog : array_like
        One series, or a column for each series of a vector process.
    exog : array_like, optional
        Regressors of a mean, which is estimated first and robustly. No constant is added.
        A process that `uses_exog` gets them in its simulator instead.
    process : Process
        Such as ``GARCH()`` or ``ARMA(2, 1)``, or your own subclass of `Process`.
    lags : int or sequence of int, optional
        Match the windows (x_t, x_{t-1}, ..., x_{t-lags}), or x_t and the given lags. In a formula,
        plain lags of the response do the same. The default matches bounded features that suit
        the process: scores of an outlier-resistant filter or of a general auxiliary model.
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
        The number of simulated points. By default 128 times the sample (512 for the built-in
        processes but Ricker), and fewer times for a long one; without weighting, the size of the
        sample (from 1,000 to 5,000). `GARCH` and `GJR` reach that precision with fewer.
    robust_filter : bool
        Filtered values and forecasts pass over the rows that `outliers` lists, as the estimate
        does. By default they take every value at face value.
    time : array_like, optional
        The time of each row. Filters predict through a gap, and no window crosses one.
    freq : str or number, optional
        The time step, as in `from_formula`.
    missing : {"drop", "raise"}
        What a missing value does. Dropped rows are counted in the summary.

    References
    ----------
    Alquier, Fermanian and Poignard (2026), Estimation of time series by Maximum Mean Discrepancy.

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
        robust_filter: bool = False,
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        rules = self._rules({"process": process})
        sample = sample_from_arrays(endog, exog, rules, time=time, freq=freq, missing=missing)
        options: dict[str, Any] = {
            "process": process, "lags": lags, "features": features, "weighting": weighting,
            "kernel": kernel, "bandwidth": bandwidth, "scheme": scheme, "n_sim": n_sim,
            "robust_filter": robust_filter,
        }  # fmt: skip
        self._estimator = MMDEstimator(sample, read_settings(sample, **options))
        options["lags"] = None if lags is None else self.lags
        super().__init__(sample, self._estimator.names, **options)

    @classmethod
    def _rules(cls, options: Mapping[str, Any]) -> Rules:
        process = checked_process(options.get("process"))
        return Rules(
            several=True, absorbs_intercept=process.has_level or process.uses_exog, window=True
        )

    @property
    def process(self) -> Process:
        """The process that is fitted."""
        return self._options["process"]

    @property
    def lags(self) -> tuple[int, ...] | None:
        """The lags of the window, or None for the process's default features."""
        return self._estimator.settings.lags

    @property
    def scheme(self) -> str:
        """The simulation scheme, with "auto" resolved."""
        return self._estimator.settings.scheme

    @property
    def start_params(self) -> Array:
        """The robust regression, and the first of the process's starts on its residuals."""
        coefficients = self._estimator.mean().coefficients
        starts = self.process.start(self._estimator.setup(coefficients).data.copy())
        return np.r_[coefficients, np.array(starts, dtype=float, ndmin=2)[0]]

    @cached_property
    def _transform(self) -> Transform:
        """The mean's coefficients as they are, and the coordinates of the process's search."""
        own = self._estimator.own
        box, k = self._estimator.process.parameter_transform(self.start_params[own]), own.start
        return Transform(
            lambda params: np.r_[params[:k], box.inside(params[own])],
            lambda free: np.r_[free[:k], box.transform_params(box.clip(free[own]))],
            np.r_[[-np.inf] * k, box.lower],
            np.r_[[np.inf] * k, box.upper],
            (*self.param_names[:k], *box.edges),
        )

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
        bounds: Bounds = None,
        rng: Seed = None,
        disp: Any = None,
    ) -> MinimumMMDResults:
        """Estimate the mean, then the process.

        Parameters
        ----------
        start_params : array_like, optional
            For all parameters, or for the process's alone. The mean needs no start and takes none.
            With a start, no other basin is searched.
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
        bounds : dict or sequence of (low, high), optional
            Prior limits on the process's parameters, such as ``{"beta": (0.6, None)}``. They change
            nothing if the minimum lies within them. An estimate on one has no valid error.
        rng : int or Generator, optional
            The source of the innovations. Without it they are the same in every call.
        disp : bool, optional
            Ignored.

        Returns
        -------
        MinimumMMDResults
            A doubtful fit warns, and says so under its summary.

        Examples
        --------
        >>> import statsx as sx
        >>> y = sx.ARMA(1, 0).sample([0.7, 1.0], 500, rng=0)
        >>> res = sx.MinimumMMD(y, process=sx.ARMA(1, 0)).fit(bounds={"ar.L1": (0, None)})
        >>> res.params.round(1)
        array([0.7, 1. ])
        """
        covariance = Covariance.read(cov_type, cov_kwds, self._sample)
        settings = {
            "method": method,
            "maxiter": maxiter,
            "rate": rate,
            "rng": rng,
            "bounds": bounds,
        }
        estimate = self._estimator.estimate(settings, self._read_start(start_params), covariance)
        return self._publish(estimate, use_t)

    def _refit(self, settings: Mapping[str, Any], start: Estimate | None = None) -> Estimate:
        # A warm start would save little: the pilot rounds must run on this sample in any case.
        return self._estimator.estimate(settings)

    def _read_start(self, start: Any) -> Array | None:
        if start is None:
            return None
        if hasattr(start, "keys") and all(name in start for name in self.process.names):
            start = [start[name] for name in self.process.names]
        if np.size(start) == len(self.process.names) and not hasattr(start, "keys"):
            return valid_params(self.process, start)
        return valid_params(
            self.process, self._read_params(start, "start_params")[self._estimator.own]
        )

    def _check_params(self, params: Array) -> None:
        valid_params(self.process, params[self._estimator.own])

    def _draw(self, params: Array, nobs: int | None, count: int, rng: np.random.Generator) -> Array:
        return paths.draw(self._estimator, params, nobs, count, rng)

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
    ) -> Selection:
        """Choose the window by the held-out MMD of the paper's section 6.

        Parameters
        ----------
        endog, exog : array_like
            As in the constructor, or a formula and its data frame (also as ``data=``).
        lags : int or iterable
            The longest window, so that 0, 1, ..., `lags` are tried; or the candidates, each a
            number or a set of lags.
        train : float
            The share of the rows, from the first, on which each candidate is fitted.
        rng : int or Generator, optional
            The source of the innovations.
        n_jobs : int
            Worker processes. No result depends on it.
        **options
            For the constructor or `from_formula`. `process` is needed.

        Returns
        -------
        Selection
            With ``table``, the chosen ``lags``, ``best`` (fitted on all rows) and ``plot()``.
        """
        model = cls._from_either(endog, exog, options)
        if model.sample.window:
            raise ValueError(
                "the formula names a window; leave the response's lags out, and give lags="
            )
        given = lags if isinstance(lags, Iterable) else [0, *read_window(lags)]
        names = [
            len(read_window(int(g))) if isinstance(g, Integral) else read_window(g) for g in given
        ]
        if not (models := {name: model.clone(model.sample, lags=name) for name in names}):
            raise ValueError("lags holds no candidate")
        settings = read_fit_settings(rng=rng)
        judge = partial(held_out.judged, check_probability("train", train), settings)
        rows = parallel_map(
            judge, [each._estimator for each in models.values()], n_jobs, "select_lags"
        )
        index = pd.Index(list(models), name="lags", tupleize_cols=False)
        table = pd.DataFrame(rows, index, ["mmd_ic", "converged", *model.param_names])
        chosen = list(models)[np.lexsort((table["mmd_ic"], ~table["converged"]))[0]]
        return Selection(table, chosen, models[chosen].fit(**settings))

    def _no_likelihood(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: minimum MMD uses no likelihood."""
        raise NotImplementedError(
            "minimum MMD has no likelihood; model.filter(params).criterion is what it minimises"
        )

    loglike = score = information = hessian = _no_likelihood
