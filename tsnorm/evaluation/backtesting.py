"""Forecasts from many origins at once."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype
from sktime.datatypes import convert_to

from tsnorm.checks import check_count
from tsnorm.forecasters import BaseNormalizedForecaster
from tsnorm.forecasters.horizon import as_horizon, steps_ahead
from tsnorm.series.layout import Key, Layout, Run, describe
from tsnorm.series.memory import Record
from tsnorm.series.validation import tidy
from tsnorm.training.inference import rounded_up
from tsnorm.training.windows import futures

CHUNK_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class _Part:
    """The backtest of one series."""

    key: Key
    record: Record
    origins: np.ndarray
    """The rows at which the forecasts start."""
    forecasts: np.ndarray
    """`(origin, channel, step)`, z-scored."""


class Backtest:
    """The result of `backtest`. Missing true values are left out of every error.

    Attributes
    ----------
    mse, mae : float
        Over all origins, steps and columns, in the units of `y`.
    n_windows : int
        The number of origins, summed over the series of a panel.
    by_step, by_column : DataFrame
        `mse` and `mae` for each step ahead, and for each column of `y`.
    """

    def __init__(self, layout: Layout, steps: np.ndarray, parts: list[_Part]) -> None:
        self._layout, self._steps, self._parts = layout, steps, parts
        self.n_windows = sum(len(part.origins) for part in parts)
        totals = sum(_totals(part, steps) for part in parts)
        self.by_step = _errors(np.sum(totals, 1), pd.Index(steps, name="step"))
        self.by_column = _errors(np.sum(totals, 2), layout.columns)
        squared, absolute, count = np.sum(totals, (1, 2))
        if not count:
            raise ValueError("y has only missing values from start on, so nothing can be scored.")
        self.mse, self.mae = float(squared / count), float(absolute / count)

    def __repr__(self) -> str:
        return f"Backtest(n_windows={self.n_windows}, mse={self.mse:.6g}, mae={self.mae:.6g})"

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Indexed and sorted by (series,) cutoff and time, with the columns of `y`."""
        grid, n_steps, parts = self._layout.grid, len(self._steps), self._parts
        cutoffs = np.concatenate([p.record.run.ticks()[p.origins - 1] for p in parts])
        times = cutoffs[:, None] + self._steps * grid.step
        sizes = [len(part.origins) * n_steps for part in parts]
        labels = [
            pd.Index(level).repeat(sizes) for level in zip(*(p.key for p in parts), strict=True)
        ]
        *names, time = self._layout.levels
        index = pd.MultiIndex.from_arrays(
            [*labels, grid.stamps(cutoffs).repeat(n_steps), grid.stamps(times.ravel())],
            names=[*names, "cutoff", time or "time"],
        )
        values = np.concatenate([p.forecasts * p.record.scale + p.record.loc for p in parts])
        rows = values.swapaxes(1, 2).reshape(len(index), -1)
        return pd.DataFrame(rows, index, self._layout.columns).sort_index()


def _totals(part: _Part, steps: np.ndarray) -> np.ndarray:
    """Squared errors, absolute errors and their count, over all origins: `(3, channel, step)`."""
    record, totals = part.record, np.zeros((3, *part.forecasts.shape[1:]))
    truth = (record.values - record.loc) / record.scale
    size = max(CHUNK_VALUES // totals[0].size, 1)
    for first in range(0, len(part.origins), size):
        chunk = slice(first, first + size)
        errors = (
            _picked(futures(truth, part.origins[chunk], steps[-1]), steps) - part.forecasts[chunk]
        )
        missing = np.isnan(errors)
        errors[missing] = 0
        squared = np.einsum("ocs,ocs->cs", errors, errors)
        totals += [squared, np.abs(errors).sum(0), len(errors) - missing.sum(0)]
    return totals * record.scale ** np.array([2, 1, 0])[:, None, None]


def _picked(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return values if len(steps) == values.shape[-1] else values[..., steps - 1]


def _errors(totals: np.ndarray, index: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame({"mse": totals[0], "mae": totals[1]}, index)
    return frame.div(totals[2], axis=0)


def as_frame(data: Any, name: str, *, numeric: bool = True) -> pd.DataFrame:
    """Any series, panel or hierarchy that sktime accepts, as a tidy frame."""
    if data is None or (isinstance(data, list | tuple) and not all(map(np.ndim, data))):
        raise TypeError(f"{name} must be a pandas Series or DataFrame; got {type(data).__name__}.")
    data = tidy(data, name, numeric=numeric)
    if isinstance(data, pd.Series):
        return data.to_frame()
    return convert_to(data, ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"])


def backtest(
    forecaster: BaseNormalizedForecaster,
    y: pd.Series | pd.DataFrame,
    *,
    start: Any,
    fh: int | Sequence[int],
    step: int = 1,
    X: pd.DataFrame | None = None,
    batch_size: int | None = None,
) -> Backtest:
    """Forecast from every `step`-th origin, in batches, with no further training.

    The result is that of a loop of `update(..., update_params=False)` and `predict`.

    Parameters
    ----------
    forecaster : a fitted tsnorm forecaster
        It is left unchanged.
    y : Series or DataFrame
        The history and the rows to forecast. Only origins whose whole horizon lies in it count.
    start : time stamp
        The first stamp that is forecast: a label of the index, not a position.
    fh : int or sequence of int
        The steps ahead; `fh=5` means 1 to 5.
    step : int
        Steps from one origin to the next.
    X : DataFrame, optional
        Covariates for the rows of `y`, if the forecaster was fitted with them. A stamp that
        is absent from `y` is forecast with typical ones, and not scored.
    batch_size : int, optional
        Windows that go through the network at once. It does not change the result.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from tsnorm import FANForecaster
    >>> y = load_airline()
    >>> fitted = FANForecaster().fit(y[:"1958-12"], fh=12)
    >>> backtest(fitted, y, start="1959-01", fh=12).n_windows
    13
    """
    if not isinstance(forecaster, BaseNormalizedForecaster):
        raise TypeError(
            f"backtest needs a tsnorm forecaster; got {type(forecaster).__name__}. "
            f"For others and for pipelines, use tsnorm.compare or sktime's evaluate."
        )
    forecaster.check_is_fitted()
    step = check_count("step", step)
    batch_size = None if batch_size is None else check_count("batch_size", batch_size)
    model, known = forecaster._model, forecaster._memory
    layout, steps = known.layout, relative_steps(fh, known.layout)
    if isinstance(y, pd.Series) and y.name is None:
        y = y.rename(layout.columns[0])
    y = as_frame(y, "y")
    ends = {key: ticks[-1] for key, _, ticks in layout.split(y.index)}
    if unseen := [key for key in ends if key not in known.records]:
        raise ValueError(
            f"The forecaster has not seen {describe(unseen[0])}, and scaling it by these rows "
            f"would use their future. Pass its rows before start to update first."
        )
    memory = known.with_rows(y, None if X is None else as_frame(X, "X", numeric=False))
    first_tick = layout.grid.first_tick_from(start)
    origins = {
        key: _origins(memory.records[key].run, first_tick, end, steps[-1], step)
        for key, end in ends.items()
    }
    if not any(map(len, origins.values())):
        raise ValueError(
            f"No origin from start={start} on has a row before it and all {steps[-1]} steps of its "
            f"horizon in y, which ends at {y.index[-1]}. Choose another start or a shorter fh."
        )
    if any(first_tick <= known.records[key].run.end for key in ends):
        warnings.warn(
            f"start={start} is within the rows the forecaster has seen, so errors may be too low.",
            stacklevel=2,
        )
    ahead = rounded_up(steps[-1], model.blueprint.pred_len)
    tracks = dict(
        zip(memory.records, memory.tracks(model.blueprint.method.uses_calendar, ahead), strict=True)
    )
    keys = [key for key in origins if len(origins[key])]
    values, _ = model.forecast(
        [tracks[k] for k in keys], [origins[k] for k in keys], steps[-1], batch_size
    )
    pieces = np.split(_picked(values, steps), np.cumsum([len(origins[key]) for key in keys])[:-1])
    parts = [
        _Part(k, memory.records[k], origins[k], piece)
        for k, piece in zip(keys, pieces, strict=True)
    ]
    return Backtest(layout, steps, parts)


def relative_steps(fh: Any, layout: Layout) -> np.ndarray:
    horizon = as_horizon(fh)
    if not horizon.is_relative:
        raise ValueError(
            "With many origins, fh must be steps ahead, such as [1, 2, 3], not stamps."
        )
    if is_integer_dtype(horizon.to_pandas()):
        check_count("The first step of fh", horizon[0])
    return steps_ahead(horizon, layout.grid, layout.grid.ticks(layout.grid.reference))[0]


def _origins(run: Run, first_tick: int, last_tick: int, horizon: int, step: int) -> np.ndarray:
    first, last = -((run.start - first_tick) // run.step), (last_tick - run.start) // run.step
    origins = np.arange(first if first > 0 else first % step, last - horizon + 2, step)
    return origins[origins > 0]
