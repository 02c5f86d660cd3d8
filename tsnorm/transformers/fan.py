"""Frequency adaptive normalization as a transformer."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tsnorm.base import public
from tsnorm.nn.normalizers.fan import FAN, check_k, main_part, suggest_k
from tsnorm.transformers.history import Trace
from tsnorm.transformers.predictor import forecast, sample, training_windows
from tsnorm.transformers.windowed import BaseWindowTransformer


@public
class FANTransformer(BaseWindowTransformer):
    """`y - main`, where `main` is the inverse FFT of a window's `k` strongest frequencies.

    Ye et al., NeurIPS 2024. The level always counts as one of the `k`, so that shifting the
    series changes nothing. The future's main part is predicted from the last window by a linear
    map solved in closed form, where the paper trains an MLP together with its backbone.

    Parameters
    ----------
    k : int or "auto"
        How many frequency bins make the main part. "auto" takes the level and those with over 10%
        of the strongest one's mean amplitude, as the paper does, but at most half of all bins.
    seq_len : int, optional
        Steps in a window. By default it is chosen to cover the longest season of the values.

    Attributes
    ----------
    k_, seq_len_ : int
        What was given or chosen.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from tsnorm import FANTransformer
    >>> y = pd.Series([5.0, 7.0, 5.0, 3.0] * 30)
    >>> pipeline = FANTransformer(k=2, seq_len=8) * NaiveForecaster("mean")
    >>> pipeline.fit(y).predict(fh=[1, 2, 3, 4]).round(3).tolist()
    [5.0, 7.0, 5.0, 3.0]
    """

    def __init__(self, k: int | str = "auto", seq_len: int | None = None) -> None:
        self.k = k
        self.seq_len = seq_len
        super().__init__()

    def _shortest_window(self) -> int:
        return FAN.min_seq_len({"k": self.k})

    def _settle(self, series: list[np.ndarray]) -> None:
        super()._settle(series)
        if self.k != "auto":
            self.k_ = check_k(self.k, self.seq_len_)
            return
        # Noise passes the paper's rule in every bin, which would leave nothing to forecast.
        self.k_ = math.ceil((self.seq_len_ // 2 + 1) / 2)
        if len(windows := training_windows(series, self.seq_len_, pred_len=1)):
            self.k_ = min(self.k_, 1 + suggest_k(torch.from_numpy(sample(windows).window)))

    def _statistics(self, windows: Tensor) -> tuple[np.ndarray, np.ndarray]:
        level = windows.mean(-1, keepdim=True)
        return (level + main_part(windows - level, self.k_ - 1)).numpy(), np.ones(1)

    def _repeated(self, trace: Trace) -> np.ndarray:
        return self._decompose(trace.filled(-self.seq_len_))

    def _predicted(self, window: np.ndarray, weights: np.ndarray, n_steps: int) -> np.ndarray:
        length = self.seq_len_
        path = forecast(window, weights, math.ceil(n_steps / length) * length + 1)
        # The FFT joins a window's end to its start, so the rise across each goes around it.
        rises = np.diff(path[:, ::length])[..., None]
        trend = (rises * np.arange(length) / length).reshape(len(window), -1)
        main, ones = self._decompose(path[:, :-1] - trend)
        return np.array([main + trend, ones])

    def _guarded(self, trace: Trace, component: np.ndarray) -> np.ndarray:
        return component

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{}, {"k": 2, "seq_len": 7}]
