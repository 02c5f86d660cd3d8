"""The everyday series, from the folder in TSNORM_DATA. docs/benchmarks.md gives their sources."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.datasets import load_airline


class Task(NamedTuple):
    """Fit on all but the last `n_origins * horizon` points, then forecast from each origin."""

    y: pd.Series
    horizon: int
    n_origins: int
    season: int
    X: pd.DataFrame | None = None

    @property
    def n_known(self):
        return len(self.y) - self.n_origins * self.horizon

    @property
    def origins(self):
        return np.arange(self.n_known, len(self.y), self.horizon)

    def seasonal_naive_mae(self, origins=None):
        origins = (self.origins if origins is None else origins)[:, None]
        values, steps = self.y.to_numpy(), np.arange(self.horizon)
        repeated = values[origins - self.season + steps % self.season]
        return np.abs(values[origins + steps] - repeated).mean()


def read(name, **options):
    return pd.read_csv(Path(os.environ["TSNORM_DATA"]) / name, **options)


def dated(name, freq):
    return read(name, index_col=0, parse_dates=True).asfreq(freq)


def single_series():
    """Gaps are interpolated beforehand, so that every peer can take the series."""
    victoria = dated("vic_electricity.csv", "30min")
    bikes = dated("bike_sharing_dataset_clean.csv", "h")
    views = dated("example_wp_log_peyton_manning.csv", "D")["y"]
    pollution = read("pollution.csv")
    pollution.index = pd.DatetimeIndex(pd.to_datetime(pollution[["year", "month", "day", "hour"]]))
    return {
        "airline": Task(load_airline(), 12, 2, 12),
        "Victoria": Task(victoria["Demand"], 48, 120, 336, victoria[["Temperature", "Holiday"]]),
        "bike users": Task(bikes["users"], 24, 90, 168, bikes[["weather", "temp", "workingday"]]),
        "page views": Task(views.interpolate(), 28, 13, 7),
        "pm2.5": Task(pollution["pm2.5"].interpolate().dropna().asfreq("h"), 24, 180, 1),
        "S&P 500": Task(dated("sp500-2000.csv", "B")["close"].interpolate(), 20, 25, 1),
    }


def m4_hourly():
    """The training panel, and the 48 test values of each series as `(series, step)`."""
    train, test = (read(f"m4_hourly_{part}.csv", index_col=0) for part in ("train", "test"))
    train.columns = range(train.shape[1])
    panel = train.stack().dropna().rename_axis(["series", "time"]).to_frame("y")
    return panel, test.to_numpy()
