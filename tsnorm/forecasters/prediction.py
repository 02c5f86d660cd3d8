"""Forecasts and quantiles from the end of the remembered rows, as frames."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from tsnorm.forecasters.horizon import steps_ahead
from tsnorm.series.layout import Key
from tsnorm.series.memory import Memory
from tsnorm.training.conformal import Recent
from tsnorm.training.inference import rounded_up
from tsnorm.training.model import Model
from tsnorm.training.windows import Windows


class _Forecast(NamedTuple):
    index: pd.Index
    steps: np.ndarray
    values: np.ndarray
    """`(series, channel, step)` for every step up to the furthest, z-scored."""
    windows: Windows


def predict_frame(
    model: Model, memory: Memory, fh: ForecastingHorizon, X: pd.DataFrame | None
) -> pd.DataFrame:
    forecast = _forecast(model, memory, fh, X)
    return pd.DataFrame(
        _rows(forecast.values, forecast.steps, memory), forecast.index, memory.layout.columns
    )


def quantile_frame(
    model: Model, memory: Memory, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
) -> pd.DataFrame:
    """One column for each of `alpha`, for each column of the series in turn."""
    index, steps, values, windows = _forecast(model, memory, fh, X)
    recent, quantiles = Recent.of(windows), []
    for level in alpha:
        width = model.calibration.half_width(recent, steps.max(), abs(2 * level - 1))
        quantiles.append(_rows(values + np.sign(level - 0.5) * width, steps, memory))
    return pd.DataFrame(np.stack(quantiles, -1).reshape(len(index), -1), index)


def _forecast(
    model: Model, memory: Memory, fh: ForecastingHorizon, X: pd.DataFrame | None
) -> _Forecast:
    layout, ends = memory.layout, memory.ends
    steps = steps_ahead(fh, layout.grid, ends)
    horizon = int(steps.max())
    index = layout.index(list(memory.records), ends[:, None] + steps * layout.grid.step)
    tracks = memory.tracks(
        model.blueprint.method.uses_calendar,
        rounded_up(horizon, model.blueprint.pred_len),
        _future_covariates(memory, X, index, steps),
    )
    origins = [np.array([len(track)]) for track in tracks]
    return _Forecast(index, steps, *model.forecast(tracks, origins, horizon))


def _future_covariates(
    memory: Memory, X: pd.DataFrame | None, index: pd.Index, steps: np.ndarray
) -> dict[Key, np.ndarray]:
    """Only the stamps asked for need a row: a step's covariates affect no other step."""
    features = memory.encoder.encode(X, index)
    if X is not None:
        empty = X.reindex(index, columns=list(memory.encoder.categories)).isna()
        if empty.any(axis=None):
            row, column = np.argwhere(empty)[0]
            message = f"X has no value for {empty.columns[column]!r} at {index[row]}"
            if empty.all(axis=1).any() and empty.shape[1] > 1:
                raise ValueError(
                    f"X has only missing values at {empty.all(axis=1).idxmax()}. Fill them in."
                )
            warnings.warn(f"{message}; a typical one is assumed.", stacklevel=2)
    future = np.zeros((len(steps), len(features), steps.max()))
    given = features.reshape(len(features), *steps.shape).swapaxes(0, 1)
    np.put_along_axis(future, steps[:, None] - 1, given, -1)
    return dict(zip(memory.records, future, strict=True))


def _rows(values: np.ndarray, steps: np.ndarray, memory: Memory) -> np.ndarray:
    """The `steps` asked for, on the scale of the data, as `(row, column)`."""
    loc = np.array([record.loc for record in memory.records.values()])
    scale = np.array([record.scale for record in memory.records.values()])
    picked = np.take_along_axis(values, steps[:, None] - 1, -1) * scale + loc
    return picked.swapaxes(1, 2).reshape(-1, values.shape[1])
