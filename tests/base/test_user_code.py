"""Saving leaves the user's own code alone, and another Python opens it from the script."""

import copy
import io
import json
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsx as sx
from statsx.base.serialization import user_code
from tests.base.saved import own_code

ARCHIVES = sorted(Path(own_code.__file__).parent.glob("own-code-*.zip"))


def results_that_read(settings):
    class Noise(sx.Process):
        names, bounds = ("scale",), ((0, None),)

        def start(self, data):
            return [1.0]

        def simulate(self, params, innovations):
            return settings["gain"] * params[0] * innovations

    return sx.MinimumMMD(own_code.FRAME.y, process=Noise(), lags=0).filter([1.0])


def through_a_file(results):
    results.save(file := io.BytesIO())
    return sx.load(file)


@pytest.mark.parametrize(
    "trip", [through_a_file, copy.deepcopy, lambda res: pickle.loads(pickle.dumps(res))]
)
def test_the_live_class_still_sees_the_users_variables(trip):
    settings = {"gain": 1.0}
    results = results_that_read(settings)
    before, members = results.simulate(5, rng=0), dict(vars(type(results.model.process)))
    assert type(trip(results).model.process) is type(results.model.process)
    settings["gain"] = 5.0
    assert_allclose(results.simulate(5, rng=0), 5 * before)
    assert vars(type(results.model.process))["simulate"] is members["simulate"]


def test_two_files_of_one_class_keep_their_own_variables_in_another_process(monkeypatch):
    settings = {"gain": 1.0}
    results = results_that_read(settings)
    first = pickle.dumps(results)
    settings["gain"] = 5.0
    second = pickle.dumps(results)
    monkeypatch.setattr(user_code, "_LIVE_CLASSES", {})
    first, second = pickle.loads(first), pickle.loads(second)
    assert_allclose(second.simulate(5, rng=0), 5 * first.simulate(5, rng=0))


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.stem)
def test_another_python_takes_the_code_from_the_script(path, monkeypatch):
    monkeypatch.setattr(user_code, "_PYTHON", "another")
    for name, value in own_code.definitions().items():
        monkeypatch.setattr(sys.modules["__main__"], name, value, raising=False)
    with zipfile.ZipFile(path) as archive:
        for name, expected in json.loads(archive.read("expected.json")).items():
            results = sx.load(io.BytesIO(archive.read(name)))
            assert_allclose(own_code.needing_the_code(results), expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.stem)
def test_without_the_script_the_estimates_open_and_the_cure_is_named(path, monkeypatch):
    monkeypatch.setattr(user_code, "_PYTHON", "another")
    with zipfile.ZipFile(path) as archive:
        for name in json.loads(archive.read("expected.json")):
            results = sx.load(io.BytesIO(archive.read(name)))
            assert np.isfinite(results.params).all()
            with pytest.raises(ValueError, match="define it under that name"):
                own_code.needing_the_code(results)
