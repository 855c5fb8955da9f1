"""The same tables in series, on two cores and on a Dask cluster."""

import os
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import volfit
from tests.catalogue import sp500


def panel():
    paths = volfit.GARCH().simulate([0, 0.05, 0.2, 0.75], 1500, repetitions=500, rng=0)["returns"]
    starts = np.random.default_rng(0).integers(0, 100, 500)
    frame = paths.where(np.arange(1500)[:, None] >= starts)
    frame[7] = 0.0
    return frame


JOBS = {
    "fit_many": partial(volfit.fit_many, panel()),
    "rolling_forecast": partial(
        volfit.rolling_forecast, sp500(1120), window=1000, horizon=2, repetitions=200, rng=1
    ),
}


@pytest.fixture(scope="module")
def in_series():
    return {name: job() for name, job in JOBS.items()}


def assert_same_tables(in_series, **options):
    for name, job in JOBS.items():
        pd.testing.assert_frame_equal(job(**options), in_series[name], check_exact=True)


def surroundings(**options):
    """The process and the most BLAS threads that each fit sees, carried back as its error."""

    def report(returns):
        raise ValueError(f"{os.getpid()} {max(pool['num_threads'] for pool in threadpool_info())}")

    table = volfit.fit_many(dict.fromkeys(range(40), ()), report, **options)
    processes, threads = table["error"].str.split(expand=True).astype(int).T.to_numpy()
    return set(processes), threads.max()


def test_in_series_only_the_bad_series_fails(in_series):
    assert in_series["fit_many"]["error"].dropna().index.tolist() == [7]


def test_fits_take_one_thread_each_and_give_the_others_back():
    with threadpool_limits(2):
        before = threadpool_info()
        assert surroundings() == ({os.getpid()}, 1)
        assert threadpool_info() == before


def test_two_cores(in_series):
    assert_same_tables(in_series, n_jobs=2)
    processes, threads = surroundings(n_jobs=2)
    assert os.getpid() not in processes
    assert threads == 1


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_other_backends(in_series, backend):
    with joblib.parallel_config(backend=backend):
        table = JOBS["rolling_forecast"](n_jobs=2)
    pd.testing.assert_frame_equal(table, in_series["rolling_forecast"], check_exact=True)


def test_a_dask_cluster_of_worker_processes(in_series):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert_same_tables(in_series)
        processes, threads = surroundings()
        assert processes <= set(client.run(os.getpid).values())
        assert threads == 1
