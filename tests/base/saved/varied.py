"""Results on every kind of calendar, with users' code, and all else that a user may pickle.

``python -m tests.base.saved.varied`` writes them in the current format, once for each format.
Run it under the oldest pandas, whose pickles later ones read. Format 1's had joblib 1.4.
"""

import datetime
import io
import json
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil import tz

import statsx as sx
from statsx.base.state import FORMAT
from tests.families import clean_frame

OWN_CODE = """
import numpy as np
import statsx as sx
from scipy import signal, special

class Autoregression(sx.Process):
    names, bounds = ("rho", "sigma"), ((-1, 1), (0, None))

    def __init__(self, gain=1.0):
        self.gain = gain

    def start(self, data):
        return 0.0, data.std()

    def simulate(self, params, innovations):
        return signal.lfilter([self.gain * params[1]], [1, -params[0]], innovations, axis=0)

class Logistic(sx.Distribution):
    names, bounds = ("width",), ((0, None),)

    def start(self, variance):
        return [0.55 * variance**0.5]

    def logpdf(self, z, params):
        return -z / params[0] - 2 * np.logaddexp(0, -z / params[0]) - np.log(params[0])

    def score(self, z, params):
        return np.tanh(z / (2 * params[0])) / params[0]

    def cdf(self, z, params):
        return special.expit(z / params[0])

    def sample(self, params, size, rng):
        return rng.logistic(0, params[0], size)

def double(x):
    return 2 * x
"""
FRAME = clean_frame(80)
HOURS = pd.date_range("2021-03-26", periods=80, freq="h")
CALENDARS = {
    "years": (np.arange(1900, 2300, 5), None),
    "decimals": (1990 + np.arange(80) / 4, None),
    "periods": (pd.period_range("2000Q1", periods=80, freq="Q"), None),
    "month ends": (pd.date_range("2000", periods=80, freq="ME"), None),
    "first weekdays": (pd.date_range("2000", periods=80, freq="BMS"), None),
    "weeks": (pd.date_range("1969", periods=80, freq="W-FRI"), "W"),
    "days": (pd.date_range("2021", periods=80, tz="Europe/Berlin"), None),
    "weekdays": (pd.bdate_range("1969-12-01", periods=81).delete(9), "B"),
    "trading days": (pd.bdate_range("1969-12-01", periods=101).delete([9, *range(30, 50)]), None),
    "hours": (HOURS.tz_localize("UTC").tz_convert("America/New_York"), None),
    "observed dates": (pd.date_range("2021", periods=80, freq="3D", tz="Asia/Tokyo"), "observed"),
    "observed periods": (pd.period_range("2000", periods=80, freq="M"), "observed"),
    "observed numbers": (np.arange(80) * 3, "observed"),
    "tzutc": (HOURS.tz_localize(tz.tzutc()), None),
    "tzoffset": (HOURS.tz_localize(tz.tzoffset(None, 7200)), None),
    "named offset": (
        HOURS.tz_localize(datetime.timezone(datetime.timedelta(hours=-8), "PST")),
        None,
    ),
}


def own_code():
    """As a script or notebook defines it, so that it is pickled with its code."""
    scope = {"__name__": "a_script"}
    exec(compile(OWN_CODE, "<script>", "exec"), scope)
    return scope


def level(formula="y ~ 1", data=FRAME, **options):
    options = {"dist": sx.NormalMixture(1), "time": "t"} | options
    return sx.ScoreDrivenLocation.from_formula(formula, data, **options)


def all_results():
    for name, (times, freq) in CALENDARS.items():
        yield name, level(data=FRAME.assign(t=times), freq=freq).fit()
    own = own_code()
    yield "own law", level(dist=own["Logistic"]()).fit()
    yield "own function", level("y ~ double(trend())", eval_env=own).fit()
    yield "own process", sx.MinimumMMD(FRAME.y, process=own["Autoregression"](0.5), lags=1).fit()
    yield (
        "own features",
        sx.MinimumMMD(FRAME.y, process=sx.ARMA(1, 0), lags=1, features=own["double"]).fit(),
    )


def other_objects():
    models = {
        "location": level(dist=sx.StudentT()),
        "mmd": sx.MinimumMMD(FRAME.y, process=sx.ARMA(1, 0)),
        "probit": sx.DynamicProbit(FRAME[["a", "b"]]),
    }
    fits = {family: model.fit() for family, model in models.items()}
    for family, res in fits.items():
        yield from {
            f"{family} model": res.model,
            f"{family} forecast": res.get_forecast(2, n_paths=9),
        }.items()
    yield "mixture forecast", level(dist=sx.NormalMixture(2)).fit().get_forecast(2, n_paths=9)
    counts = sx.Ricker().sample([2.0, 0.3, 5.0], 60, rng=0)
    yield (
        "count forecast",
        sx.MinimumMMD(counts, process=sx.Ricker())
        .filter([2.0, 0.3, 5.0])
        .get_forecast(2, n_paths=9),
    )
    runs = [fits["location"].backtest(74), sx.backtest(level(), 74)]
    yield from {
        "backtest": runs[0],
        "comparison": sx.compare(runs),
        "test": sx.diebold_mariano(*runs),
        "pit test": runs[0].pit_test(),
        "bootstrap": fits["location"].bootstrap(3, rng=0),
        "summary": fits["probit"].summary(),
        "effects": fits["probit"].get_margeff(),
        "invertibility": fits["location"].invertibility(2),
        "goodness": fits["mmd"].test_fit(19, rng=0),
        "components": sx.ScoreDrivenLocation.select_components(FRAME.y, components=2),
        "mmd lags": sx.MinimumMMD.select_lags(FRAME.y, lags=1, process=sx.ARMA(1, 0)),
        "probit lags": sx.DynamicProbit.select_lags(FRAME[["a", "b"]], lags=1),
        "laws": [sx.NormalMixture(3, True), sx.StudentT()],
        "processes": [
            sx.GARCH(5),
            sx.ARMA(2, 1),
            sx.StochasticVolatility(),
            sx.NonlinearMA(),
            sx.Ricker(),
        ],
    }.items()


def shown(value):
    """The numbers and the labels that a user reads off an object."""
    if isinstance(value, sx.Forecast | sx.BinaryForecast):
        table = value.summary_frame()
        joint = value.logpmf([1, 0]) if isinstance(value, sx.BinaryForecast) else value.cdf(1.0)
        return [*table.to_numpy().ravel(), *joint], list(map(str, table.index))
    if hasattr(value, "from_formula"):
        return list(value.fit().params), value.param_names
    if hasattr(value, "best"):
        return [*value.table.to_numpy(float).ravel(), *value.best.params], list(value.table)
    if not hasattr(value, "model"):
        return [], repr(value).split()
    numbers, labels = [*value.params, *value.bse, *value.resid], value.summary().as_text().split()
    if "rho" in value.params:  # a user's process, which has no filter
        return [*numbers, *value.simulate(5, rng=0)], labels
    forecast = value.forecast(3, n_paths=9)
    return [*numbers, *forecast], [*labels, *map(str, forecast.index)]


def main():
    warnings.simplefilter("ignore")
    expected = {"python": list(sys.version_info[:2])}
    with zipfile.ZipFile(
        Path(__file__).with_name(f"varied-{FORMAT}.zip"), "x", zipfile.ZIP_DEFLATED
    ) as archive:
        for name, results in all_results():
            results.save(file := io.BytesIO())
            archive.writestr(f"{name}.statsx", file.getvalue())
            archive.writestr(f"{name}.pickle", pickle.dumps(results))
            expected[name] = shown(results)
        for name, value in other_objects():
            archive.writestr(f"{name}.pickle", pickle.dumps(value))
            expected[name] = shown(value)
        archive.writestr("expected.json", json.dumps(expected))


if __name__ == "__main__":
    main()
