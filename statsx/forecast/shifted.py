"""One law, moved by each of many shifts: a simulated forecast whose scale is constant.

The moments follow from those of the two parts. The quantiles and the CRPS need the mean over the
shifts of a smooth function, for which a few hundred weighted nodes stand in for thousands of paths.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from statsx._ext import condensed
from statsx._typing import Array, ArrayLike
from statsx.forecast.laws import Law, NormalLaw, StudentTLaw

_FAR_TAIL = 1e-5  # beyond it the nodes' error, about 1e-12 in probability, would show


class Shifted(Law):
    """The equal mixture of `law` plus each of `shifts`."""

    def __init__(self, law: Any, shifts: Array) -> None:
        self._law, self._shifts = law, shifts
        self._centre = float(shifts.sum()) / len(shifts)

    @abstractmethod
    def _moved(self, shifts: Array, weights: Array) -> Any:
        """The mixture with these weights, as a law of the plain kind."""

    @property
    @abstractmethod
    def _width(self) -> float:
        """Of a cell in which a polynomial follows the law's distribution function."""

    @cached_property
    def whole(self) -> Any:
        """The same law, with a component for each shift and each of its own."""
        return self._moved(self._shifts, np.ones(len(self._shifts)))

    @cached_property
    def _condensed(self) -> Law:
        # Measured from their mean, the nodes keep their digits however far the level is from zero.
        centred = self._shifts - self._centre
        nodes = condensed.condense(centred, self._width)
        return self._moved(*nodes or (centred, np.ones(len(centred))))

    @cached_property
    def weights(self) -> Array:
        return self.whole.weights

    @cached_property
    def locations(self) -> Array:
        return self.whole.locations

    @cached_property
    def scales(self) -> Array:
        return self.whole.scales

    @property
    def mean(self) -> float:
        return self._law.mean + self._centre

    @property
    def variance(self) -> float:
        centred = self._shifts - self._centre
        return self._law.variance + float(np.einsum("i,i", centred, centred)) / len(centred)

    def ppf(self, q: ArrayLike) -> Array:
        levels = np.asarray(q, dtype=float)
        if all(_FAR_TAIL < level < 1 - _FAR_TAIL for level in levels.flat):
            return self._centre + self._condensed.ppf(levels)
        return self.whole.ppf(levels)

    def crps(self, y: float) -> float:
        return self._condensed.crps(y - self._centre)


class ShiftedNormalLaw(Shifted, NormalLaw):  # type: ignore[override]
    def _moved(self, shifts: Array, weights: Array) -> NormalLaw:
        law = self._law
        locations, weights = shifts[:, None] + law.locations, weights[:, None] * law.weights
        return NormalLaw(locations, law.scales, weights)

    @property
    def _width(self) -> float:
        return min(self._law.scales.tolist())


class ShiftedStudentTLaw(Shifted, StudentTLaw):  # type: ignore[override]
    @cached_property
    def df(self) -> float:
        return self._law.df

    def _moved(self, shifts: Array, weights: Array) -> StudentTLaw:
        return StudentTLaw(self.df, shifts + self._law.locations, self._law.scales, weights)

    @property
    def _width(self) -> float:
        """The density has poles, at the root of `df` from the real line."""
        return self._law.scales[0] * min(np.sqrt(self.df) / 3, 1)


def shifted(law: Law, shifts: Array) -> Law | None:
    """The equal mixture of `law` plus each shift, if it is of a kind that is known here."""
    if type(law) is NormalLaw:
        return ShiftedNormalLaw(law, shifts)
    if type(law) is StudentTLaw and len(law.weights) == 1:
        return ShiftedStudentTLaw(law, shifts)
    return None
