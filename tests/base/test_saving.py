"""Saved results open whole: in a fresh process, without their data, and in later releases."""

import copy
import io
import json
import pickle
import pickletools
import subprocess
import sys
import threading
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import statsx as sx
from statsx.base import state
from statsx.base.serialization.codec import decode, encode
from tests.base.saved import varied
from tests.families import FAMILIES, FORMULAS, clean_frame, model, model_class, options

every_family = pytest.mark.parametrize("family", FAMILIES)
SAVED = Path(__file__).parent / "saved"
FUTURE = clean_frame(243).iloc[240:]


@cache
def fitted(family):
    terms = "center(count) + np.abs(x) + pd.cut(x, [-9, 0.5, 9])"
    return model(family, formula=FORMULAS[family].replace("count", terms)).fit()


def through_a_file(results, **keywords):
    file = io.BytesIO()
    results.save(file, **keywords)
    return sx.load(file)


def test_forecasts_match_in_a_fresh_process(tmp_path):
    for family in FAMILIES:
        fitted(family).save(tmp_path / f"{family}.statsx")
        (tmp_path / f"{family}.pickle").write_bytes(pickle.dumps(fitted(family)))
    FUTURE.to_csv(tmp_path / "future.csv")
    script = f"""
import json, pathlib, pickle, pandas, statsx
folder = pathlib.Path({str(tmp_path)!r})
future = pandas.read_csv(folder / "future.csv")
opened = [(statsx.load(folder / f"{{f}}.statsx"),
           pickle.loads((folder / f"{{f}}.pickle").read_bytes())) for f in {FAMILIES}]
print(json.dumps([[res.forecast(3, future).values.tolist() for res in pair] for pair in opened]))
"""
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=Path(sx.__file__).parents[1]
    )
    for family, pair in zip(FAMILIES, json.loads(output), strict=True):
        assert_array_equal(pair, [fitted(family).forecast(3, FUTURE)] * 2)


@every_family
def test_a_pickle_names_no_internals(family):
    texts = {
        arg
        for _, arg, _ in pickletools.genops(pickle.dumps(fitted(family)))
        if isinstance(arg, str)
    }
    assert not [text for text in texts if text.startswith(("pandas.", "patsy", "statsmodels"))]


@every_family
def test_remove_data(family):
    results = copy.deepcopy(fitted(family))
    slim = through_a_file(results, remove_data=True)
    assert len(results.resid) > 200
    results.remove_data()
    for each in (slim, results, copy.deepcopy(results)):
        assert each.summary(alpha=0.1).as_text() == fitted(family).summary(alpha=0.1).as_text()
        assert each.t_test(f"{each.params.index[0]} = 0").pvalue == pytest.approx(
            each.pvalues.iloc[0]
        )
        with pytest.raises(ValueError, match="remove_data"):
            each.forecast()
    payload = pickle.dumps(results)
    assert not any(
        value.tobytes() in payload for value in clean_frame()[["x", "y"]].to_numpy()[1:].ravel()
    )
    file = io.BytesIO()
    results.save(file)
    with zipfile.ZipFile(file) as archive:
        shapes = [np.load(archive.open(name)).shape for name in archive.namelist() if "npy" in name]
    assert max(max(shape) for shape in shapes) < 100


def test_a_users_function_is_saved_or_costs_only_new_data():
    lock = threading.Lock()

    def locked(values):
        with lock:
            return 2 * values

    def fit(function):
        frame, scope = clean_frame(), {"f": function}
        return (
            model_class("location")
            .from_formula("y ~ f(x)", frame, eval_env=scope, **options("location"))
            .fit()
        )

    results = fit(lambda values: 2 * values)
    assert_array_equal(through_a_file(results).forecast(3, FUTURE), results.forecast(3, FUTURE))
    restored = through_a_file(fit(locked))
    assert_array_equal(restored.resid, results.resid)
    assert restored.summary().as_text() == results.summary().as_text()
    with pytest.raises(ValueError, match="'f' could not be restored"):
        restored.forecast(3, FUTURE)


def test_a_damaged_file_is_refused(tmp_path):
    path = tmp_path / "fit.statsx"
    fitted("location").save(path)
    whole = path.read_bytes()
    for damaged in (
        b"",
        whole[: len(whole) // 2],
        whole[:-5],
        whole[:300] + bytes(40) + whole[340:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated or damaged"):
            sx.load(path)


def test_a_newer_format_is_refused_and_an_older_one_migrated(monkeypatch):
    results, current = fitted("location"), state.FORMAT
    old, new = io.BytesIO(), io.BytesIO()
    results.save(old)
    with monkeypatch.context() as later_release:
        later_release.setattr(state, "FORMAT", current + 1)
        results.save(new)
        later_release.setitem(
            state.MIGRATIONS, current, lambda plain: plain | {"frozen": encode({"nobs": 7})}
        )
        assert sx.load(old).nobs == 7
    with pytest.raises(ValueError, match=f"in format {current + 1}.*upgrade statsx"):
        sx.load(new)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-03-27", periods=3, tz="Europe/Berlin", name="day"),
        pd.date_range("2021-03-27", periods=3, tz="dateutil/Etc/GMT-9"),
        pd.date_range("2021-03-27T00:00+05:30", periods=3),
        pd.period_range("2000Q1", periods=3, freq="Q-NOV"),
        pd.period_range("2000-01", periods=3, freq="M"),
        pd.MultiIndex.from_product([["a", "é"], [1, 2]], names=["site", None]),
        pd.CategoricalIndex(["b", "a"], ["b", "a"], ordered=True),
        pd.Index([1, "x", None, (2, 3)]),
    ],
)
def test_any_index_survives(index):
    restored = decode(encode(index))
    assert list(restored) == list(index)
    assert (type(restored), restored.names) == (type(index), index.names)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.statsx")), ids=lambda path: path.stem)
def test_files_of_every_release_open_whole(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    results = sx.load(path)
    assert results.params.to_dict() == expected["params"]
    assert_allclose(results.bse, expected["bse"], rtol=1e-14)
    assert f"{results.params.iloc[-1]:.4f}" in results.summary().as_text()
    if "forecast" in expected:
        assert_allclose(results.forecast(1, expected["future"]), expected["forecast"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", sorted(SAVED.glob("varied-*.zip")), ids=lambda path: path.stem)
def test_calendars_own_code_and_pickles_of_every_release_open_whole(path, monkeypatch):
    for name, value in varied.own_code().items():
        monkeypatch.setattr(sys.modules["__main__"], name, value, raising=False)
    with zipfile.ZipFile(path) as archive:
        expected = json.loads(archive.read("expected.json"))
        for file in set(archive.namelist()) - {"expected.json"}:
            name, kind = file.rsplit(".", 1)
            if name.endswith(" model"):  # fitted afresh, which a later release may do better
                assert pickle.loads(archive.read(file)).param_names == expected[name][1]
                continue
            opened = (sx.load if kind == "statsx" else pickle.load)(io.BytesIO(archive.read(file)))
            numbers, labels = varied.shown(opened)
            # A filter is learned anew in single precision, so its residuals follow the processor.
            kept = np.r_[:4, -5:0] if name == "own process" else slice(None)
            found, saved = np.array(numbers)[kept], np.array(expected[name][0])[kept]
            assert_allclose(found, saved, rtol=1e-6, atol=1e-9, err_msg=file)
            assert labels[-3:] == expected[name][1][-3:], file


def test_each_family_has_a_file_in_the_current_format():
    assert {f"{family}-{state.FORMAT}" for family in FAMILIES} <= {
        p.stem for p in SAVED.glob("*.statsx")
    }
