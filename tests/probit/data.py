"""Panels drawn by a plain loop, independently of the package's own simulator."""

import numpy as np
import pandas as pd

NAMES = list("abcde")


def truth(size):
    """A, B, C and R."""
    rng, loadings = np.random.default_rng(size), np.array([0.7, -0.6, 0.5, 0.4, 0.6])[:size]
    corr = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return (
        0.6 * np.eye(size) + rng.uniform(-0.4, 0.4, (size, size)),
        rng.uniform(-0.6, 0.6, size),
        np.full(size, -0.3),
        corr,
    )


def true_params(size):
    lags, slopes, intercepts, corr = truth(size)
    return np.r_[
        np.column_stack([intercepts, lags, slopes]).ravel(), corr[np.triu_indices(size, 1)]
    ]


def panel(size, sites=15, years=20, seed=0):
    (lags, slopes, intercepts, corr), rng = truth(size), np.random.default_rng(seed)
    x, y = rng.normal(size=(sites, years)), np.zeros((sites, years, size))
    for t in range(years):
        errors = rng.multivariate_normal(np.zeros(size), corr, sites)
        y[:, t] = intercepts + y[:, t - 1] @ lags.T + np.outer(x[:, t], slopes) + errors > 0
    frame = pd.DataFrame(y.reshape(-1, size), columns=NAMES[:size])
    return frame.assign(
        x=x.ravel(), site=np.repeat(range(sites), years), year=np.tile(range(years), sites)
    )


def formula(size, rest="x"):
    return (
        " + ".join(NAMES[:size])
        + " ~ "
        + " + ".join([*(f"lag({name})" for name in NAMES[:size]), rest])
    )
