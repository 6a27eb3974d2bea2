"""No result depends on where it was computed: in this process, in workers, or on a cluster."""

import os
import subprocess
import sys
import threading
import warnings
from functools import cache

import joblib
import pandas as pd
import pytest
import statsmodels.api as sm
from distributed import Client, LocalCluster

import statsx as sx
from statsx._ext import runtime
from statsx._parallel import parallel_map
from statsx._warnings import silenced
from tests.families import FAMILIES, FORMULAS, clean_frame, model


def outcomes(n_jobs):
    frames = []
    for family in FAMILIES:
        results = model(
            family, formula=FORMULAS[family].replace("count", "center(np.sqrt(count))")
        ).fit()
        frames.append(results.bootstrap(4, rng=0, n_jobs=n_jobs).params)
        frames.append(results.backtest(235, horizon=2, search_every=2, n_jobs=n_jobs).frame)
    return frames


@cache
def serial():
    return outcomes(1)


def assert_equal_to_serial(frames):
    for found, expected in zip(frames, serial(), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_worker_processes(backend):
    """Threads are under a law."""
    with joblib.parallel_config(backend=backend):
        assert_equal_to_serial(outcomes(2))


@pytest.mark.parametrize("own", [True, False])
def test_threads_leave_the_warning_filters_alone(own):
    built = model("probit") if own else sm.tsa.SARIMAX(clean_frame().y)
    sx.backtest(built, 239)  # whatever is imported late may add filters of its own
    before = list(warnings.filters)
    with joblib.parallel_config(backend="threading"):
        for _ in range(3):
            sx.backtest(built, 225, search_every=2, n_jobs=3)
            assert warnings.filters == before


def test_silence_is_for_one_thread():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        with silenced():
            warnings.warn("here", stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=["there"])
            other.start()
            other.join()
        warnings.warn("later", stacklevel=1)
    assert [str(each.message) for each in seen] == ["there", "later"]


FORKED = """
import multiprocessing
import numpy as np
import statsx as sx

def job(_):
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(size=2000)) + rng.standard_t(4, 2000)
    points = rng.normal(size=(2, 20_000))
    gram = sx.mmd_squared(*points[:, :3000])
    return sx.ScoreDrivenLocation(y).fit().llf, gram, sx.bvn_logcdf(*points, 0.5).sum()

expected = job(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(job, [0]).get(60) == expected
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform does not fork")
def test_a_fork_after_the_parent_used_threads():
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", FORKED], env=environment, check=True)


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
