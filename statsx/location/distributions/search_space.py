"""What the search needs to know of a law: its coordinates, and which of its maxima are spurious."""

from typing import Any

import numpy as np

from statsx._typing import Array, BoolArray, Numbers
from statsx.base.transforms import from_bounds, read_bounds

FLOOR = 1e-8
"""The least variance that a built-in law searches, relative to that of the data's changes."""


class SearchSpace:
    """A law's parameters as the search sees them, for errors of about `variance`.

    The defaults follow from the law's `bounds` and `start`. Every method that takes several rows
    works along the last axis; `transform_params` and `precision` also take complex numbers.

    Attributes
    ----------
    advice : str
        What to try when the search fails.
    chain_rule : callable or None
        For the paper's own model: makes the compiled likelihood of the kernel's rows one of the
        coordinates.
    """

    advice = ""
    chain_rule: Any = None

    def __init__(self, dist: Any, variance: float) -> None:
        self.dist, self.variance = dist, variance

    @property
    def _from_bounds(self) -> Any:
        start = np.asarray(self.dist.start(self.variance), float)
        units = np.where(start != 0, np.abs(start), 1.0)
        return from_bounds(self.dist.names, read_bounds(self.dist), start, units, boxed=False)

    def transform_params(self, free: Any) -> Numbers:
        """Parameters from unconstrained coordinates.

        Parameters
        ----------
        free : ndarray
            A point in the coordinates of the search.

        Returns
        -------
        ndarray
            The law's parameters.
        """
        return self._from_bounds.transform_params(free)

    def untransform_params(self, params: Array) -> Array:
        """The inverse of `transform_params`.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            The coordinates.
        """
        return self._from_bounds.untransform_params(params)

    def precision(self, params: Any) -> Numbers:
        """Roughly the score's typical slope, so that alpha times this is the filter's gain.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            One value for each row of parameters.
        """
        return np.ones(params.shape[:-1]) / self.variance

    def information(self, params: Array) -> Array:
        """Roughly the information of one error on each coordinate, to scale the first step.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            One value for each coordinate.
        """
        return np.full(params.shape, 0.5)

    def n_starts(self, nobs: int) -> int:
        """The number of starts in the default search.

        Parameters
        ----------
        nobs : int
            The number of observations.

        Returns
        -------
        int
            The size of the design.
        """
        return 3

    def loosest(self, params: Array) -> Array:
        """Valid parameters that leave the most room for any of them to be fixed.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            Parameters of the same shape.
        """
        return params

    def ordered(self, params: Array) -> Array:
        """The same law under the labels that identify it.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray
            Parameters of the same shape.
        """
        return params

    def at_boundary(self, params: Array) -> BoolArray:
        """Which parameters sit at the end of their range.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        ndarray of bool
            One for each parameter.
        """
        start = np.asarray(self.dist.start(self.variance), float)
        moved = self.untransform_params(params) - self.untransform_params(start)
        return (np.abs(moved) > 10) & np.isfinite(read_bounds(self.dist)).any(axis=1)

    def collapse(self, params: Array, nobs: int) -> str:
        """Why these parameters describe a few points and not a law; empty if they do not.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        nobs : int
            The number of observations.

        Returns
        -------
        str
            A clause for the summary, or nothing.
        """
        return ""

    def collapsed(self, params: Array, nobs: int) -> BoolArray:
        """Whether each row of parameters has a `collapse`.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        nobs : int
            The number of observations.

        Returns
        -------
        ndarray of bool
            One for each row.
        """
        return np.array([bool(self.collapse(row, nobs)) for row in params], bool)

    def redundancy(self, params: Array) -> str:
        """A sentence if these parameters are really a simpler law's.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.

        Returns
        -------
        str
            The sentence, or nothing.
        """
        return ""

    def weak_identification(self, params: Array, variances: Array, nobs: int) -> str:
        """A sentence if the estimates' `variances` show that the data say little.

        Parameters
        ----------
        params : ndarray
            The law's parameters, in the order of `names`.
        variances : ndarray
            The sampling variance of each estimate.
        nobs : int
            The number of observations.

        Returns
        -------
        str
            The sentence, or nothing.
        """
        return ""

    def limits(self) -> list[dict[str, float]]:
        """Values at which the law is a simpler one, to fall back on in turn.

        Returns
        -------
        list of dict
            Each holds the values to fix, by label.
        """
        return []

    def simpler(self) -> Any:
        """A `Distribution` to fit first and fall back on, or None; see `grown` and `embed`."""
        return None

    def embed(self, params: Any) -> Numbers:
        """The parameters at which this law is the `simpler` one.

        Parameters
        ----------
        params : ndarray
            Parameters of the simpler law.

        Returns
        -------
        ndarray
            Parameters of this law.
        """
        raise NotImplementedError

    def unidentified(self, simpler: Any) -> BoolArray:
        """The parameters that mean nothing where this law is that `simpler` one.

        Parameters
        ----------
        simpler : Distribution
            The law that was fitted in this one's place.

        Returns
        -------
        ndarray of bool
            One for each parameter.
        """
        raise NotImplementedError

    def grown(self, params: Array, errors: Array) -> Array:
        """Rows of starts, from the `simpler` law's parameters and errors.

        Parameters
        ----------
        params : ndarray
            The simpler law's estimates.
        errors : ndarray
            The errors of that fit.

        Returns
        -------
        ndarray
            Parameters of this law, one start a row.
        """
        raise NotImplementedError
