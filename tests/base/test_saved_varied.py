"""Every kind of file and pickle of every release opens, also where a user's code is lost."""

import datetime
import decimal
import io
import json
import pickle
import sys
import uuid
import zipfile
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal

import statsx as sx
from statsx.base import state
from statsx.base.serialization import user_code
from tests.base.saved.varied import FRAME, HOURS, OWN_CODE, level, own_code, shown

ARCHIVES = {path.stem: zipfile.ZipFile(path) for path in Path(__file__).parent.glob("saved/*.zip")}
MEMBERS = [
    (k, name) for k in sorted(ARCHIVES) for name in ARCHIVES[k].namelist() if "json" not in name
]
SCRIPT = sys.modules["__main__"]


def opened(archive, member):
    payload = ARCHIVES[archive].read(member)
    return pickle.loads(payload) if member.endswith("pickle") else sx.load(io.BytesIO(payload))


def expected(archive, member):
    return json.loads(ARCHIVES[archive].read("expected.json"))[member.rpartition(".")[0]]


def assert_shows(value, numbers, labels):
    assert_allclose(shown(value)[0], numbers, rtol=1e-6, atol=1e-9)
    assert shown(value)[1] == labels


def define(monkeypatch):
    for name in ("Autoregression", "Logistic", "double"):
        monkeypatch.setattr(SCRIPT, name, own_code()[name], raising=False)


def through_a_file(results):
    results.save(file := io.BytesIO())
    return sx.load(file)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize(("archive", "member"), MEMBERS)
def test_opens_whole_and_can_be_stored_again(archive, member, monkeypatch):
    if json.loads(ARCHIVES[archive].read("expected.json"))["python"] != list(sys.version_info[:2]):
        define(monkeypatch)
    value = opened(archive, member)
    assert_shows(value, *expected(archive, member))
    assert_shows(pickle.loads(pickle.dumps(value)), *expected(archive, member))


def test_there_is_an_archive_in_the_current_format():
    assert f"varied-{state.FORMAT}" in ARCHIVES


@pytest.mark.parametrize(("archive", "member"), [each for each in MEMBERS if "own" in each[1]])
def test_under_another_python_the_estimates_open_and_the_advice_works(archive, member, monkeypatch):
    monkeypatch.setattr(user_code, "_PYTHON", "2.7")
    numbers, labels = expected(archive, member)
    results = through_a_file(opened(archive, member))
    assert_array_equal([*results.params, *results.bse], numbers[: 2 * len(results.params)])
    assert set(results.params.index) <= set(labels) & set(results.summary().as_text().split())
    with pytest.raises(
        ValueError, match=r"'(Autoregression|Logistic|double)' could not be restored"
    ):
        shown(results)
    define(monkeypatch)
    assert_shows(through_a_file(results), numbers, labels)


@pytest.mark.parametrize("broken", [None, "raise RuntimeError('half written')"])
def test_a_module_that_is_gone_or_broken(broken, tmp_path, monkeypatch):
    (source := tmp_path / "my_models.py").write_text(OWN_CODE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    results = sx.MinimumMMD(
        FRAME.y, process=__import__("my_models").Autoregression(0.5), lags=1
    ).fit()
    results.save(file := io.BytesIO())
    del sys.modules["my_models"]
    source.write_text(broken) if broken else source.unlink()
    lost = sx.load(file)
    assert lost.summary().as_text() == results.summary().as_text()
    assert lost.wald_test("rho = 0").pvalue == results.wald_test("rho = 0").pvalue
    with pytest.raises(ValueError, match="define it under that name in the main script"):
        lost.simulate()
    define(monkeypatch)
    assert_array_equal(sx.load(file).simulate(rng=0), results.simulate(rng=0))


def test_a_users_subclass_of_a_model(monkeypatch):
    class Mine(sx.DynamicProbit):
        def describe(self):
            return "mine"

    results = Mine(FRAME[["a", "b"]]).fit()
    results.save(file := io.BytesIO())
    assert sx.load(file).model.describe() == "mine"
    monkeypatch.setattr(user_code, "_PYTHON", "2.7")
    assert sx.load(file).summary().as_text() == results.summary().as_text()


def test_save_writes_nothing_that_would_not_open(tmp_path, monkeypatch):
    results, stream = level().fit(), io.BytesIO()
    monkeypatch.setattr(state, "restore_results", lambda plain: 1 / 0)
    for target in (tmp_path / "fit.statsx", stream):
        with pytest.raises(ValueError, match="would not open again"):
            results.save(target)
    assert not list(tmp_path.iterdir()) and not stream.getvalue()


ZONES = [
    tz.tzutc(),
    tz.tzoffset(None, 3600),
    tz.tzoffset("IST", 19_800),
    tz.tzlocal(),
    tz.gettz("Etc/GMT-9"),
    datetime.timezone.utc,
    datetime.timezone(datetime.timedelta(hours=1), "CET"),
    datetime.timezone(-datetime.timedelta(hours=3, minutes=30), "home"),
    zoneinfo.ZoneInfo("Europe/Dublin"),
    "UTC",
    "US/Pacific",
    "+05:45",
]


@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_any_time_zone_survives(zone):
    times = HOURS.tz_localize("UTC").tz_convert(zone)
    results = level(data=FRAME.assign(t=times).set_index(times)).fit()
    restored = through_a_file(results)
    pd.testing.assert_series_equal(restored.resid, results.resid, check_freq=False)
    pd.testing.assert_series_equal(restored.forecast(2), results.forecast(2))
    assert restored.append(FRAME[:1].assign(t=results.forecast(1).index)).nobs == 80


@pytest.mark.parametrize(
    "labels",
    [
        [uuid.UUID(int=i) for i in range(80)],
        [decimal.Decimal(i) / 4 for i in range(80)],
        pd.array([*range(79), None], "Int64"),
        pd.interval_range(0, 80),
        pd.timedelta_range(0, periods=80, freq="s"),
        HOURS.date,
        HOURS.time,
        np.arange(80, dtype=np.float32),
        [b"%d" % i for i in range(80)],
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_any_row_labels_survive(labels):
    results = level(data=FRAME.set_axis(labels)).fit()
    assert list(
        map(str, through_a_file(results).resid.index.astype(results.resid.index.dtype))
    ) == list(map(str, results.resid.index))
