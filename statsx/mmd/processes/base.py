"""The contract of a process: names, bounds, a start, and a map from innovations to paths."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from statsx._typing import Array, IntArray, Seed
from statsx.base.transforms import Coordinates, from_bounds
from statsx.mmd.criterion.features import Features, SquashedWindow
from statsx.mmd.prediction.filters import Filter

#: The longest burn-in that a built-in process asks for.
MAX_BURN_IN = 3000


class Process(ABC):
    """A stationary process that can be simulated. Subclass it to fit a model of your own.

    Attributes
    ----------
    names : sequence of str
        The labels of the parameters.
    bounds : sequence of (low, high)
        The open range of each parameter; ``None`` or an infinity leaves a side free.
    n_shocks : int
        The innovations that one step uses. The default is 1.
    has_level : bool
        True (the default) if the process sets its own level, so that a formula's intercept is
        dropped. Set it to False for a process that is symmetric about zero.
    smooth : bool or None
        Whether paths are differentiable in the parameters on fixed innovations. Counts,
        thresholds and chaos are not. The default, None, finds out by trying.

    Examples
    --------
    >>> import numpy as np
    >>> import statsx as sx
    >>> class Autoregression(sx.Process):
    ...     names = ("rho", "sigma")
    ...     bounds = ((-1, 1), (0, None))
    ...
    ...     def start(self, data):
    ...         return 0.0, data.std()
    ...
    ...     def simulate(self, params, innovations):
    ...         rho, sigma = params
    ...         x = sigma * innovations
    ...         for t in range(1, len(x)):
    ...             x[t] += rho * x[t - 1]
    ...         return x
    >>> Autoregression().sample([0.5, 1.0], 200, rng=0).shape
    (200,)
    """

    n_shocks: int = 1
    has_level: bool = True
    smooth: bool | None = None
    # Whether the past says nothing of the mean, so that the regression may hold lagged responses.
    _uncorrelated = False
    # The mean run of periods between gaps below which its default features mislead.
    _shortest_run = 0

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The labels of the parameters."""

    @property
    @abstractmethod
    def bounds(self) -> Sequence[tuple[float | None, float | None]]:
        """The range of each parameter."""

    @abstractmethod
    def start(self, data: Array) -> ArrayLike:
        """Starting values from the data: one set, or one set a row, of which the best is taken.

        `data` has one row a period, and one column a series if there are several.
        """

    @abstractmethod
    def simulate(self, params: Array, innovations: Array) -> Array:
        """Paths as a deterministic function of parameters and innovations.

        Parameters
        ----------
        params : ndarray
            In the order of `names`.
        innovations : ndarray
            Read-only, with the shape (steps, paths), or (steps, paths, n_shocks) if there are
            several. ``innovations[t]`` serves step t of every path.

        Returns
        -------
        ndarray
            The shape is (steps, paths), or (steps, paths, series) for a vector series. The
            caller discards the burn-in.
        """

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent innovations, whose law must not depend on the parameters: standard normal."""
        return rng.standard_normal(shape)

    def burn_in(self, params: Array) -> int:
        """The steps after which a path has forgotten where it began: 200."""
        return 200

    def sample(self, params: ArrayLike, nobs: int, *, rng: Seed = None) -> Array:
        """One path of `nobs` observations from the stationary law.

        Examples
        --------
        >>> import statsx as sx
        >>> sx.GARCH().sample([0.05, 0.1, 0.85], 1000, rng=0).shape
        (1000,)
        """
        from statsx.mmd.criterion.simulation import stationary_paths

        paths = stationary_paths(self, self._checked(params), nobs, 1, np.random.default_rng(rng))
        return paths[:, 0, 0] if paths.shape[2] == 1 else paths[:, 0]

    # The built-in processes refine what follows.

    def _paths(self, params: Array, innovations: Array, burn: int) -> Array:
        """The paths after their burn-in, with the shape (steps, paths, series)."""
        name = type(self).__name__
        try:
            with np.errstate(all="ignore"):
                paths = np.asarray(self.simulate(params.copy(), innovations), dtype=float)
        except ValueError as error:
            if "read-only" not in str(error):
                raise
            raise ValueError(
                f"{name}.simulate writes into its innovations, which every evaluation shares; "
                "work on innovations.copy()"
            ) from error
        if paths.ndim not in (2, 3) or paths.shape[:2] != innovations.shape[:2]:
            raise ValueError(
                f"{name}.simulate returned the shape {paths.shape}; it must return (steps, paths) "
                f"= {innovations.shape[:2]}, with a third axis for a vector series"
            )
        return np.atleast_3d(paths)[burn:]

    def _limits(self) -> Array:
        """The bounds as an array of (low, high) rows."""
        name = type(self).__name__
        if isinstance(self.names, str) or not 0 < len(set(self.names)) == len(self.names):
            raise ValueError(f"{name}.names must be a tuple of distinct labels, such as ('rho',)")
        limits = np.array(self.bounds, dtype=float)
        if limits.shape != (len(self.names), 2):
            raise ValueError(
                f"{name}.bounds must hold one (low, high) pair for each of {self.names}"
            )
        limits = np.where(np.isnan(limits), [-np.inf, np.inf], limits)
        if not (limits[:, 0] < limits[:, 1]).all():
            raise ValueError(f"{name}.bounds must have low < high in every pair")
        return limits

    def _checked(self, params: ArrayLike) -> Array:
        """The parameters as an array, or an error that says which is out of range."""
        values, limits = np.array(params, dtype=float, ndmin=1), self._limits()
        if values.shape != (len(limits),):
            raise ValueError(
                f"{type(self).__name__} has the {len(limits)} parameters {tuple(self.names)}, "
                f"but the values given have the shape {values.shape}"
            )
        for name, value, (low, high) in zip(self.names, values, limits, strict=True):
            if not (np.isfinite(value) and low <= value <= high):
                raise ValueError(f"{name} must lie between {low:g} and {high:g}; it is {value:g}")
        return values

    def _check_data(self, data: Array) -> None:
        """Refuse data that the process cannot produce."""
        return None

    def _coordinates(self, start: Array) -> Coordinates:
        limits = self._limits()
        for name, value, pair in zip(self.names, start, limits, strict=True):
            if value in pair and not np.isfinite(pair).all():
                raise ValueError(f"the start of {name} is on its bound, {value:g}; start inside")
        return from_bounds(tuple(self.names), limits, start, self._units(start))

    def _units(self, start: Array) -> Array:
        """For each unbounded parameter, a change that moves the paths by about their spread."""
        from statsx.mmd.criterion.simulation import sensitivity_units

        return sensitivity_units(self, start, np.flatnonzero(np.isinf(self._limits()).all(axis=1)))

    def _features(self, pilot: Array, data: Array, age: IntArray) -> Features:
        """The default features, given a pilot estimate."""
        return SquashedWindow.of(data, lags=2, history=10)

    def _weakness(self, params: Array, nobs: int) -> str | None:
        """Why these parameters cannot be told apart from others, if the process knows."""
        return None

    def _filter(self, params: Array) -> Filter | None:
        """What gives predictive laws, if anything does."""
        return None


class CompiledProcess(Process):
    """A scalar process whose simulator skips the burn-in by itself."""

    smooth: bool | None = True

    @abstractmethod
    def _simulate(self, params: Array, innovations: Array, burn: int) -> Array: ...

    def simulate(self, params: Array, innovations: Array) -> Array:
        """Paths with the shape (steps, paths) from innovations of that shape."""
        return self._simulate(self._checked(params), np.ascontiguousarray(innovations, float), 0)

    def _paths(self, params: Array, innovations: Array, burn: int) -> Array:
        return self._simulate(params, innovations, burn)[:, :, None]

    def _check_data(self, data: Array) -> None:
        if data.ndim > 1:
            raise ValueError(
                f"{type(self).__name__} describes one series, but there are {data.shape[1]} "
                "responses; fit them one by one, or write a vector Process"
            )

    def _units(self, start: Array) -> Array:
        return np.maximum(np.abs(start), 1.0)


def forgetting_time(persistence: float) -> int:
    """The steps over which persistence^t falls to 1e-4, with room for the search to raise it."""
    return int(min(MAX_BURN_IN, 50 + 12 / max(1 - abs(persistence), 1e-6)))
