"""The base of all three models."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import ModelData
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModel

from statsx._checks import MAX_PATHS, check_flag, check_integer, check_keys
from statsx._typing import Array, Labelled, Seed
from statsx.base import state
from statsx.base.estimate import Estimate
from statsx.formula import Rules, Sample, sample_from_formula
from statsx.formula.parsing.extras import ROLES

if TYPE_CHECKING:
    from statsx.base.results import Results

M = TypeVar("M", bound="Model")
R = TypeVar("R", bound="Results")  # the family's results


class Model(LikelihoodModel, Generic[R]):
    """A sample, options and parameter labels. Nothing in a model changes after it is built.

    A family's constructor gets its Sample from `sample_from_arrays`, which passes a ready Sample
    through, and hands it to this constructor. So ``cls(sample, **options)`` rebuilds a model.
    """

    _results_class: ClassVar[type]

    def __init__(self, sample: Sample, param_names: Sequence[str], **options: Any) -> None:
        # statsmodels' constructors are passed over: they would check the data again, treat
        # options as data, and take the rank of exog as the number of parameters.
        if len(set(param_names)) < len(param_names):
            repeated = next(name for name in param_names if list(param_names).count(name) > 1)
            raise ValueError(f"two parameters would be named {repeated!r}; rename that column")
        self._sample, self._options = sample, options
        self.endog = (
            sample.endog
            if sample.design.specification.rules.binary or sample.endog.shape[1] > 1
            else sample.endog[:, 0]
        )
        self.exog = sample.exog if sample.exog.shape[1] else None
        self.nobs = len(sample)
        self._name(list(param_names), sample.endog_names, sample.exog_names, sample.is_pandas)

    def _name(self, params: list[str], endog: list[str], exog: list[str], is_pandas: bool) -> None:
        """All that a model keeps once its data is removed."""
        self.param_names, self.k_params = params, len(params)
        self.k_constant = int("Intercept" in exog or "const" in exog)
        self.labels: dict[str, Any] = {
            "params": params,
            "endog": endog,
            "exog": exog,
            "is_pandas": is_pandas,
        }
        self.data = ModelData(np.empty(0), hasconst=False)
        self.data.param_names = params

    @classmethod
    def _without_data(cls: type[M], labels: Mapping[str, Any], **held: Any) -> M:
        model = object.__new__(cls)
        model.__dict__.update(held)
        model._name(**labels)
        return model

    def __getattr__(self, name: str) -> Any:
        if "labels" in vars(self) and "_sample" not in vars(self) and not name.startswith("__"):
            removed = "this needs the data, which remove_data() has removed"
            raise DataRemovedError(vars(self).get("_why", removed))
        if isinstance(getattr(type(self), name, None), property):
            return object.__getattribute__(self, name)  # show the property's own error
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def sample(self) -> Sample:
        """The rows that are used, as arrays, with their timeline and the count of the others."""
        return self._sample

    @property
    def endog_names(self) -> str | list[str]:
        """The response's name, or a list of several."""
        names = self.labels["endog"]
        return names[0] if len(names) == 1 else _Names(names)

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns of `exog`."""
        return list(self.labels["exog"])

    @property
    def formula(self) -> str | list[str] | None:
        """The formula, or the list of them; None for a model from arrays."""
        formulas = self._sample.design.specification.formulas
        return list(formulas) if formulas[1:] else next(iter(formulas), None)

    @property
    def df_model(self) -> int:
        """The number of parameters."""
        return self.k_params

    @property
    def df_resid(self) -> int:
        """`nobs` less the number of parameters."""
        return self.nobs - self.k_params

    @classmethod
    def _rules(cls, options: Mapping[str, Any]) -> Rules:
        """How the family reads a formula, given the options that came with it."""
        raise NotImplementedError

    @classmethod
    def from_formula(
        cls: type[M],
        formula: str | Sequence[str],
        data: Any,
        subset: Any = None,
        *,
        groups: Any = None,
        time: Any = None,
        freq: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
        **options: Any,
    ) -> M:
        """Build the model from an R-style formula and a data frame.

        Parameters
        ----------
        formula : str or list of str
            A patsy formula, which may use ``lag()``, ``diff()`` and ``trend()``. It runs as
            Python code, so it must come from a trusted source.
        data : DataFrame
            A pandas or polars frame, or a dict of columns. It is never changed.
        subset : array_like, optional
            A mask or index labels of the rows to fit. The other rows still lend their lags.
        groups, time : str, optional
            Names of columns or index levels. Without `time`, an index of dates is the time, and
            otherwise the rows are taken as consecutive, with a warning if a column says otherwise.
        freq : str or number, optional
            The time step, in place of the inferred one: a number, any pandas frequency,
            ``"trading"``, or ``"observed"`` to count the times that occur as consecutive.
        missing : {"drop", "raise"}
            What a missing value does. Dropped rows are counted in the summary.
        eval_env : int or dict or patsy.EvalEnvironment
            Where names that are not columns are looked up; by default, the caller's.
        **options
            The constructor's options.
        """
        accepted = inspect.signature(cls.__init__).parameters
        known = [name for name, p in accepted.items() if p.kind is p.KEYWORD_ONLY]
        check_keys(f"an option of {cls.__name__}", options, [*known, "groups", "time", "subset"])
        if isinstance(eval_env, int) and eval_env < 0:
            eval_env = {}
        if not isinstance(eval_env, Mapping):
            eval_env = patsy.EvalEnvironment.capture(eval_env, reference=1).namespace
        extras = {role: options.pop(role) for role in ROLES if role in options}
        sample = sample_from_formula(
            formula, data, cls._rules(options), subset=subset, groups=groups, time=time,
            freq=freq, missing=missing, environment=eval_env, extras=extras,
        )  # fmt: skip
        return cls(sample, **options)

    @classmethod
    def _from_either(cls: type[M], endog: Any, exog: Any, options: Mapping[str, Any]) -> M:
        """For a public class method that takes a formula and its frame, or else arrays."""
        if not isinstance(endog, str) and not (
            isinstance(endog, list) and isinstance(endog[0], str)
        ):
            return cls(endog, exog, **options)  # type: ignore[call-arg]
        options = {"data": exog, "eval_env": 0, **options}
        if isinstance(options["eval_env"], int) and options["eval_env"] >= 0:
            options["eval_env"] += 2  # past this frame and that method's
        return cls.from_formula(endog, **options)

    def clone(self: M, endog: Any, exog: Any = None, **options: Any) -> M:
        """The same model on other data.

        Parameters
        ----------
        endog : array_like
            The new response, or the `sample` of a model.
        exog : array_like, optional
            The new regressors.
        **options
            Options that replace the constructor's.

        Returns
        -------
        Model
            A new one, of the same class.
        """
        return type(self)(endog, exog, **self._options | options)  # type: ignore[call-arg]

    @property
    def _transform(self) -> Any:
        """What has the family's ``transform_params`` and ``untransform_params``."""
        raise NotImplementedError

    def transform_params(self, unconstrained: Any) -> Array:
        """Valid parameters from unconstrained values, as in statsmodels' state-space models.

        Parameters
        ----------
        unconstrained : array_like
            Any real values, one for each parameter.

        Returns
        -------
        ndarray
            In the order of `param_names`.
        """
        return self._transform.transform_params(self._read_params(unconstrained, "unconstrained"))

    def untransform_params(self, constrained: Any) -> Array:
        """The inverse of `transform_params`, which is kept a little off the boundaries.

        Parameters
        ----------
        constrained : array_like
            Valid parameters.

        Returns
        -------
        ndarray
            The unconstrained values.
        """
        return self._transform.untransform_params(self._valid_params(constrained))

    def _read_params(self, params: Any, name: str = "params") -> Array:
        """A vector of finite parameters, from values in order or labelled by name."""
        if isinstance(params, pd.Series) and params.index.dtype.kind != "i":
            params = params.to_dict()
        if isinstance(params, Mapping):
            check_keys("a parameter of this model", params, self.param_names)
            if absent := [label for label in self.param_names if label not in params]:
                raise ValueError(f"{name} lacks {', '.join(map(repr, absent[:8]))}")
            params = [params[label] for label in self.param_names]
        values = np.array(params, dtype=float, ndmin=1)
        if values.shape != (self.k_params,):
            raise ValueError(
                f"{name} must hold {self.k_params} values ({', '.join(self.param_names[:8])}"
                f"{', ...' if self.k_params > 8 else ''}), not an array of shape {values.shape}"
            )
        if not (finite := np.isfinite(values)).all():
            raise ValueError(f"{name} is not finite at {self.param_names[finite.argmin()]!r}")
        return values

    def _check_params(self, params: Array) -> None:
        """Refuse parameters outside the model's own constraints."""

    def _valid_params(self, params: Any) -> Array:
        values = self._read_params(params)
        self._check_params(values)
        return values

    def filter(self, params: Any) -> R:
        """Results at given parameters, without estimation and so without standard errors.

        Parameters
        ----------
        params : array_like or dict
            The values in the order of `param_names`, or labelled by those names.

        Returns
        -------
        Results
            Those of this model's family.
        """
        return self.results_at(Estimate(self._valid_params(params), fitted=False))

    def results_at(self, estimate: Estimate) -> R:
        """The results of this model at the `estimate` that some results hold.

        Parameters
        ----------
        estimate : Estimate
            The `estimate` attribute of some results.

        Returns
        -------
        Results
            Those of this model's family.
        """
        return self._results_class(self, estimate)

    def predict(self, params: Any, *data: Any, **options: Any) -> Labelled:
        """The one-step predictions at given parameters.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        *data
            Other data, as for the results' `predict`.
        **options
            The keywords of the results' `predict`.

        Returns
        -------
        Series or DataFrame or ndarray
            The predictive mean of each row.
        """
        return self.filter(params).predict(*data, **options)

    def simulate(
        self,
        params: Any,
        nobs: int | None = None,
        *,
        rng: Seed = None,
        repetitions: int | None = None,
    ) -> Labelled:
        """Draw the response at given parameters: from the first level, or the stationary law.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        nobs : int, optional
            The length of the path, if no regressor varies. By default the draws are for the
            sample's own rows, with its regressors and gaps.
        rng : int or Generator, optional
            The seed, or the source, of the random numbers.
        repetitions : int, optional
            Draw this many paths, one a column (for a vector series, along a last axis).

        Returns
        -------
        Series or DataFrame or ndarray
            The draws, with a row for each period.
        """
        sample, values = self._sample, self._valid_params(params)
        if nobs is not None and np.ptp(sample.exog, axis=0).any():
            raise ValueError(
                "the mean has regressors, which exist only for the sample's own rows; leave nobs "
                "out, and build the model on the rows that you want to simulate"
            )
        count = (
            1 if repetitions is None else check_integer("repetitions", repetitions, 1, MAX_PATHS)
        )
        draws = self._draw(values, nobs, count, np.random.default_rng(rng))
        index = None if nobs is None else pd.RangeIndex(nobs)
        return sample.label_draws(draws, repetitions is not None, index)

    def _draw(self, params: Array, nobs: int | None, count: int, rng: np.random.Generator) -> Array:
        """Responses (paths, rows, responses), for the sample's own rows or for `nobs` new ones."""
        raise NotImplementedError

    def _publish(self, estimate: Estimate, use_t: bool) -> Any:
        """The last step of fit(): warn of each problem, and wrap the estimate."""
        for problem in estimate.problems:
            problem.warn()
        return self.results_at(replace(estimate, use_t=check_flag("use_t", use_t)))

    def refit(self, settings: Mapping[str, Any], start: Estimate | None = None) -> R:
        """Results as ``fit(**settings)`` gives them, but with no covariance and no warning.

        Parameters
        ----------
        settings : dict
            Keywords of `fit`.
        start : Estimate, optional
            The `estimate` of results on nearly the same rows; a local search from it may then do.

        Returns
        -------
        Results
            Those of this model's family.
        """
        return self.results_at(self._refit(settings, start))

    def _refit(self, settings: Mapping[str, Any], start: Estimate | None = None) -> Estimate:
        raise NotImplementedError

    def initialize(self) -> None:
        """Does nothing: a model is complete once it is built."""

    def __reduce__(self) -> tuple[Any, ...]:
        return state.restore_model, (state.of_model(self),)


class LikelihoodBase(Model[R], GenericLikelihoodModel):
    """A model with a likelihood, full or composite."""

    def expandparams(self, params: Any) -> Array:
        """Not available, and neither is `reduceparams`: a model has no fixed parameters."""
        raise NotImplementedError(
            "parameters are held fixed by fit_constrained(), whose results list all of them"
        )

    reduceparams = expandparams

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> Array:
        """Not available: the Hessian is no weighted product of `exog` with itself."""
        raise NotImplementedError("the Hessian has no such factor; use hessian(params)")

    def loglike(self, params: Any) -> float:
        """The sum of `loglikeobs`.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        float
            The log-likelihood, full or composite.
        """
        return float(self.loglikeobs(params).sum())

    def score(self, params: Any) -> Array:
        """The analytic gradient of `loglike`.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        ndarray
            One derivative for each parameter.
        """
        return self.score_obs(params).sum(axis=0)

    def information(self, params: Any) -> Array:
        """The observed information, minus `hessian`.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.

        Returns
        -------
        ndarray
            With a row and a column for each parameter.
        """
        return -self.hessian(params)


class _Names(list[str]):
    """statsmodels' summary_col heads a column with str(endog_names)."""

    def __str__(self) -> str:
        return ", ".join(self)


class DataRemovedError(ValueError, AttributeError):
    """Something needs the data of a model whose data was removed."""
