"""The score-driven location model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from statsx._checks import check_choice, check_integer, check_keys
from statsx._parallel import parallel_map
from statsx._typing import Array, Seed
from statsx._warnings import silenced
from statsx.base.covariance import Covariance
from statsx.base.estimate import Estimate
from statsx.base.model import LikelihoodBase
from statsx.base.selection import CRITERIA, Selection
from statsx.formula import Rules, future, sample_from_arrays
from statsx.location import averaging, breaks, estimation, search, simulation
from statsx.location.components import Component
from statsx.location.distributions import Distribution, NormalMixture
from statsx.location.distributions.mixture import MAX_COMPONENTS
from statsx.location.filter import Filter
from statsx.location.likelihood import Likelihood
from statsx.location.options import components_of, finite, read_breaks, read_initial
from statsx.location.results import ScoreDrivenLocationResults
from statsx.location.transforms import ParameterTransform

_RULES = Rules(absorbs_intercept=True)
_TWO_NORMALS = NormalMixture(2)


class ScoreDrivenLocation(LikelihoodBase[ScoreDrivenLocationResults]):
    r"""A level that follows the score of its errors' density, and so discounts spikes.

    The model is y = level + x'b + error, with ``level[t + 1] = drift + level[t] + alpha *
    s(error[t])`` and s minus the derivative of the errors' log density (Blasques, van Brummelen,
    Gorgi and Koopman, 2022). A slope, seasonals and a transient part run on the same score.
    The filter predicts through missing values and gaps.

    Parameters
    ----------
    endog : array_like
        The series; NaN marks a missing value.
    exog : array_like, optional
        Regressors, without a constant: the level stands for it.
    dist : Distribution
        ``NormalMixture(J)``, ``StudentT()``, ``SkewT()`` or a law of your own.
    drift : bool
        Add a constant change, `drift`, to the random-walk level.
    dynamics : {"random-walk", "ar1"}
        "ar1" makes the level revert to `level.mean` with persistence `phi`.
    scale : {"constant", "dynamic"}
        "dynamic" adds a score-driven log scale, with `scale.alpha` and `scale.phi`.
    slope : bool or "damped"
        Add a score-driven slope, with `slope.alpha` and, if damped, `slope.phi`.
    seasonal : float or list, optional
        A period, such as 12 or 52.18, or a list of periods and (period, harmonics) pairs, such as
        ``[7, (365.25, 3)]``. Each adds a score-driven seasonal, with `seasonal.alpha`, or
        `seasonal.7.alpha` where there are several.
    transient : int
        The order of a stationary autoregressive part beside the level, on the same score, with
        `transient.alpha` and `transient.phi.1`, ...
    initial : float or "estimate" or dict, optional
        The level of the first period. By default it makes the first error zero; with a slope, a
        seasonal or a transient part, it is estimated, as every starting state then is, and the
        first row counts in the likelihood. A dict gives the first "level", "slope" or "seasonal"
        (the effects of the first cycle), as `initial_states` of the results has them.
    breaks : bool or int
        Follow lasting jumps: after this many large errors of one sign in a row (3 for True), the
        level takes up the whole of the last one.
    gaps : {"ignore", "widen"}
        "widen" scores the error after a gap under a law as wide as the gap calls for.
    time : array_like, optional
        The time of each row.
    freq : str or number, optional
        The time step, in place of the inferred one, as in `from_formula`.
    missing : {"drop", "raise"}
        What a missing value does. Dropped rows are counted in the summary.

    Notes
    -----
    With errors of density :math:`p`, the paper's model is

    .. math:: y_t = \mu_t + x_t'\beta + \varepsilon_t, \qquad
       \mu_{t+1} = \omega + \mu_t + \alpha s(\varepsilon_t), \qquad s = -p'/p.

    References
    ----------
    Blasques, F., van Brummelen, J., Gorgi, P. and Koopman, S. J. (2022). *Maximum Likelihood
    Estimation for Non-Stationary Location Models with Mixture of Normal Distributions.* Tinbergen
    Institute Discussion Paper 2022-001/III.

    Examples
    --------
    >>> import statsx as sx
    >>> from statsmodels.datasets import macrodata
    >>> res = sx.ScoreDrivenLocation.from_formula("infl ~ 1", macrodata.load().data[1:]).fit()
    >>> round(res.llf, 3), res.nobs
    (-434.287, 201)
    """

    _results_class = ScoreDrivenLocationResults

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        dist: Distribution = _TWO_NORMALS,
        drift: bool = False,
        dynamics: str = "random-walk",
        scale: str = "constant",
        slope: bool | str = False,
        seasonal: Any = None,
        transient: int = 0,
        initial: float | str | Mapping[str, Any] | None = None,
        breaks: bool | int = False,
        gaps: str = "ignore",
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
    ) -> None:
        if not isinstance(dist, Distribution):
            raise TypeError(
                f"dist must be a law such as NormalMixture(2) or StudentT(), not {dist!r}"
            )
        options: dict[str, Any] = {
            "drift": drift,
            "dynamics": dynamics,
            "scale": scale,
            "slope": slope,
        }
        options |= {"seasonal": seasonal, "transient": transient, "initial": read_initial(initial)}
        parts = tuple(self.make_components(options))
        widens = check_choice("gaps", gaps, ("ignore", "widen")) == "widen"
        sample = sample_from_arrays(endog, exog, _RULES, time=time, freq=freq, missing=missing)
        self._filter = Filter.of(sample, dist, parts, read_breaks(breaks), widens)
        names = self._filter.names[: self._filter.n_public]
        super().__init__(sample, names, dist=dist, breaks=breaks, gaps=gaps, **options)
        self.nobs = self._filter.nobs

    def make_components(self, options: Mapping[str, Any]) -> list[Component]:
        """The parts of the state for the constructor's options. A subclass may add its own.

        Parameters
        ----------
        options : dict
            The constructor's keywords.

        Returns
        -------
        list of Component
            In the order of their parameters.
        """
        return components_of(options)

    @classmethod
    def _rules(cls, options: Mapping[str, Any]) -> Rules:
        return _RULES

    @property
    def dist(self) -> Distribution:
        """The law of the errors."""
        return self._options["dist"]

    @property
    def start_params(self) -> Array:
        """One plausible start from the data; fit() climbs from many."""
        return self._transform.neutral[: self.k_params]

    @property
    def _transform(self) -> ParameterTransform:
        return ParameterTransform(self._filter, {})

    def _check_params(self, params: Array) -> None:
        self._filter.check(params)

    def _likelihood(self, params: Any) -> Likelihood:
        return search.at_best_start(self._filter, self._valid_params(params))

    def loglikeobs(self, params: Any) -> Array:
        """The `nobs` terms of the log-likelihood, at the starting states that maximise it.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        ndarray
            One for each row that counts.
        """
        return self._likelihood(params).terms

    def score_obs(self, params: Any) -> Array:
        """The analytic gradient of each term.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        ndarray
            With a row for each term and a column for each parameter.
        """
        likelihood = self._likelihood(params)
        return likelihood.scores @ self._following(likelihood)

    def hessian(self, params: Any) -> Array:
        """The analytic Hessian of `loglike`.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        ndarray
            With a row and a column for each parameter.
        """
        likelihood = self._likelihood(params)
        return likelihood.hessian[: self.k_params] @ self._following(likelihood)

    def _following(self, likelihood: Likelihood) -> Array:
        """The derivative in the parameters of themselves and of the best starting states."""
        own, rest = np.eye(self.k_params), slice(self.k_params, None)
        if len(likelihood.params) == self.k_params:
            return own
        hessian = likelihood.hessian[rest]
        return np.vstack(
            [own, -np.linalg.lstsq(hessian[:, rest], hessian[:, : len(own)], rcond=None)[0]]
        )

    def fit(
        self,
        start_params: Any = None,
        *,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool = False,
        n_starts: int | None = None,
        rng: Seed = None,
        maxiter: int = 200,
        disp: Any = None,
    ) -> ScoreDrivenLocationResults:
        """Find the highest admissible maximum of the likelihood.

        The likelihood has several maxima. Those with a collapsed component, a filter that is not
        invertible or forecasts that explode are passed over. If none is left, the fit is that of
        a simpler model at the limit, under the same labels. The summary says so.

        Parameters
        ----------
        start_params : array_like, optional
            Climb from here alone, in place of the search, and warn if that ends badly.
        fixed : dict, optional
            Parameters to hold at given values, such as ``{"df": 4}``.
        cov_type : {"nonrobust", "robust", "HAC", "cluster", "driscoll-kraay"}
            The inverse Hessian, or a sandwich that allows for a wrong law or dependent scores.
        cov_kwds : dict, optional
            Such as ``{"maxlags": 5}``.
        use_t : bool
            Refer tests and intervals to Student's t and F.
        n_starts : int, optional
            A more thorough search: this many starts, besides those grown from the mixture with
            one component fewer, each followed to its end.
        rng : int or Generator, optional
            Draw those starts at random (100 by default). Without it they are a fixed design.
        maxiter : int
            The most steps of each climb.
        disp : object, optional
            Ignored; statsmodels' programs pass it.

        Returns
        -------
        ScoreDrivenLocationResults
            The estimates, with their tests, the level and forecasts.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsmodels.datasets import macrodata
        >>> model = sx.ScoreDrivenLocation(macrodata.load().data["infl"][1:], dist=sx.StudentT())
        >>> res = model.fit(fixed={"df": 5}, cov_type="robust")
        >>> res.converged, float(res.params["df"])
        (True, 5.0)
        """
        covariance = Covariance.read(cov_type, cov_kwds, self._sample)
        settings = self._read_settings(fixed, n_starts, rng, maxiter)
        start = None if start_params is None else self._likelihood(start_params).params
        self._check_identified(settings)
        estimate, found = estimation.estimate(self._filter, start, **settings)
        estimate = estimation.with_covariance(
            replace(estimate, settings=settings), found, covariance
        )
        return self._publish(
            estimate.with_problems(*breaks.problems(found.likelihood, self._sample)), use_t
        )

    def fit_constrained(
        self, constraints: Mapping[str, float], start_params: Any = None, **options: Any
    ) -> ScoreDrivenLocationResults:
        """``fit(fixed=constraints)``, under its name in statsmodels' state-space models.

        Parameters
        ----------
        constraints : dict
            The values to hold, by label.
        start_params : array_like, optional
            Climb from here alone.
        **options
            The other keywords of `fit`.

        Returns
        -------
        ScoreDrivenLocationResults
            The estimates, with their tests, the level and forecasts.
        """
        return self.fit(start_params, fixed=constraints, **options)

    def _read_settings(
        self, fixed: Any, n_starts: int | None, rng: Seed, maxiter: int
    ) -> dict[str, Any]:
        settings: dict[str, Any] = {"maxiter": check_integer("maxiter", maxiter, 1)}
        if n_starts is not None:
            settings["n_starts"] = check_integer("n_starts", n_starts, 1, estimation.MAX_STARTS)
        if rng is not None:
            settings["rng"] = int(
                rng if isinstance(rng, int) else np.random.default_rng(rng).integers(2**32)
            )
        if fixed is not None:
            if not hasattr(fixed, "items"):
                raise TypeError("fixed must be a dict of values by label, such as {'alpha': 1.0}")
            check_keys("a parameter of this model", fixed.keys(), self.param_names)
            settings["fixed"] = {name: finite(name, value) for name, value in fixed.items()}
            trial, law = self.start_params, self._filter.at["Errors"]
            trial[law] = self._transform.space.loosest(trial[law])
            self._valid_params(dict(zip(self.param_names, trial, strict=True)) | settings["fixed"])
        return settings

    def _check_identified(self, settings: Mapping[str, Any]) -> None:
        self._sample.check_rank()
        n_free = self.k_params - len(settings.get("fixed", ()))
        estimation.check_identified(self._filter, self._sample.endog_names[0], n_free)

    def _refit(self, settings: Mapping[str, Any], start: Estimate | None = None) -> Estimate:
        self._check_identified(settings)
        if start is not None:
            found = estimation.estimate_near(self._filter, start, settings)
        else:
            found, _ = estimation.estimate(self._filter, **settings)
        return replace(found, settings=dict(settings))

    def _draw(self, params: Array, nobs: int | None, count: int, rng: np.random.Generator) -> Array:
        if len(params) < len(self._filter.names):
            params = self._likelihood(params).params
        if nobs is None:
            scenario = future.resimulation(self._sample)
            return simulation.on_own_rows(scenario, self._filter, params, count, rng).T[..., None]
        shape = check_integer("nobs", nobs, 1), count
        return simulation.new_paths(self._filter, params, shape, rng).T[..., None]

    @classmethod
    def select(
        cls,
        formula: Any,
        data: Any = None,
        *,
        seasonal: Any = None,
        logs: bool | None = None,
        **options: Any,
    ) -> averaging.ModelAverage:
        """Fit the sensible candidates, and average their forecasts.

        A candidate has a level alone, a drift or a damped slope; the seasonals or none; normal
        errors or spiky ones; and the response or its logarithm.

        Parameters
        ----------
        formula : str or array_like
            A formula, or the `endog` of the constructor.
        data : DataFrame or array_like, optional
            The formula's data, or the `exog` of the constructor.
        seasonal : float or list or False, optional
            As in the constructor. By default it follows from the time step: a year of months,
            quarters or weeks, a week of days, or a day of hours; or, from R's fractional times,
            their unit. Rows without times imply none.
        logs : bool, optional
            Whether to try logarithms of a positive response; by default, unless it is one.
        **options
            Those of `from_formula` that say how the data are read, such as `time`.

        Returns
        -------
        ModelAverage
            With ``table``, ``best`` and ``get_forecast()``. It enters `backtest` like a model.
        """
        reading = ("time", "freq", "missing", "subset", "eval_env")
        check_keys("an option of select(), which chooses the model itself", options, reading)
        return averaging.select(cls._from_either(formula, data, options), seasonal, logs)

    @classmethod
    def select_components(
        cls,
        endog: Any,
        exog: Any = None,
        *,
        components: int | Iterable[int] = 4,
        ic: str = "bic",
        geometric: bool = False,
        n_jobs: int = 1,
        **options: Any,
    ) -> Selection:
        """Fit mixtures with several numbers of components, and choose by an information criterion.

        Parameters
        ----------
        endog : str or array_like
            A formula, or the `endog` of the constructor.
        exog : DataFrame or array_like, optional
            The formula's data, or the `exog` of the constructor.
        components : int or sequence of int
            Every J up to this one, or those listed.
        ic : {"bic", "aic", "hqic"}
            The paper finds that AIC chooses too many components.
        geometric : bool
            As in `NormalMixture`.
        n_jobs : int
            Worker processes. No result depends on it.
        **options
            Those of `from_formula` or of the constructor, but for `dist`.

        Returns
        -------
        Selection
            The criteria of each candidate, and the chosen fit.

        Examples
        --------
        >>> import statsx as sx
        >>> from statsmodels.datasets import macrodata
        >>> data = macrodata.load().data[1:]
        >>> sx.ScoreDrivenLocation.select_components("infl ~ 1", data, components=3).J
        2
        """
        if "dist" in options:
            raise TypeError("select_components chooses dist itself; give the range as components=")
        model = cls._from_either(endog, exog, options)
        check_choice("ic", ic, CRITERIA)
        if not isinstance(components, Iterable):
            components = range(1, check_integer("components", components, 1, MAX_COMPONENTS) + 1)
        counts = {check_integer("components", J, 1, MAX_COMPONENTS) for J in components}
        laws = [NormalMixture(J, geometric and J > 1) for J in sorted(counts)]
        if not laws:
            raise ValueError("components must list at least one number")
        models = [model.clone(model.sample, dist=law) for law in laws]
        found = parallel_map(_fit_quietly, models, n_jobs)
        fits = {law.J: fit for law, fit in zip(laws, found, strict=True)}
        columns = {name: [getattr(fit, name) for fit in found] for name in ("llf", *CRITERIA)}
        sound = [fit.converged and fit.estimate.details["admissible"] for fit in found]
        table = pd.DataFrame(columns | {"admissible": sound}, pd.Index(list(fits), name="J"))
        chosen = int((table[sound] if any(sound) else table)[ic].idxmin())
        for problem in fits[chosen].estimate.problems:
            problem.warn()
        return Selection(table, chosen, fits[chosen], fits)


def _fit_quietly(model: ScoreDrivenLocation) -> ScoreDrivenLocationResults:
    with silenced():
        return model.fit()
