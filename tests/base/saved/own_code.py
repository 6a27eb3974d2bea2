"""Results that hold a script's own code, in the forms that scripts give it.

``python -m tests.base.saved.own_code`` saves them under the Python that runs it. Any other
Python must open them from the script's definitions.
"""

import io
import json
import sys
import warnings
import zipfile
from pathlib import Path

import statsx as sx
from tests.families import clean_frame

SCRIPT = """
import dataclasses, enum, functools, typing
import numpy as np
import statsx as sx
from scipy import signal

class Sign(enum.Enum):
    UP = 1
    DOWN = -1

class Shape(typing.NamedTuple):
    gain: float

@dataclasses.dataclass(frozen=True)
class Frozen(sx.Process):
    gain: float | None = 1.0
    names: typing.ClassVar = ("rho", "sigma")
    bounds = ((-1, 1), (0, None))

    def start(self, data):
        return 0.0, data.std()

    def simulate(self, params, innovations):
        return signal.lfilter([self.gain * params[1]], [1, -params[0]], innovations, axis=0)

@dataclasses.dataclass(frozen=True, kw_only=True, slots=True)
class Nested(Frozen):
    sign: Sign = Sign.UP
    shape: Shape = dataclasses.field(default_factory=lambda: Shape(1.0))

    def simulate(self, params, innovations):
        return self.sign.value * self.shape.gain * Frozen.simulate(self, params, innovations)

class Times:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, x):
        return self.factor * x

def logged(function):
    def wrapper(x):
        return function(x)
    return wrapper

partial = functools.partial(lambda x, k: k * x, k=3)
vectorised = np.vectorize(lambda x: max(x, 0.0))
table = {"square": lambda x: x * x}
instance = Times(2.0)
method = Times(4.0).__call__
decorated = logged(np.tanh)
features = functools.partial(lambda windows, k: np.tanh(k * windows), k=0.5)
"""
TERMS = ("partial(x)", "vectorised(x)", "table['square'](x)", "instance(x)", "method(x)")
FRAME = clean_frame(83)


def definitions():
    scope = {"__name__": "__main__"}
    exec(compile(SCRIPT, "<script>", "exec"), scope)
    return scope


def all_results(own):
    past = FRAME[:80]
    nested = own["Nested"](gain=0.5, sign=own["Sign"].DOWN, shape=own["Shape"](3.0))
    for process in own["Frozen"](0.5), nested:
        yield sx.MinimumMMD(past.y, process=process).filter([0.5, 2.0])
    model = sx.MinimumMMD(past.y, process=sx.ARMA(1, 0), lags=1, features=own["features"])
    yield model.filter([0.5, 2.0])
    for term in (*TERMS, "decorated(x)"):
        yield sx.DynamicProbit.from_formula(f"a ~ {term}", past, eval_env=own).fit()


def needing_the_code(results):
    if isinstance(results, sx.DynamicProbitResults):
        return results.forecast(3, FRAME[80:])["a"].tolist()
    return [results.criterion, *results.simulate(3, rng=0)]


def main():
    warnings.simplefilter("ignore")
    path = Path(__file__).with_name("own-code-{}.{}.zip".format(*sys.version_info))
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        expected = {}
        for number, results in enumerate(all_results(definitions())):
            expected[f"{number}.statsx"] = needing_the_code(results)
            results.save(file := io.BytesIO())
            archive.writestr(f"{number}.statsx", file.getvalue())
        archive.writestr("expected.json", json.dumps(expected))


if __name__ == "__main__":
    main()
