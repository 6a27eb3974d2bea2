"""The contract of an error law, with defaults that need only a few lines of numpy."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import integrate, special

from statsx._typing import Array, ArrayLike
from statsx.base.contracts import Contract
from statsx.forecast.laws import Law, ScaledMixture
from statsx.forecast.numerical import tail_index
from statsx.location.distributions.derivatives import LawDerivatives
from statsx.location.distributions.search_space import SearchSpace


class Compiled(NamedTuple):
    """A law that has a header in statsx/_ext/laws.

    Attributes
    ----------
    code : int
        From ``score_filter.law_code``.
    row : callable
        The header's row from the parameters, along the last axis and for complex numbers too.
    shape : callable
        From the parameters: a length over which the score bends, the error past which it is all
        but linear, and its slope there. The conditions for invertibility use them.
    """

    code: int
    row: Callable[[Any], Any]
    shape: Callable[[Array], tuple[float, float, float]]


class Distribution(Contract):
    """The law of the errors, with mean zero. Subclass it to use a law of your own.

    Give `names` and `bounds`, and write `start`, `logpdf`, `score`, `cdf` and `sample`. The other
    members have defaults, which the built-in laws replace with closed forms. A subclass of a
    built-in law gets the default of whatever rests on a method that it overrides.

    Attributes
    ----------
    names : sequence of str
        The parameter labels.
    bounds : sequence of (low, high)
        Open limits, with None for no limit.
    """

    _premises: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **dict.fromkeys(
            ["label", "note", "compiled", "derivatives", "implied_params"],
            ("names", "logpdf", "score"),
        ),
        **dict.fromkeys(["check_params", "search_space"], ("names", "bounds")),
        **dict.fromkeys(["predictive_law", "normal_scores", "error_variance"], ("logpdf", "cdf")),
        "start_points": ("names", "bounds", "start"),
    }

    names: Sequence[str]
    bounds: Sequence[tuple[float | None, float | None]]

    @abstractmethod
    def start(self, variance: float) -> ArrayLike:
        """Parameters that give about this variance.

        Parameters
        ----------
        variance : float
            The variance to aim at.

        Returns
        -------
        array_like
            In the order of `names`.
        """

    @abstractmethod
    def logpdf(self, z: Array, params: Array) -> Array:
        """The log density at each error.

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

    @abstractmethod
    def score(self, z: Array, params: Array) -> Array:
        """s(z), minus the derivative of `logpdf` in z. It must be smooth.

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

    @abstractmethod
    def cdf(self, z: Array, params: Array) -> Array:
        """The distribution function at each error.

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

    @abstractmethod
    def sample(self, params: Array, size: Any, rng: np.random.Generator) -> Array:
        """Independent errors, drawn from `rng` alone.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        size : int or tuple of int
            The shape of the result.
        rng : Generator
            The source of the random numbers.

        Returns
        -------
        ndarray
            Of shape `size`.
        """

    # ---- Optional

    @property
    def label(self) -> str:
        """The law's name in summaries and plots."""
        return type(self).__name__

    @property
    def note(self) -> str:
        """A sentence under the summary, if any."""
        return ""

    @property
    def compiled(self) -> Compiled | None:
        """The law's kernel. Without one the filter runs in Python, and a fit takes seconds."""
        return None

    def check_params(self, params: Array) -> None:
        """Raise a ValueError for parameters at which the law is not defined.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        """
        for name, value, (low, high) in zip(self.names, params, self.bounds, strict=True):
            if (low is not None and value <= low) or (high is not None and value >= high):
                raise ValueError(f"{name} must lie strictly within ({low}, {high}), not {value:g}")

    def derivatives(self, z: Array, params: Array) -> LawDerivatives:
        """The derivatives of the log density and the score; by default, central differences.

        Parameters
        ----------
        z : ndarray
            The errors.
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        LawDerivatives
            Each is worked out when it is asked for.
        """
        return LawDerivatives(self, z, params)

    def search_space(self, variance: float) -> SearchSpace:
        """The coordinates of the search, and its tests of a spurious maximum.

        Parameters
        ----------
        variance : float
            Roughly that of the errors.

        Returns
        -------
        SearchSpace
            By default it follows from `bounds` and `start`.
        """
        return SearchSpace(self, variance)

    def start_points(self, variance: float, design: Array) -> Array:
        """Starting parameters for the search.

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
        return np.array([self.start(variance * 4 ** -row[0]) for row in design], dtype=float)

    def implied_params(self, alpha: Any, params: Any) -> dict[str, Any]:
        """Functions of the parameters that the summary shows too, for complex arrays.

        Parameters
        ----------
        alpha : ndarray
            The coefficient of the score.
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        dict
            Their values by label; by default none.
        """
        return {}

    def normal_scores(self, z: Array, params: Array) -> Array:
        """The normal quantile of `cdf`, which here is limited by the rounding of `cdf` near 1.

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
        return special.ndtri(np.clip(self.cdf(z, params), 1e-300, 1 - 1e-16))

    def error_variance(self, params: Array) -> float:
        """The variance of an error; by default, by quadrature.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        float
            In the square of the data's units; infinite if a tail is too heavy.
        """
        unit = np.median(np.abs(self.sample(params, 100, np.random.default_rng(0))))
        for far in -1e9 * unit, 1e9 * unit:
            if tail_index(lambda z: self.logpdf(z, params), 0.0, far) <= 2:
                return np.inf

        def moment(u: float) -> float:
            return u * u * np.exp(self.logpdf(np.array([u * unit]), params)[0])

        sides = (-np.inf, 0), (0, np.inf)
        return unit**3 * sum(integrate.quad(moment, *side)[0] for side in sides)

    def predictive_law(self, params: Array, locations: Array, scales: Array) -> Law:
        """The law of ``location + scale * error``, mixed over the pairs given.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        locations : ndarray
            The locations to mix over.
        scales : ndarray
            The scale that goes with each.

        Returns
        -------
        Law
            With a density, a distribution function and quantiles.
        """
        return _Mixed(self, params, locations, scales)


class _Mixed(ScaledMixture):
    def __init__(self, dist: Distribution, params: Array, locations: Array, scales: Array) -> None:
        self._dist, self._params, self._locations, self._scales = dist, params, locations, scales

    @cached_property
    def _unit_variance(self) -> float:  # type: ignore[override]
        return self._dist.error_variance(self._params)

    def _cdf(self, z: Array) -> Array:
        return self._dist.cdf(z, self._params)

    def _logpdf(self, z: Array) -> Array:
        return self._dist.logpdf(z, self._params)
