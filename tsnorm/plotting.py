"""Pictures of forecasts, normalizers and training. They need matplotlib, the extra `plots`.

Each function draws on `ax`, or on a new figure, and returns the axes. Of many columns, `column`
picks one, and of a panel, `series` picks one; by default it is the first, and the axis names it.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from tsnorm.checks import check_count, check_names, look_up, require
from tsnorm.evaluation import Backtest
from tsnorm.evaluation.backtesting import as_frame
from tsnorm.evaluation.stationarity import ROUNDING, windows_of
from tsnorm.forecasters import BaseNormalizedForecaster
from tsnorm.series.layout import Layout
from tsnorm.transformers import (
    TRANSFORMERS,
    FANTransformer,
    FrequencyDerivativeTransformer,
    SANTransformer,
)
from tsnorm.transformers.base import BaseHistoryTransformer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "plot_backtest",
    "plot_forecast",
    "plot_normalizer",
    "plot_slices",
    "plot_spectrum",
    "plot_training",
]

DATA, REMOVED, PREDICTED, LEFT = "0.35", "C0", "C1", "C2"
"""The colours. Each means the same in every picture."""
SHOWN_HORIZONS, LEAST_SHOWN = 4, 48
"""By default the history that is drawn is this many horizons long, and at least this many rows."""


def plot_forecast(
    forecaster: Any,
    y: pd.Series | pd.DataFrame,
    *,
    fh: Any = None,
    X: pd.DataFrame | None = None,
    coverage: float | Sequence[float] | None = (0.5, 0.9),
    n_history: int | None = None,
    column: Any = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A fitted sktime forecaster's forecast and intervals, after the last `n_history` rows of `y`.

    Rows of `y` within the horizon are drawn too. `fh` and `X` are as in `predict`. There are no
    intervals if `coverage` is None or the forecaster has none.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from tsnorm import FANForecaster
    >>> y = load_airline()
    >>> plot_forecast(FANForecaster().fit(y[:-12], fh=12), y).get_ylabel()
    'Number of airline passengers'
    """
    require("matplotlib", "plots")
    if not isinstance(forecaster, BaseForecaster):
        raise TypeError(f"plot_forecast needs a fitted sktime forecaster; got {forecaster!r}.")
    forecasts, y = as_frame(forecaster.predict(fh, X), "the forecast"), as_frame(y, "y")
    if forecasts.shape[1] == 1 and (y.shape[1] == 1 or forecasts.columns[0] not in y):
        truth, label = _pick(y, column, series)
        name = None  # a lone column needs no name to be matched
    else:
        name = next((c for c in y if c in forecasts), y.columns[0]) if column is None else column
        truth, label = _pick(y, name, series)
    if series is None and y.index.nlevels > 1:
        series = y.index.droplevel(-1)[0]
    forecast, _ = _pick(forecasts, name, series, on_grid=False)
    if truth.index.inferred_type != forecast.index.inferred_type:
        raise TypeError(
            f"The time stamps of y have type {truth.index.dtype}, but the forecast's have type "
            f"{forecast.index.dtype}. Give the y that the forecaster was fitted on."
        )
    bands = {}
    if coverage is not None and forecaster.get_tag("capability:pred_int", False, raise_error=False):
        levels = sorted(map(float, np.atleast_1d(coverage)), reverse=True)
        with suppress(NotImplementedError):  # a pipeline has the tag even if a step refuses bounds
            bounds = forecaster.predict_interval(fh, X, levels)
            variable = name if forecasts.shape[1] > 1 else bounds.columns[0][0]
            for level in levels:
                sides = [(variable, level, side) for side in ("lower", "upper")]
                bands[level] = [_pick(bounds, side, series, on_grid=False)[0] for side in sides]

    ax, n_before = _axes(ax), int((truth.index < forecast.index[0]).sum())
    truth = truth.iloc[max(n_before - _n_shown(n_history, len(forecast)), 0) :]
    _line(ax, truth[truth.index <= forecast.index[-1]], DATA, "observed")
    _line(ax, forecast, PREDICTED, "forecast", marker="." if len(forecast) <= 24 else None)
    for i, (level, (lower, upper)) in enumerate(bands.items()):
        style: dict[str, Any] = {"color": PREDICTED, "alpha": 0.15 + 0.2 * i / len(bands)}
        name = f"{100 * level:g}% interval"
        ax.fill_between(_times(lower), lower, upper, lw=8 * (len(lower) == 1), label=name, **style)
    return _finish(ax, _time_label(ax, truth), label)


def plot_normalizer(
    normalizer: str | BaseHistoryTransformer,
    y: pd.Series | pd.DataFrame,
    *,
    horizon: int | None = None,
    n_history: int | None = None,
    column: Any = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """What a normalizer removed from `y`, what it predicts, and below, what is left.

    `normalizer` is "fan", "san", "revin", "dish-ts", "derivative" or a tsnorm transformer. A clone
    is fitted on all but the last `horizon` rows, by default a tenth of them and at most 48, so its
    prediction can be held against them. A band is the scale that it divides by, around the level.
    The lower panel takes a third of the room of `ax`, and is `ax.figure.axes[-1]`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> plot_normalizer("san", load_airline(), horizon=24).figure.axes[-1].get_ylabel()
    'left'
    """
    if not isinstance(normalizer, BaseHistoryTransformer):
        normalizer = look_up("normalizer", normalizer, TRANSFORMERS)()
    require("matplotlib", "plots")
    values, label = _pick(y, column, series)
    fitted, past, future = _hold_out(normalizer, values, horizon)
    past = past.iloc[-_n_shown(n_history, len(future)) :]
    ax = _axes(ax, height=4.4)
    _line(ax, pd.concat([past, future]), DATA, "observed")
    if isinstance(fitted, FrequencyDerivativeTransformer):  # it has no level to remove
        _line(ax, _restored(fitted, future, 0), PREDICTED, "predicted if the derivative is 0")
    else:
        for part, colour, name in ((past, REMOVED, "removed"), (future, PREDICTED, "predicted")):
            component = _component(fitted, part)
            _line(ax, component.level, colour, name)
            if not isinstance(fitted, FANTransformer):
                _band(ax, component, colour)
    below = _split(ax)
    _line(below, fitted.transform(past), LEFT, "left")
    below.set(xlabel=_time_label(below, values), ylabel="left")
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    return _finish(ax, "", label)


def plot_spectrum(
    y: pd.Series | pd.DataFrame,
    *,
    k: int | str = "auto",
    seq_len: int | None = None,
    column: Any = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The amplitudes in the last window of `y`, with those that `FANTransformer(k, seq_len)` takes.

    The level counts as one of the `k` and is not drawn. A dash gives the mean over all windows.

    Examples
    --------
    >>> y = pd.Series([5.0, 7.0, 5.0, 3.0] * 30)
    >>> [text.get_text() for text in plot_spectrum(y, k=2, seq_len=8).texts]
    ['period 4']
    """
    require("matplotlib", "plots")
    values, label = _pick(y, column, series)
    fan = FANTransformer(k, seq_len).fit(values)
    length = fan.seq_len_
    amplitudes = _amplitudes(values.interpolate(limit_direction="both"), length)
    removed = _amplitudes(_restored(fan, values.iloc[-length:], 0), length)[0]
    last, bins = amplitudes[-1], np.arange(1, length // 2 + 1)
    chosen = removed > ROUNDING * values.abs().max()

    ax = _axes(ax)
    ax.bar(bins[chosen], last[chosen], color=REMOVED, label=f"removed with the level (k={fan.k_})")
    ax.bar(bins[~chosen], last[~chosen], color=LEFT, label="left")
    ax.plot(bins, amplitudes.mean(0), "_", color="black", label="mean of all windows")
    if chosen.any():
        top = last.argmax()
        ax.annotate(f"period {length / bins[top]:.4g}", (bins[top] + 0.7, last[top]), va="top")
    ax.locator_params(axis="x", integer=True)
    return _finish(ax, f"cycles in the last window of {length} steps", f"amplitude of {label}")


def plot_slices(
    y: pd.Series | pd.DataFrame,
    *,
    slice_len: int | str = "auto",
    seq_len: int | None = None,
    horizon: int | None = None,
    n_history: int | None = None,
    column: Any = None,
    series: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The true mean and std of each slice, and those that `SANTransformer` predicts.

    It is fitted on all but the last `horizon` rows, as in `plot_normalizer`.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> plot_slices(load_airline(), slice_len=6, horizon=24).get_xlabel()
    'Period (slices of 6 steps)'
    """
    require("matplotlib", "plots")
    values, label = _pick(y, column, series)
    san, past, future = _hold_out(SANTransformer(slice_len, seq_len), values, horizon)
    length = san.slice_len_
    n_slices = max(min(_n_shown(n_history, len(future)), len(past)) // length, 1)
    shown = pd.concat([past.iloc[-n_slices * length :], future])
    numbers, (level, scale) = np.arange(len(shown)) // length, _component(san, future)
    true = shown.groupby(numbers)
    middles = np.array(
        [
            times[len(times) // 2]
            for times in np.split(_times(shown), range(length, len(shown), length))
        ]
    )

    ax = _axes(ax)
    _line(ax, shown, "0.75", "observed")
    style: dict[str, Any] = {"fmt": "o", "ms": 4, "capsize": 3}
    ax.errorbar(
        middles, true.mean(), true.std(ddof=0), color=REMOVED, label="true mean ± std", **style
    )
    level, scale = level.iloc[::length], scale.iloc[::length]
    beside = ax.transData + _nudge(ax, points=5)
    name = "predicted mean ± std"
    ax.errorbar(
        middles[n_slices:], level, scale, color=PREDICTED, label=name, transform=beside, **style
    )
    ax.update_datalim([(0, (level - scale).min()), (0, (level + scale).max())], updatex=False)
    ax.autoscale_view()
    return _finish(ax, f"{_time_label(ax, values)} (slices of {length} steps)", label)


def plot_training(forecaster: Any, *, ax: "Axes | None" = None) -> "Axes":
    """A fitted tsnorm forecaster's losses by epoch. Each stage has its own curves and its own loss.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from tsnorm import SANForecaster
    >>> fitted = SANForecaster(recipe="paper", seq_len=24, num_epochs=2).fit(load_airline(), fh=6)
    >>> [text.get_text() for text in plot_training(fitted).texts]
    ['normalizer', 'network']
    """
    if not isinstance(forecaster, BaseNormalizedForecaster):
        raise TypeError(
            f"plot_training needs a tsnorm forecaster; got {type(forecaster).__name__}."
        )
    forecaster.check_is_fitted()
    if not (history := list(forecaster.history_)):
        raise ValueError("This forecaster was fitted without any epoch, so it has no curves.")
    ax = _axes(ax)
    for number, (stage, rows) in enumerate(groupby(history, lambda row: row["stage"])):
        losses = pd.DataFrame(rows).set_index("epoch")
        for key, colour, name in (
            ("train_loss", "C0", "training"),
            ("valid_loss", "C1", "validation"),
        ):
            if key in losses:
                _line(ax, losses[key], colour, name, marker=".")
        edge = losses.index[0] - 0.5
        if number:
            ax.axvline(edge, color="0.8", lw=1)
        place: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate(stage, (edge, 1), (3, -4), va="top", color=DATA, **place)
    ax.set_xlim(0.5, history[-1]["epoch"] + 0.5)
    ax.margins(y=0.15)
    ax.locator_params(axis="x", integer=True)
    return _finish(ax, "epoch", "loss")


def plot_backtest(
    results: Backtest | Mapping[str, Backtest], *, metric: str = "mae", ax: "Axes | None" = None
) -> "Axes":
    """The error at each step ahead of a `backtest`, or of a dict of them by name.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from tsnorm import FANForecaster, backtest
    >>> y = load_airline()
    >>> result = backtest(FANForecaster().fit(y[:-24], fh=6), y, start="1959-01", fh=6)
    >>> plot_backtest(result, metric="mse").get_ylabel()
    'MSE'
    """
    check_names("metric", [metric], ["mae", "mse"])
    named = dict(results) if isinstance(results, Mapping) else {"": results}
    for result in named.values():
        if not isinstance(result, Backtest):
            raise TypeError(
                f"plot_backtest needs results of backtest; got {type(result).__name__}."
            )
    ax = _axes(ax)
    for name, result in named.items():
        errors = result.by_step[metric]
        _line(ax, errors, None, str(name), marker="." if len(errors) <= 48 else None)
    ax.update_datalim([(1, 0)], updatex=False)
    ax.set_ylim(bottom=0, auto=None)
    ax.locator_params(axis="x", integer=True)
    return _finish(ax, "steps ahead", metric.upper())


class _Component(NamedTuple):
    level: pd.Series
    scale: pd.Series


def _restored(transformer: Any, like: pd.Series, value: float) -> pd.Series:
    """What the normalized `value` stands for at each stamp of `like`."""
    return transformer.inverse_transform(pd.Series(float(value), like.index, name=like.name))


def _component(transformer: Any, like: pd.Series) -> _Component:
    level = _restored(transformer, like, 0)
    return _Component(level, _restored(transformer, like, 1) - level)


def _hold_out(
    transformer: Any, y: pd.Series, horizon: int | None
) -> tuple[Any, pd.Series, pd.Series]:
    """A clone fitted on all but the last `horizon` rows, the rows before them, and those rows."""
    horizon = min(max(len(y) // 10, 1), 48) if horizon is None else check_count("horizon", horizon)
    if horizon > len(y) - 2:
        raise ValueError(f"horizon={horizon} leaves under 2 of the {len(y)} rows to fit. Lower it.")
    past, future = y.iloc[:-horizon], y.iloc[-horizon:]
    return transformer.clone().fit(past), past, future


def _amplitudes(y: pd.Series, length: int) -> np.ndarray:
    """`(window, bin)`, without the level, such that a sinusoid of amplitude 1 gives 1."""
    amplitudes = np.abs(np.fft.rfft(windows_of(y.to_numpy(), length), norm="forward"))
    amplitudes[:, 1 : (length + 1) // 2] *= 2
    return amplitudes[:, 1:]


def _pick(y: Any, column: Any, series: Any, on_grid: bool = True) -> tuple[pd.Series, str]:
    """One column of one series, and its label. On the grid, absent stamps show as gaps."""
    frame = as_frame(y, "y")
    column = frame.columns[0] if column is None else column
    check_names("column", [column], list(frame.columns))
    label = "y" if frame.columns.tolist() == [0] else str(column)
    if frame.index.nlevels > 1:
        keys = frame.index.droplevel(-1)
        series = keys[0] if series is None else series
        if not (rows := keys.to_flat_index().isin([series])).any():
            raise ValueError(f"There is no series {series!r}. The first is {keys[0]!r}.")
        frame = frame[rows].droplevel(list(range(keys.nlevels)))
        label = f"{label} ({series})"
    elif series is not None:
        raise ValueError(f"series={series!r} was given, but y is no panel. Did you mean column=?")
    if not on_grid:
        return frame[column], label
    layout = Layout.of(frame := frame[[column]])
    run = layout.runs(frame.index, layout.values(frame))[()]
    return pd.Series(run.values[0], layout.grid.index(run.ticks()), name=column), label


def _n_shown(n_history: int | None, horizon: int) -> int:
    if n_history is None:
        return max(SHOWN_HORIZONS * horizon, LEAST_SHOWN)
    return check_count("n_history", n_history)


def _axes(ax: "Axes | None", height: float = 3.2) -> "Axes":
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plots").subplots(
        figsize=(8, height), layout="constrained"
    )[1]


def _split(ax: "Axes") -> "Axes":
    """New axes in the lower third of the room that `ax` had."""
    if (cell := ax.get_subplotspec()) is None:
        lower, _, upper = ax.get_position().splity(0.3, 0.35)
        ax.set_position(upper)
        return ax.figure.add_axes(lower.bounds, sharex=ax)
    cells = cell.subgridspec(2, 1, height_ratios=(2, 1), hspace=0.08)
    ax.set_subplotspec(cells[0])
    return ax.figure.add_subplot(cells[1], sharex=ax)


def _times(values: pd.Series) -> np.ndarray:
    """The index in a type that matplotlib draws: dates by the local clock, durations in seconds."""
    index = values.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    elif isinstance(index, pd.TimedeltaIndex):
        index = index.total_seconds()
    return index.to_numpy()


def _time_label(ax: "Axes", values: pd.Series) -> str:
    """Shorten the dates on `ax`, and return the label of that axis."""
    if isinstance(values.index, pd.PeriodIndex | pd.DatetimeIndex):
        formatter = require("matplotlib.dates", "plots").ConciseDateFormatter
        ax.xaxis.set_major_formatter(formatter(ax.xaxis.get_major_locator()))
    return (
        "seconds"
        if isinstance(values.index, pd.TimedeltaIndex)
        else str(values.index.name or "time")
    )


def _line(ax: "Axes", values: pd.Series, colour: str | None, label: str, **style: Any) -> None:
    ax.plot(_times(values), values.to_numpy(), color=colour, lw=1.3, label=label, **style)


def _band(ax: "Axes", component: _Component, colour: str) -> None:
    level, scale = component
    ax.fill_between(_times(level), level - scale, level + scale, color=colour, alpha=0.2, lw=0)


def _nudge(ax: "Axes", points: float) -> Any:
    """A shift to the right, so that two marks at one stamp do not hide each other."""
    translation = require("matplotlib.transforms", "plots").ScaledTranslation
    return translation(points / 72, 0, ax.figure.dpi_scale_trans)


def _finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    """Label the axes, and put the legend above them, where it hides nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    handles = {name: handle for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)}
    if handles:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        ax.legend(handles.values(), handles.keys(), ncols=4, frameon=False, **place)
    return ax
