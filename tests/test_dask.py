"""Searches, `evaluate` and `compare` on a cluster of two processes on loopback."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.trend import TrendForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from threadpoolctl import threadpool_info

from tsnorm import FANForecaster, FANTransformer, compare
from tsnorm.evaluation import parallel

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

NOISE = np.random.default_rng(0).normal(0, 0.3, 120)
Y = pd.Series(10 + 3 * np.sin(np.arange(120) * np.pi / 3) + NOISE.cumsum())
CV = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=100, step_length=10)
SCORE = "test_MeanAbsoluteError"
THREAD_SETTINGS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def small(**options):
    settings = {"recipe": "paper", "seq_len": 16, "pred_len": 3, "num_epochs": 2, "random_state": 0}
    return FANForecaster(**settings | options)


def search(backend):
    tuner = ForecastingGridSearchCV(
        small(),
        CV,
        {"k": [1, 2, 3, 4], "lr": [1e-3, 1e-2]},
        scoring=MeanAbsoluteError(),
        error_score="raise",
        refit=False,
        backend=backend,
    )
    return tuner.fit(Y).cv_results_[f"mean_{SCORE}"].tolist()


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        for name in THREAD_SETTINGS:  # so that the workers' limit is not merely inherited
            patch.delenv(name, raising=False)
        options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
        with (
            distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client


@pytest.fixture(scope="module")
def serial_scores():
    return search(None)


def test_fits_in_the_threads_of_one_process_keep_their_seeds(serial_scores):
    with dask.config.set(scheduler="threads", num_workers=4):
        assert search("dask") == pytest.approx(serial_scores, rel=1e-5)


def test_compare_runs_without_a_cluster():
    candidates, options = [small(), TrendForecaster()], {"fh": 3, "step": 10}
    table = compare(candidates, Y, backend="dask", backend_params={"scheduler": "sync"}, **options)
    pd.testing.assert_series_equal(table["mae"], compare(candidates, Y, **options)["mae"])


def test_a_grid_search_scores_as_a_serial_one(client, serial_scores):
    with distributed.get_task_stream(client) as stream:
        assert search("dask") == pytest.approx(serial_scores, rel=1e-5)
    assert len({task["worker"] for task in stream.data}) == 2
    assert len(set(serial_scores)) == 8


def test_evaluate_scores_as_a_serial_one(client):
    options = {"scoring": MeanAbsoluteError(), "error_score": "raise"}
    spread = evaluate(small(k=2), CV, Y, backend="dask", **options)
    assert spread[SCORE].tolist() == pytest.approx(
        evaluate(small(k=2), CV, Y, **options)[SCORE].tolist(), rel=1e-5
    )


def test_compare_scores_as_a_serial_one_with_progress_and_errors(client, capsys, monkeypatch):
    candidates = {
        "named": "revin",
        "pipeline": FANTransformer(k=2, seq_len=12) * TrendForecaster(),
        "broken": small(k=99),
    }
    serial = compare(candidates, Y, fh=3, step=10, progress=False)
    monkeypatch.setattr(parallel, "QUIET_SECONDS", 0)
    with distributed.get_task_stream(client) as stream:
        spread = compare(candidates, Y, fh=3, step=10, backend="dask")
    pd.testing.assert_frame_equal(*(t.drop(columns="fit_seconds") for t in (spread, serial)))
    assert spread["error"].astype(bool).tolist() == [False] * 4 + [True]
    assert len(stream.data) >= 5
    assert "0/5" in capsys.readouterr().err


def test_parameters_and_a_fitted_state_survive_the_trip(client):
    """Dask takes dataclasses apart to look for its own objects, and may rebuild them bare."""
    fitted = small(k=3, backbone_kwargs={"kernel_size": 5}).fit(Y)
    for returned in (
        dask.delayed(lambda meta: meta["forecaster"])({"forecaster": fitted}).compute(),
        client.submit(lambda forecaster: forecaster, fitted).result(),
        client.scatter(fitted).result(),
    ):
        assert returned.get_params() == fitted.get_params()
        pd.testing.assert_series_equal(returned.predict(3), fitted.predict(3))


def test_a_pretrained_state_survives_the_trip(client):
    panel = pd.concat({"a": Y[::-1].reset_index(drop=True), "b": Y**2}).to_frame("y")
    candidates = {"pretrained": small(k=2).pretrain(panel), "fresh": small(k=2)}
    spread = compare(candidates, Y, fh=3, backend="dask")["mae"]
    pd.testing.assert_series_equal(spread, compare(candidates, Y, fh=3)["mae"])
    assert abs(spread["pretrained"] - spread["fresh"]) > 1e-3


def test_each_worker_computes_on_one_thread(client):
    def threads_after_a_fit(forecaster, y):
        forecaster.fit(y)
        return {torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info())}

    assert list(client.run(threads_after_a_fit, small(), Y).values()) == [{1}, {1}]


def test_a_grid_search_outlives_a_worker_that_is_closed_midway(client, serial_scores):
    """It leaves one worker, so it comes last."""

    def busy_worker():
        holding, working = client.has_what(), client.processing()
        return next((address for address in working if working[address] and holding[address]), None)

    while any(client.has_what().values()):  # what earlier tests left is being released
        time.sleep(0.01)
    with ThreadPoolExecutor(1) as thread:
        scores = thread.submit(search, "dask")
        while not (address := busy_worker()):
            assert not scores.done()
            time.sleep(0.005)
        # Not retired: the results that it holds are lost, and must be computed again.
        client.sync(client.cluster.scheduler.remove_worker, address, stimulus_id="closed by test")
        assert not scores.done()
        assert scores.result(timeout=120) == pytest.approx(serial_scores, rel=1e-5)
    assert address not in client.nthreads()
