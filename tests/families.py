"""One small frame, and one model of each family on it, for the tests that all must pass."""

import numpy as np
import pandas as pd

import statsx as sx

CLASSES = {"location": "ScoreDrivenLocation", "mmd": "MinimumMMD", "probit": "DynamicProbit"}
FAMILIES = tuple(CLASSES)
FORMULAS = {
    "location": "y ~ lag(x) + count + kind",
    "mmd": "y ~ lag(x) + count + kind",
    "probit": "a + b ~ lag(a) + lag(b) + lag(x) + count + kind",
}


def clean_frame(rows=240, seed=0):
    """Its floats are multiples of 1/1024, so that float32 and text hold them exactly."""
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(size=rows), rng.normal(size=(3, rows))
    y, a, b = np.zeros((3, rows))
    for t in range(1, rows):
        y[t] = 0.7 * y[t - 1] + errors[0, t]
        a[t] = 0.8 * a[t - 1] + 0.4 * x[t - 1] - 0.4 + errors[1, t] > 0
        b[t] = 0.5 * b[t - 1] - 0.3 * a[t - 1] + 0.4 * errors[1, t] + 0.9 * errors[2, t] > 0
    return pd.DataFrame(
        {
            "t": np.arange(1700, 1700 + rows),
            "y": np.round(1024 * (y + 0.5 * np.roll(x, 1))) / 1024,
            "a": a.astype(int),
            "b": b.astype(int),
            "x": np.round(1024 * x) / 1024,
            "count": rng.integers(0, 5, rows),
            "kind": rng.choice(["low", "mid", "top"], rows),
        }
    )


def panel_frame():
    """The same rows as twelve sites of twenty years."""
    return clean_frame().assign(site=np.repeat(np.arange(12), 20), t=np.tile(range(1990, 2010), 12))


def options(family):
    if family == "location":
        return {"dist": sx.NormalMixture(1)}
    return {"process": sx.ARMA(1, 0)} if family == "mmd" else {}


def model_class(family):
    return getattr(sx, CLASSES[family])


def model(family, data=None, formula=None, **keywords):
    data = clean_frame() if data is None else data
    keywords = {"time": "t", "eval_env": {"np": np, "pd": pd}} | options(family) | keywords
    return model_class(family).from_formula(formula or FORMULAS[family], data, **keywords)
