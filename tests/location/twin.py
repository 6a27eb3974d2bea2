"""The model's equations written out slowly, with scipy's densities and no shared code."""

import numpy as np
from scipy import special, stats


def mixture(means, variances, weights):
    """The log density and the score, from the first J - 1 means and weights."""
    weights = np.r_[weights, 1 - np.sum(weights)]
    means = np.r_[means, -weights[:-1] @ np.array(means, float) / weights[-1]]

    def law(z):
        terms = np.log(weights) + stats.norm.logpdf(z, means, np.sqrt(variances))
        return special.logsumexp(terms), special.softmax(terms) @ ((z - means) / variances)

    return law


def student(sigma2, df):
    return lambda z: (
        stats.t.logpdf(z, df, scale=sigma2**0.5),
        (df + 1) * z / (df * sigma2 + z * z),
    )


def run(y, law, alpha, drift=0.0, mean=0.0, phi=1.0, scale=(0.0, 0.0), initial=None):
    """The levels (one more than y) and the terms of the likelihood. y is net of the regression."""
    levels, terms, log_scale = [y[0] if initial is None else initial], [], 0.0
    for t, value in enumerate(y):
        step, following = 0.0, scale[1] * log_scale
        if not np.isnan(value):
            z = (value - levels[-1]) / np.exp(log_scale)
            logpdf, score = law(z)
            step = alpha * np.exp(log_scale) * score
            if t:
                terms.append(logpdf - log_scale)
                following += scale[0] * (z * score - 1)
        levels.append(drift + mean + phi * (levels[-1] - mean) + step)
        log_scale = following
    return np.array(levels), np.array(terms)
