"""A grid search run serially and on a Dask cluster of two processes. It takes about a minute.

Both cores must be idle. Usage: python cluster.py [rows]
"""

import sys

import numpy as np
from common import Results, timed
from distributed import Client, LocalCluster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter

from tsnorm import FANForecaster
from tsnorm.datasets import make_fan_synthetic

HORIZON = 24
GRID = {"k": [2, 3, 4, 6, 8, 12], "lr": [3e-4, 1e-3]}
FORECASTER = FANForecaster(recipe="paper", seq_len=96, num_epochs=5, random_state=0)


def search(y, backend):
    steps = list(range(1, HORIZON + 1))
    cv = ExpandingWindowSplitter(steps, initial_window=len(y) - 2 * HORIZON, step_length=HORIZON)
    tuner = ForecastingGridSearchCV(
        FORECASTER,
        cv,
        GRID,
        scoring=MeanAbsoluteError(),
        error_score="raise",
        refit=False,
        backend=backend,
    )
    return tuner.fit(y).cv_results_["mean_test_MeanAbsoluteError"].to_numpy()


def warm_up(forecaster, y):
    """The first fit in a process imports much of torch."""
    forecaster.clone().fit(y, fh=HORIZON)


def speed_up(rows, workers):
    y = make_fan_synthetic(n_rows=rows)
    warm_up(FORECASTER, y[:300])
    serial, serial_seconds = timed(search, y, None)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    cluster, start_seconds = timed(LocalCluster, n_workers=workers, **options)
    with cluster, Client(cluster) as client:
        _, import_seconds = timed(client.run, warm_up, FORECASTER, y[:300])
        spread, cluster_seconds = timed(search, y, "dask")
    return {
        "fits": 2 * len(serial),
        "serial_seconds": serial_seconds,
        "cluster_seconds": cluster_seconds,
        "speed_up": serial_seconds / cluster_seconds,
        "start_seconds": start_seconds + import_seconds,
        "largest_score_difference": np.abs(spread - serial).max(),
    }


if __name__ == "__main__":
    Results("cluster").measure(speed_up, rows=int(sys.argv[1]) if sys.argv[1:] else 2000, workers=2)
