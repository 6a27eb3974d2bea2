"""What the built-in processes share: a compiled simulator, and normal or Student-t innovations."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from statsx._ext import runtime, simulators
from statsx._typing import Array
from statsx.base.transforms import Transform
from statsx.mmd.processes import innovations
from statsx.mmd.processes.base import Process, valid_params

#: The longest burn-in that a built-in process asks for.
MAX_BURN_IN = 3000

Freedom = float | Literal["estimate"] | None

_FIRST_DF, _FEWEST_DF, _MOST_DF = 8.0, 2.1, 200.0


class _WithDf:
    """A member of the class, to which an instance that estimates its `df` adds a last part."""

    def __init__(self, own: Any, last: Any) -> None:
        self.own, self.last = own, last

    def __get__(self, process: Any, cls: type) -> Any:
        return self.own + self.last if getattr(process, "estimates_df", False) else self.own


def with_df(
    names: tuple[str, ...], bounds: Sequence[Any], n_shocks: int = 1
) -> tuple[Any, Any, Any]:
    """A process's `names`, `bounds` and `n_shocks`, which grow if it estimates its `df`."""
    return _WithDf(names, ("df",)), _WithDf(bounds, ((2.0, None),)), _WithDf(n_shocks, 1)


class CompiledProcess(Process):
    """A scalar process, whose first innovation may have `df` degrees of freedom.

    If they are estimated, the innovations are normal, with one more a step, and become Student-t in
    the simulator.
    """

    df: Freedom = None
    smooth: bool | None = True

    @abstractmethod
    def _simulate(self, own: Array, innovations: Array, burn: int) -> Array: ...

    @abstractmethod
    def _start(self, data: Array, df: float | None) -> Array: ...

    @abstractmethod
    def _transform(self, start: Array) -> Transform: ...

    def __post_init__(self) -> None:
        if not self.estimates_df:
            innovations.check_df(self.df, "df", ", 'estimate',")
        innovations.check_df(getattr(self, "df_eta", None), "df_eta")

    @property
    def estimates_df(self) -> bool:
        """Whether the degrees of freedom are a parameter."""
        return isinstance(self.df, str) and self.df == "estimate"

    def _split(self, params: Array) -> tuple[Array, float | None]:
        """The parameters of the recursion, and the degrees of freedom."""
        return (params[:-1], float(params[-1])) if isinstance(self.df, str) else (params, self.df)

    def start(self, data: Array) -> Array:
        """Starting values from the data, which outliers do not carry away.

        Parameters
        ----------
        data : ndarray
            The series, less any regression mean.

        Returns
        -------
        ndarray
            One set of parameters, or a row for each of several.
        """
        if not isinstance(self.df, str):
            return self._start(data, self.df)
        starts = self._start(data, _FIRST_DF)
        return np.concatenate([starts, np.full((*starts.shape[:-1], 1), _FIRST_DF)], axis=-1)

    def parameter_transform(self, start: Array) -> Transform:
        box = self._transform(self._split(start)[0])
        if not self.estimates_df:
            return box
        return Transform(
            lambda params: np.r_[box.untransform_params(params[:-1]), 5 / params[-1]],
            lambda free: np.r_[box.transform_params(free[:-1]), 5 / free[-1]],
            np.r_[box.lower, 5 / _MOST_DF],
            np.r_[box.upper, 5 / _FEWEST_DF],
            (*box.edges, "df"),
        )

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        first = None if isinstance(self.df, str) else self.df
        if self.n_shocks == 1:
            return innovations.draw(rng, shape, first)
        dfs = [first, getattr(self, "df_eta", None), *[None] * self.n_shocks][: self.n_shocks]
        return np.stack([innovations.draw(rng, shape[:-1], df) for df in dfs], -1)

    def _shocks(self, params: Array, u: Array) -> Array:
        """The innovations as the recursion takes them."""
        if not self.estimates_df:
            return u
        shape = u.shape[:2] if u.shape[2] == 2 else (*u.shape[:2], u.shape[2] - 1)
        draws = simulators.student(params[-1], u.reshape(-1, u.shape[2]), runtime.use_avx2())
        return draws.reshape(shape)

    def _paths(self, params: Array, u: Array, burn: int) -> Array:
        return self._simulate(self._split(params)[0], self._shocks(params, u), burn)

    def simulate(self, params: Array, innovations: Array) -> Array:
        # A subclass that calls this may give it other parameters than its own.
        is_own = type(self).simulate is CompiledProcess.simulate
        values = valid_params(self, params) if is_own else np.asarray(params, dtype=float)
        return self._paths(values, np.ascontiguousarray(innovations, float), 0)

    def simulate_after_burn_in(self, params: Array, innovations: Array, burn: int) -> Array:
        return self._paths(params, innovations, burn)[:, :, None]

    def check_params(self, params: Array) -> None:
        innovations.check_df(self._split(params)[1])

    def check_data(self, data: Array) -> None:
        if data.ndim > 1:
            raise ValueError(
                f"{self.label} describes one series, but there are {data.shape[1]} "
                "responses; fit them one by one, or write a vector Process"
            )

    def summary_rows(self) -> list[tuple[str, str]]:
        dfs = [getattr(self, name) for name in ("df", "df_eta") if hasattr(self, name)]
        laws = [
            "normal" if df is None else "t(df)" if df == "estimate" else f"t({df:g})" for df in dfs
        ]
        return [("Process", self.label), ("Innovations", ", ".join(dict.fromkeys(laws)))]


def forgetting_time(persistence: float) -> int:
    """The steps over which persistence^t falls to 1e-4, with room for the search to raise it."""
    return int(min(MAX_BURN_IN, 50 + 12 / max(1 - abs(persistence), 1e-6)))
