"""No result depends on where it was computed: in this process, in workers, or on a cluster."""

import os
from functools import cache

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import statsx as sx
from statsx._ext import runtime
from statsx._parallel import parallel_map
from tests.families import FAMILIES, FORMULAS, clean_frame, model


def outcomes(n_jobs):
    frames = []
    for family in FAMILIES:
        results = model(
            family, formula=FORMULAS[family].replace("count", "center(np.sqrt(count))")
        ).fit()
        frames.append(results.bootstrap(12, rng=0, n_jobs=n_jobs).params)
        frames.append(results.backtest(235, horizon=2, search_every=2, n_jobs=n_jobs).frame)
    return frames


@cache
def serial():
    return outcomes(1)


def assert_equal_to_serial(frames):
    for found, expected in zip(frames, serial(), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_worker_processes():
    assert_equal_to_serial(outcomes(2))


def test_a_dask_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert os.getpid() not in parallel_map(lambda _: os.getpid(), range(4))
        frames = outcomes(1)
    assert_equal_to_serial(frames)


def test_kernels_keep_to_one_thread_in_a_map(monkeypatch):
    monkeypatch.setattr(runtime.cpu, "max_threads", lambda: 8)
    with joblib.parallel_config(backend="threading"):
        assert parallel_map(lambda _: runtime.threads(), range(3), n_jobs=2) == [1, 1, 1]
    assert runtime.threads() == 8


def test_a_bad_n_jobs():
    with pytest.raises(ValueError, match="n_jobs must be"):
        sx.backtest(model("location", clean_frame()), 235, n_jobs=0)
