"""The contract of a process: names, bounds, a start, and a map from innovations to paths."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from statsx._typing import Array, ArrayLike, IntArray, Seed
from statsx.base.contracts import Contract
from statsx.base.transforms import Transform, from_bounds, read_bounds
from statsx.mmd.criterion.features import Features, SquashedWindow
from statsx.mmd.prediction.filters import ProcessFilter
from statsx.mmd.processes import innovations
from statsx.mmd.processes.simulator import sensitivity_units, stationary_paths

#: The longest burn-in that a built-in process asks for.
MAX_BURN_IN = 3000


class Process(Contract):
    """A stationary process that can be simulated. Subclass it to fit a model of your own.

    It needs `names`, `bounds`, `start` and `simulate`. A subclass of a built-in process loses
    those optional members of its parent that rest on what it overrides.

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
    is_uncorrelated : bool
        True if the past says nothing of the mean, so that the regression may hold lagged responses.
    describes_counts : bool
        True if the values are counts, from which no regression mean can be subtracted.
    is_gaussian : bool
        True if windows are centred normal vectors, with the covariance `window_covariance`.
    shortest_run : int
        A fit warns if gaps leave shorter runs than this, on average, to the default features.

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
    is_uncorrelated: bool = False
    describes_counts: bool = False
    is_gaussian: bool = False
    shortest_run: int = 0

    _premises = {  # noqa: RUF012
        **dict.fromkeys(
            ["simulate_after_burn_in", "smooth", "check_data", "describes_counts"], ("simulate",)
        ),
        **dict.fromkeys(
            ["make_filter", "is_gaussian", "is_uncorrelated", "summary_rows"], ("simulate", "draw")
        ),
        **dict.fromkeys(
            ["check_params", "default_features", "weak_identification", "shortest_run"], ("names",)
        ),
        "parameter_transform": ("names", "bounds"),
    }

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
        generator = np.random.default_rng(rng)
        paths = stationary_paths(self, valid_params(self, params), nobs, 1, generator)
        return paths[:, 0, 0] if paths.shape[2] == 1 else paths[:, 0]

    # ---- Optional: what makes a built-in process good

    def simulate_after_burn_in(self, params: Array, innovations: Array, burn: int) -> Array:
        """`simulate` less `burn` steps, as (steps, paths, series), if that can be had faster."""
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

    def check_params(self, params: Array) -> None:
        """Raise ValueError for parameters that break a restriction beyond `bounds`."""

    def check_data(self, data: Array) -> None:
        """Raise ValueError for data that the process cannot produce."""

    def parameter_transform(self, start: Array) -> Transform:
        """The coordinates of a search from `start`; by default, they follow from `bounds`."""
        limits = read_bounds(self)
        for name, value, pair in zip(self.names, start, limits, strict=True):
            if value in pair and not np.isfinite(pair).all():
                raise ValueError(f"the start of {name} is on its bound, {value:g}; start inside")
        units = sensitivity_units(self, start, np.flatnonzero(np.isinf(limits).all(axis=1)))
        return from_bounds(self.names, limits, start, units)

    def default_features(self, pilot: Array, data: Array, age: IntArray) -> Features:
        """What is matched without ``lags=``, given a `pilot` estimate and the rows' `age`.

        The age of a row is the number of periods since the last gap.
        """
        return SquashedWindow.of(data, lags=2, history=10)

    def weak_identification(self, params: Array, nobs: int) -> str | None:
        """Why `nobs` observations cannot tell these parameters from others; None if they can."""
        return None

    def make_filter(self, params: Array) -> ProcessFilter | None:
        """What gives predictive laws, and with them PITs, forecasts and backtests."""
        return None

    def window_covariance(self, params: Array, lags: tuple[int, ...]) -> Array:
        """The covariance of (x_t, x_{t - lag}, ...), for a process that `is_gaussian`."""
        raise NotImplementedError(f"{type(self).__name__} gives no covariance of its windows")

    def summary_rows(self) -> list[tuple[str, str]]:
        """What the summary says of the process, as (label, text)."""
        return [("Process", type(self).__name__)]


def valid_params(process: Process, params: ArrayLike) -> Array:
    """The parameters as an array, or an error that says which is out of range."""
    values, limits = np.array(params, dtype=float, ndmin=1), read_bounds(process)
    if values.shape != (len(limits),):
        raise ValueError(
            f"{type(process).__name__} has the {len(limits)} parameters {tuple(process.names)}, "
            f"but the values given have the shape {values.shape}"
        )
    for name, value, (low, high) in zip(process.names, values, limits, strict=True):
        if not (np.isfinite(value) and low <= value <= high):
            raise ValueError(f"{name} must lie between {low:g} and {high:g}; it is {value:g}")
    process.check_params(values)
    return values


class CompiledProcess(Process):
    """A scalar process with a compiled simulator, and normal or Student-t innovations."""

    smooth: bool | None = True

    @abstractmethod
    def _simulate(self, params: Array, innovations: Array, burn: int) -> Array: ...

    @property
    def _dfs(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in ("df", "df_eta") if hasattr(self, name)}

    def __post_init__(self) -> None:
        for name, df in self._dfs.items():
            innovations.check_df(df, name)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Innovations of unit variance: Student-t where a `df` is given, and else normal."""
        dfs = [*self._dfs.values(), *[None] * self.n_shocks][: self.n_shocks]
        if self.n_shocks == 1:
            return innovations.draw(rng, shape, dfs[0])
        return np.stack([innovations.draw(rng, shape[:-1], df) for df in dfs], -1)

    def simulate(self, params: Array, innovations: Array) -> Array:
        """Paths with the shape (steps, paths) from innovations of that shape."""
        # A subclass that calls this may give it other parameters than its own.
        is_own = type(self).simulate is CompiledProcess.simulate
        values = valid_params(self, params) if is_own else np.asarray(params, dtype=float)
        return self._simulate(values, np.ascontiguousarray(innovations, float), 0)

    def simulate_after_burn_in(self, params: Array, innovations: Array, burn: int) -> Array:
        return self._simulate(params, innovations, burn)[:, :, None]

    def check_data(self, data: Array) -> None:
        if data.ndim > 1:
            raise ValueError(
                f"{type(self).__name__} describes one series, but there are {data.shape[1]} "
                "responses; fit them one by one, or write a vector Process"
            )

    def summary_rows(self) -> list[tuple[str, str]]:
        laws = ["normal" if df is None else f"t({df:g})" for df in self._dfs.values()]
        return [("Process", type(self).__name__), ("Innovations", ", ".join(dict.fromkeys(laws)))]


def forgetting_time(persistence: float) -> int:
    """The steps over which persistence^t falls to 1e-4, with room for the search to raise it."""
    return int(min(MAX_BURN_IN, 50 + 12 / max(1 - abs(persistence), 1e-6)))
