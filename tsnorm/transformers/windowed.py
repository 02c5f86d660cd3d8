"""Transformers that take a level out of each stamp and divide by a scale, window by window."""

import math
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from tsnorm.checks import MAX_HORIZON, MAX_LENGTH, check_count
from tsnorm.nn.functional import standardize
from tsnorm.series.memory import z_scoring
from tsnorm.training.seasons import find_seasons
from tsnorm.transformers.base import BaseHistoryTransformer
from tsnorm.transformers.history import History, Trace
from tsnorm.transformers.predictor import learn_weights, training_windows

USUAL_LENGTH = 32
"""The window is at least this long if the rows allow it."""
SCALE_FLOOR = 0.05
"""The least scale, as a share of the series' typical one."""


class BaseWindowTransformer(BaseHistoryTransformer):
    """`(y - level) / scale`, where both depend only on the time stamp and the fitted state.

    A subclass says what a window's component is, and how the future's is predicted. A component
    is an array `(2, column, time)`: the level above the scale.
    """

    seq_len: int | None
    _weights: np.ndarray | None

    def _shortest_window(self) -> int:
        """The window that the other parameters call for."""
        return 1

    def _settle(self, series: list[np.ndarray]) -> None:
        lengths, self._seasons = [values.shape[1] for values in series], find_seasons(series)
        if self.seq_len is None:
            self.seq_len_ = choose_seq_len(lengths, self._seasons, self._shortest_window())
            return
        self.seq_len_ = check_count("seq_len", self.seq_len, limit=MAX_LENGTH)
        if self.seq_len_ > max(lengths):
            raise ValueError(
                f"y is too short: {self.seq_len_} rows are needed (seq_len {self.seq_len_}) and "
                f"{max(lengths)} were given. Give more rows, or lower seq_len or leave it unset."
            )

    @property
    def _span(self) -> int:
        """How many stamps share a component."""
        return self.seq_len_

    def _statistics(self, windows: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """The level and the scale of `(column, window, time)`, in shapes that broadcast to it."""
        level, scale = (part.numpy() for part in standardize(windows)[1:])
        return level, guarded(level, scale, _typical_scale(windows.numpy(), level, scale))

    def _decompose(self, values: np.ndarray) -> np.ndarray:
        length = min(self._span, values.shape[1])
        n_left = values.shape[1] % length
        # The rows left over at the start take their part of the first whole window there.
        laid = np.concatenate([values[:, : length if n_left else 0], values[:, n_left:]], 1)
        windows = torch.from_numpy(laid).unflatten(1, (-1, length))
        parts = np.array([np.broadcast_to(p, windows.shape) for p in self._statistics(windows)])
        twice = slice(n_left, length if n_left else 0)
        return np.delete(parts.reshape(2, len(values), -1), twice, -1)

    def _learn(self, history: History) -> dict[str, Any]:
        windows = training_windows(history.series, self.seq_len_)
        return {"_weights": learn_weights(windows, self._seasons)}

    def _predicted(self, window: np.ndarray, weights: np.ndarray, n_steps: int) -> np.ndarray:
        """The component of at least `n_steps` after `window`; no step may depend on how many."""
        raise NotImplementedError

    def _repeated(self, trace: Trace) -> np.ndarray:
        """The last component, which is cycled through when nothing was learned."""
        return trace.parts[..., -1:]

    def _ahead(self, trace: Trace, steps: np.ndarray) -> np.ndarray:
        """The component at `steps` after the history, counted from 0."""
        if self._weights is None or len(trace) < self.seq_len_:
            last = self._repeated(trace)
            return last[..., steps % last.shape[-1]]
        if steps[-1] >= MAX_HORIZON + len(steps):
            raise ValueError(
                f"A time stamp lies {steps[-1] + 1} steps after the last row seen, above the limit "
                f"of {MAX_HORIZON}. Look for a wrong stamp, or pass the rows between to update."
            )
        window = trace.filled(-self.seq_len_)
        predicted = self._predicted(window, self._weights, steps[-1] + 1)
        return self._guarded(trace, predicted[..., steps])

    def _guarded(self, trace: Trace, component: np.ndarray) -> np.ndarray:
        """A future `component` whose scale is safe to divide by."""
        level, scale = component
        typical = np.median(trace.parts[1, :, :: self._span], 1, keepdims=True)
        return np.array([level, guarded(level, scale, typical)])

    def _component(self, trace: Trace, steps: np.ndarray) -> np.ndarray:
        seen, ahead = np.split(steps, [np.searchsorted(steps, len(trace))])
        # Before the history, its first window is repeated backwards.
        past = trace.parts[..., np.where(seen < 0, seen % min(self._span, len(trace)), seen)]
        if not len(ahead):
            return past
        return np.concatenate([past, self._ahead(trace, ahead - len(trace))], -1)

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        def remove(trace: Trace, steps: np.ndarray, values: np.ndarray) -> np.ndarray:
            level, scale = self._component(trace, steps)
            return (values - level) / scale

        return self._history.map(X, remove)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        def restore(trace: Trace, steps: np.ndarray, values: np.ndarray) -> np.ndarray:
            level, scale = self._component(trace, steps)
            return values * scale + level

        return self._history.map(X, restore)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{}, {"seq_len": 7}]


def choose_seq_len(lengths: list[int], seasons: list[int], shortest: int) -> int:
    """A window that covers the longest season, in whole turns of the most telling one.

    Examples
    --------
    >>> [choose_seq_len([5000], seasons, 1) for seasons in ([336, 48], [24], [7, 365], [])]
    [336, 48, 371, 32]
    """
    turn = seasons[0] if seasons else 1
    # A third of the rows leaves room for windows with a future to learn from.
    room = int(np.median(lengths)) // 3 // turn * turn
    wanted = max(min(USUAL_LENGTH, room), *seasons, shortest, 2)
    return min(math.ceil(wanted / turn) * turn, max(lengths), MAX_LENGTH)


def guarded(level: np.ndarray, scale: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """`scale`, made safe to divide other values by. A flat window takes the `typical` one."""
    return np.where(_is_flat(level, scale), typical, np.maximum(scale, SCALE_FLOOR * typical))


def _is_flat(level: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Whether a spread is no more than rounding, or the floor that `spread` puts under zeros."""
    return scale <= 8 * np.finfo(float).eps * np.abs(level) + 1e-140


def _typical_scale(windows: np.ndarray, level: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """`(column, 1, 1)`: the median scale of the windows that move, or else the whole series'."""
    typical = z_scoring(windows.reshape(len(windows), -1), windows[0].size)[1]
    for column, moving in enumerate(~_is_flat(level, scale)):
        if moving.any():
            typical[column] = np.median(scale[column][moving])
    return typical[..., None]
