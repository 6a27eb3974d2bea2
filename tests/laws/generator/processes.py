"""Processes as users write them, each with a feature that built-in ones lack."""

import numpy as np
from scipy import signal

import statsx as sx

FREE, POSITIVE, ROOT = (None, None), (0, None), (-1, 1)


def _autoregression(memory, shocks):
    return signal.lfilter([1], [1, -memory], shocks, axis=0)


class Reverting(sx.Process):
    names, bounds = ("centre", "memory", "spread"), (FREE, ROOT, POSITIVE)

    def start(self, data):
        return np.median(data), 0.3, data.std()

    def simulate(self, params, innovations):
        centre, memory, spread = params
        return centre + _autoregression(memory, spread * innovations)


class Restricted(sx.Process):
    """An autoregression whose user knows that the two lags add up to less than 0.6."""

    names, bounds = ("first", "second", "spread"), (ROOT, ROOT, POSITIVE)
    has_level = False

    def start(self, data):
        return 0.1, 0.1, data.std()

    def check_params(self, params):
        super().check_params(params)
        if params[0] + params[1] >= 0.6:
            raise ValueError("first + second must be below 0.6")

    def simulate(self, params, innovations):
        return signal.lfilter([params[2]], [1, -params[0], -params[1]], innovations, axis=0)


class Driven(sx.Process):
    names, bounds = ("of x", "of flag", "memory", "spread"), (FREE, FREE, ROOT, POSITIVE)
    uses_exog = True

    def start(self, data):
        return 0.0, 0.0, 0.2, data.std()

    def simulate(self, params, innovations, exog):
        return _autoregression(params[2], (exog @ params[:2])[:, None] + params[3] * innovations)


class Counts(sx.Process):
    names, bounds = ("rate", "memory", "spread"), (POSITIVE, ROOT, (0, 2))
    n_shocks = 2

    def start(self, data):
        return np.median(data) + 0.5, 0.3, 0.3

    def simulate(self, params, innovations):
        rate, memory, spread = params
        logs = _autoregression(memory, spread * innovations[..., 0])
        return sx.extend.poisson(innovations[..., 1], rate * np.exp(np.minimum(logs, 8)))


class Censored(sx.Process):
    """Zero on most days."""

    names, bounds = ("centre", "memory", "spread"), (FREE, ROOT, POSITIVE)

    def start(self, data):
        return 0.0, 0.3, data.std()

    def simulate(self, params, innovations):
        centre, memory, spread = params
        return np.maximum(centre + _autoregression(memory, spread * innovations), 0)


class Root(sx.Process):
    """The root of an autoregression, which is NaN at parameters that let it fall below zero."""

    names, bounds = ("centre", "memory", "spread"), (POSITIVE, ROOT, POSITIVE)

    def start(self, data):
        return np.median(data) ** 2, 0.2, np.median(data) ** 2 / 20

    def simulate(self, params, innovations):
        centre, memory, spread = params
        return np.sqrt(centre + _autoregression(memory, spread * innovations))


class Pair(sx.Process):
    names, bounds = ("memory", "loading", "spread"), (ROOT, FREE, POSITIVE)
    n_shocks = 2

    def start(self, data):
        return 0.2, 0.0, data[:, 1].std()

    def simulate(self, params, innovations):
        first = _autoregression(params[0], innovations[..., 0])
        return np.stack([first, params[1] * first + params[2] * innovations[..., 1]], axis=-1)
