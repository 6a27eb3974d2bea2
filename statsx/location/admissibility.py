"""Which maxima of the likelihood describe a filter, and which only a few points of the sample."""

import numpy as np

from statsx._typing import Array, BoolArray
from statsx.location.distributions import NormalMixture
from statsx.location.likelihood import Likelihood
from statsx.location.transforms import ParameterTransform

MAX_AMPLIFICATION = 3.0
"""In units of sqrt(nobs). Past it, one stretch of periods outweighs all others in the score. The
likelihood then has many narrow maxima, and rounding decides which of them a climb finds."""

_DRAWS, _SEED = 400, np.random.SeedSequence(0)  # from the fitted law


def flaw(transform: ParameterTransform, likelihood: Likelihood) -> str:
    """Why these parameters are not admissible; empty if they are."""
    filter_, lyapunov = likelihood.filter, likelihood.lyapunov
    # A state that all but stands still has an exponent of zero, give or take its rounding.
    if len(filter_.layout.states) > 1:
        stands_still = lyapunov < 1e-3 / filter_.nobs
    else:
        stands_still = bool(transform.gain(likelihood.params) <= 1e-3 / filter_.nobs)
    if not (lyapunov < 0 or stands_still):
        return f"the filter is not invertible (its Lyapunov exponent is {lyapunov:.3g})"
    is_fixed = filter_.law(transform.is_fixed).all()
    if not is_fixed and (why := filter_.space.collapse(likelihood.law, filter_.nobs)):
        return why
    amplification = np.exp(likelihood.log_amplification)
    if amplification > MAX_AMPLIFICATION * np.sqrt(filter_.nobs):
        return f"the filter is erratic (one stretch magnifies an error {amplification:,.0f} times)"
    return "" if is_fixed else _explosion(likelihood)


def surely_flawed(transform: ParameterTransform, params: Array) -> BoolArray:
    """For many rows at once, those in which `flaw` would find one without a closer look."""
    filter_, flawed = transform.filter, np.zeros(len(params), bool)
    if not filter_.law(transform.is_fixed).any():
        flawed |= filter_.space.collapsed(filter_.space.ordered(filter_.law(params)), filter_.nobs)
    if filter_.is_lone_level and len(params) > 1:
        total, most = filter_.log_growths(params)
        is_moving = transform.gain(params) > 2e-3 / filter_.nobs
        flawed |= ((total > 1e-6) & is_moving) | (
            most > np.log(MAX_AMPLIFICATION * np.sqrt(filter_.nobs)) + 1e-6
        )
    return flawed


def _mean_square(values: Array) -> float:
    return float(np.einsum("i,i", values, values)) / len(values)


def _explosion(likelihood: Likelihood) -> str:
    """The sample's path may avoid the errors at which the law and the score are wild."""
    filter_, law, matrix = likelihood.filter, likelihood.law, likelihood.matrix
    seen = likelihood.z[filter_.counted]
    reach = 2 * np.abs(seen).max()
    below, within = filter_.dist.cdf(np.array([-reach, reach]), law)
    if max(below, 1 - within) > 0.025:
        return "the law's 95% range is far wider than any error in the sample"
    gain = filter_.layout.loadings @ matrix[: len(filter_.layout.states), -3]
    limit = 2.5**2 * _mean_square(seen)
    # A mixture's precision bounds the mean square of its score, so most fits need no draws.
    is_bounded = type(filter_.dist) is NormalMixture and not filter_.layout.dynamic
    if is_bounded and 3 * gain**2 * filter_.space.precision(law) < limit:
        return ""
    z = filter_.dist.sample(law, _DRAWS, np.random.Generator(np.random.PCG64(_SEED)))
    scores = filter_.dist.score(z, law)
    if gain**2 * _mean_square(scores) > limit:
        return "the forecasts explode, since a typical step of the level far exceeds an error"
    if filter_.layout.dynamic:
        memory = min(1 / max(1 - matrix[-1, -5] ** 2, 1e-9), 20)
        if matrix[-1, -2] ** 2 * _mean_square(z * scores - 1) * memory > 1.5**2:
            return "the forecasts explode, since the scale moves too fast"
    return ""
