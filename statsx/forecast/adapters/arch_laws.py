"""The predictive laws of arch's distributions, each of which has mean zero and variance one."""

from typing import Any

import numpy as np
from scipy import special

from statsx._typing import Array
from statsx.forecast.laws import Law, LocationScaleMixture, NormalLaw, ScaledMixture, StudentTLaw


def law_of(distribution: Any, shape: Array, means: Array, deviations: Array) -> Law:
    """The equal mixture over these means and standard deviations."""
    kind = type(distribution).__name__
    if kind == "Normal":
        return NormalLaw(means, deviations)
    if kind == "StudentsT":
        return StudentTLaw(shape[0], means, deviations * np.sqrt(1 - 2 / shape[0]))
    if kind == "SkewStudent":
        return _SkewStudentLaw(shape[0], shape[1], means, deviations)
    if kind == "GeneralizedError":
        return _GeneralizedErrorLaw(shape[0], means, deviations)
    return _AnyLaw(distribution, shape, means, deviations)


class _SkewStudentLaw(LocationScaleMixture):
    """Hansen's (1994): Student's t, stretched by 1 - skew below its mode and by 1 + skew above."""

    _unit_variance = 1.0

    def __init__(self, df: float, skew: float, location: Array, scale: Array) -> None:
        super().__init__(location, scale)
        self._student = StudentTLaw(df, 0.0, 1.0)
        self._skew = float(np.clip(skew, -1 + 1e-12, 1 - 1e-12))
        self._reach = self._student._reach
        # The mean and the standard deviation of the stretched t.
        mean = 4 * skew * float(self._student._shortfall(np.array(0.0)))
        deviation = np.sqrt((1 + 3 * skew**2) * df / (df - 2) - mean**2)
        self._mode, self._unit = -mean / deviation, 1 / deviation

    def _halves(self, z: Array) -> tuple[Array, Array, Array]:
        """The side of the mode, its stretch, and the t of the same depth in the lower tail."""
        side = np.where(z < self._mode, -1.0, 1.0)
        stretch = 1 + side * self._skew
        return side, stretch, -np.abs(z - self._mode) / (self._unit * stretch)

    def _tail(self, z: Array, side: Array) -> Array:
        own, stretch, t = self._halves(z)
        beyond = stretch * self._student._cdf(t)
        return np.where(own == side, 1 - beyond, beyond)

    def _cdf(self, z: Array) -> Array:
        return self._tail(z, np.array(1.0))

    def _logpdf(self, z: Array) -> Array:
        return self._student._logpdf(self._halves(z)[2]) - np.log(self._unit)

    def _ppf(self, q: Array) -> Array:
        side = np.where(q < (1 - self._skew) / 2, -1.0, 1.0)
        stretch = 1 + side * self._skew
        t = self._student._ppf(np.where(side < 0, q, 1 - q) / stretch)
        return self._mode - side * self._unit * stretch * t

    def _shortfall(self, z: Array) -> Array:
        side, stretch, t = self._halves(z)
        return self._unit * stretch**2 * self._student._shortfall(t) + np.where(side < 0, 0, z)


class _GeneralizedErrorLaw(LocationScaleMixture):
    """Its density falls as exp(-|z / unit| ** power)."""

    _unit_variance = 1.0

    def __init__(self, power: float, location: Array, scale: Array) -> None:
        super().__init__(location, scale)
        self._power = power
        self._unit = np.exp((special.gammaln(1 / power) - special.gammaln(3 / power)) / 2)

    def _depth(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.abs(z / self._unit) ** self._power

    def _cdf(self, z: Array) -> Array:
        beyond = special.gammaincc(1 / self._power, self._depth(z)) / 2
        return np.where(z < 0, beyond, 1 - beyond)

    def _logpdf(self, z: Array) -> Array:
        return -self._depth(z) - np.log(2 * self._unit) - special.gammaln(1 + 1 / self._power)

    def _ppf(self, q: Array) -> Array:
        depth = special.gammainccinv(1 / self._power, 2 * np.minimum(q, 1 - q))
        return np.sign(q - 0.5) * self._unit * depth ** (1 / self._power)

    def _shortfall(self, z: Array) -> Array:
        size = self._unit * special.poch(1 / self._power, 1 / self._power)  # E|Z|
        return z * self._cdf(z) + size / 2 * special.gammaincc(2 / self._power, self._depth(z))


class _AnyLaw(ScaledMixture):
    """Through the distribution's own functions, as a user's subclass needs."""

    def __init__(self, distribution: Any, shape: Array, locations: Array, scales: Array) -> None:
        self._distribution, self._shape = distribution, shape
        self._locations, self._scales = locations, scales

    def _cdf(self, z: Array) -> Array:
        return self._distribution.cdf(z.ravel(), self._shape).reshape(z.shape)

    def _logpdf(self, z: Array) -> Array:
        terms = self._distribution.loglikelihood(self._shape, z.ravel(), np.ones(z.size), True)
        return terms.reshape(z.shape)
