"""Errors from a mixture of normal laws with mean zero: the paper's section 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from statsx._checks import check_flag, check_integer
from statsx._ext import mixture_parts, mixtures, runtime
from statsx._ext.score_filter import law_code
from statsx._typing import Array
from statsx.forecast.laws import Law, NormalLaw, log_mixture
from statsx.location.distributions.base import Compiled, Distribution
from statsx.location.distributions.mixture_derivatives import MixtureDerivatives
from statsx.location.distributions.mixture_search import MixtureSpace

MAX_COMPONENTS = 10
"""The most components of a mixture."""


@dataclass(frozen=True)
class NormalMixture(Distribution):
    """A mixture of J normal laws whose mean is zero.

    The parameters are `mean.1` ... `mean.J-1`, `sigma2.1` ... `sigma2.J` in decreasing order, and
    `weight.1` ... `weight.J-1`. The last mean and weight follow from the others.

    Parameters
    ----------
    J : int
        The number of components. One gives simple exponential smoothing.
    geometric : bool
        Restrict the variances to a geometric sequence, as in the paper's section 4.1. They are
        then given by `sigma2.J` and `sigma2.ratio`.

    Examples
    --------
    >>> import statsx as sx
    >>> sx.NormalMixture(2).names
    ('mean.1', 'sigma2.1', 'sigma2.2', 'weight.1')
    """

    J: int = 2
    geometric: bool = False

    def __post_init__(self) -> None:
        count = check_integer("J, the number of components,", self.J, 1, MAX_COMPONENTS)
        object.__setattr__(self, "J", count)  # a plain int, even if numpy gave it
        if check_flag("geometric", self.geometric) and self.J == 1:
            raise ValueError("geometric=True needs at least two components")

    @property
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        """The labels of the parameters."""
        first = range(1, self.J)
        variances = [self.J, "ratio"] if self.geometric else [*first, self.J]
        groups = ("mean", first), ("sigma2", variances), ("weight", first)
        return tuple(f"{name}.{j}" for name, labels in groups for j in labels)

    @property
    def bounds(self) -> tuple[tuple[float | None, float | None], ...]:  # type: ignore[override]
        """The lower and upper limit of each parameter."""
        limits = {"mean": (None, None), "sigma2": (0.0, None), "weight": (0.0, 1.0)}
        return tuple(limits[name.partition(".")[0]] for name in self.names)

    @property
    def label(self) -> str:
        return "normal" if self.J == 1 else f"mixture of {self.J} normals"

    @property
    def note(self) -> str:
        text = "gain = alpha / sigma2.1 is the share of each error that the level takes up."
        return text if self.J == 1 else ""

    def split(self, params: Any) -> tuple[Any, Any, Any]:
        """The parameters for the means, the variances and the weights.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        tuple of ndarray
            Those three parts of `params`.
        """
        last = params.shape[-1] - (self.J - 1)
        return params[..., : self.J - 1], params[..., self.J - 1 : last], params[..., last:]

    def unpack(self, params: Any) -> tuple[Any, Any, Any]:
        """All J means, variances and weights.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        tuple of ndarray
            Each has J values along its last axis.
        """
        return mixture_parts.unpack(params, self.J, self.geometric)

    def pack(self, means: Array, variances: Array, weights: Array) -> Array:
        """Parameters from components in any order, with any overall mean and total weight.

        Parameters
        ----------
        means : ndarray
            The mean of each component.
        variances : ndarray
            The variance of each.
        weights : ndarray
            The weight of each.

        Returns
        -------
        ndarray
            In the order of `names`.
        """
        return mixture_parts.pack(means, variances, weights, self.geometric)

    def check_params(self, params: Array) -> None:
        weights = self.split(params)[2]
        if (weights <= 0).any() or weights.sum() >= 1:
            raise ValueError(f"the weights must be positive and sum to less than 1, not {weights}")
        if (self.split(params)[1] <= 0).any():
            raise ValueError(f"the variances must be positive, not {self.split(params)[1]}")

    def start(self, variance: float) -> Array:
        steps: Any = 3.0 ** np.arange(self.J)
        return self.pack(0 * steps, variance * steps / self.J, 1 / steps)

    def logpdf(self, z: Array, params: Array) -> Array:
        return self._law(params, np.zeros(1), np.ones(1)).logpdf(z)

    def score(self, z: Array, params: Array) -> Array:
        if np.iscomplexobj(z) or np.iscomplexobj(params):
            return MixtureDerivatives(self, np.ravel(z), params).score.reshape(np.shape(z))
        law, errors = (
            self._kernel_row(np.asarray(params, float)),
            np.ascontiguousarray(z, float).ravel(),
        )
        return mixtures.scores(law, errors, runtime.use_avx2()).reshape(np.shape(z))

    def cdf(self, z: Array, params: Array) -> Array:
        means, variances, weights = self.unpack(params)
        return np.minimum(
            special.ndtr((np.asarray(z)[..., None] - means) / np.sqrt(variances)) @ weights, 1.0
        )

    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        means, variances, weights = self.unpack(params)
        chances, draws = rng.random(size), rng.standard_normal(size)
        return mixture_parts.mixed(means, np.sqrt(variances), weights.cumsum(), chances, draws)

    def normal_scores(self, z: Array, params: Array) -> Array:
        """The normal quantile of `cdf`, through the log of the nearer tail so that it stays exact.

        Parameters
        ----------
        z : ndarray
            The errors.
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            One value for each error.
        """
        means, variances, weights = self.unpack(params)
        side = np.where(z > 0, -1.0, 1.0)
        tails = special.log_ndtr(side[:, None] * (z[:, None] - means) / np.sqrt(variances))
        return side * special.ndtri_exp(np.minimum(log_mixture(tails, weights), -1e-17))

    def _law(self, params: Array, locations: Array, scales: Array) -> Law:
        means, variances, weights = (each[:, None] for each in self.unpack(params))
        return NormalLaw((locations + means * scales).T, (np.sqrt(variances) * scales).T, weights.T)

    def predictive_law(self, params: Array, locations: Array, scales: Array) -> Law:
        return self._law(params, locations, scales)

    @property
    def compiled(self) -> Compiled:
        return Compiled(law_code("mixture", self.J), self._kernel_row, self._shape)

    def _kernel_row(self, params: Any) -> Any:
        means, variances, weights = self.unpack(params)
        heights = np.log(
            np.where(weights.real > 0, weights, np.nan) / np.sqrt(2 * np.pi * variances)
        )
        row = np.empty((*params.shape[:-1], 3 * self.J), heights.dtype)
        row[..., ::3], row[..., 1::3], row[..., 2::3] = means, 1 / variances, heights
        return row

    def _shape(self, params: Array) -> tuple[float, float, float]:
        """Far out, the widest component alone counts."""
        means, variances, _ = self.unpack(params)
        reach = np.abs(means).max() + 9 * np.sqrt(variances.max())
        return (variances.min() * variances.max()) ** 0.25, reach, 1 / variances.max()

    def derivatives(self, z: Array, params: Array) -> MixtureDerivatives:
        return MixtureDerivatives(self, z, params)

    def search_space(self, variance: float) -> MixtureSpace:
        return MixtureSpace(self, variance)

    def start_points(self, variance: float, design: Array) -> Array:
        """A main component, and others that are mostly wider, rarer and off centre.

        Parameters
        ----------
        variance : float
            The variance to aim at.
        design : ndarray
            Points of the unit cube, one a row.

        Returns
        -------
        ndarray
            A row of parameters for each point.
        """
        sizes, places, shares = (design[:, first : 3 * self.J : 3] for first in range(3))
        main = variance * 0.15 ** sizes[:, :1]
        variances = np.hstack([main, main * 0.15 * 300 ** sizes[:, 1:]])
        means = np.sqrt(np.maximum(variances, main)) * (3 * places - 1.5) * (np.arange(self.J) > 0)
        return self.pack(means, variances, np.where(np.arange(self.J) > 0, 0.02 * 40**shares, 1.0))

    def implied_params(self, alpha: Any, params: Any) -> dict[str, Any]:
        means, variances, weights = self.unpack(params)
        if self.J == 1:
            return {"gain": alpha / variances[..., 0]}
        wider = {f"sigma2.{j + 1}": variances[..., j] for j in range(self.J - 1) if self.geometric}
        return {f"mean.{self.J}": means[..., -1], **wider, f"weight.{self.J}": weights[..., -1]}
