"""Slice-level adaptive normalization as a transformer."""

import math
from typing import Any

import numpy as np
import torch
from scipy.optimize import nnls

from tsnorm.base import public
from tsnorm.checks import check_count
from tsnorm.nn.normalizers.san import SAN, Slices, per_step, slice_statistics, suggest_slice_len
from tsnorm.training.windows import fill_gaps
from tsnorm.transformers.history import History, Trace
from tsnorm.transformers.predictor import forecast, sample, training_windows
from tsnorm.transformers.windowed import BaseWindowTransformer


@public
class SANTransformer(BaseWindowTransformer):
    """`(y - mean) / std` for each slice; the means and stds of future slices are predicted.

    Liu et al., NeurIPS 2023. The paper's two MLPs are replaced by maps solved in closed form: the
    means are linear in the last window, and each std is a non-negative blend of its slices' stds.

    Parameters
    ----------
    slice_len : int or "auto"
        Steps in a slice. "auto" takes the shortest season if the window holds two of it, and
        otherwise an eighth of the window, from 2 to 24 steps.
    seq_len : int, optional
        Steps in the window that the future is predicted from. By default it is chosen to cover
        the longest season of the values.

    Attributes
    ----------
    slice_len_, seq_len_ : int
        What was given or chosen.

    Examples
    --------
    >>> import pandas as pd
    >>> from tsnorm import SANTransformer
    >>> y = pd.Series([0.0, 2.0, 10.0, 30.0] * 20)
    >>> san = SANTransformer(slice_len=2, seq_len=4).fit(y)
    >>> san.transform(y[:4]).tolist()
    [-1.0, 1.0, -1.0, 1.0]
    >>> san.inverse_transform(pd.Series(1.0, index=[80, 82])).round(3).tolist()
    [2.0, 30.0]
    """

    _std_weights: np.ndarray

    def __init__(self, slice_len: int | str = "auto", seq_len: int | None = None) -> None:
        self.slice_len = slice_len
        self.seq_len = seq_len
        super().__init__()

    def _shortest_window(self) -> int:
        return SAN.min_seq_len({"slice_len": self.slice_len})

    def _settle(self, series: list[np.ndarray]) -> None:
        super()._settle(series)
        if self.slice_len == "auto":
            self.slice_len_ = suggest_slice_len(self.seq_len_, self._seasons)
            return
        self.slice_len_ = check_count("slice_len", self.slice_len)
        if self.slice_len_ > self.seq_len_:
            raise ValueError(
                f"slice_len={self.slice_len} is longer than the window: the largest slice_len is "
                f"{self.seq_len_}. Lower slice_len, or raise seq_len or give more rows."
            )

    @property
    def _span(self) -> int:
        return self.slice_len_

    def _slices(self, values: np.ndarray, from_end: bool = False) -> Slices:
        return slice_statistics(torch.tensor(values), self.slice_len_, from_end=from_end)

    def _std_clues(self, window: np.ndarray, path: np.ndarray) -> np.ndarray:
        """`(row, slice, 4)`: the std a window earlier, the forecast's, the usual and the last."""
        earlier = window[:, np.arange(path.shape[1]) % window.shape[1]]
        seen = self._slices(window, from_end=True).std
        usual, last = seen.mean(1, keepdim=True), seen[:, -1:]
        clues = self._slices(earlier).std, self._slices(path).std, usual, last
        return torch.stack(torch.broadcast_tensors(*clues), -1).numpy()

    def _learn(self, history: History) -> dict[str, Any]:
        learned = super()._learn(history) | {"_std_weights": np.array([1.0, 0, 0, 0])}
        if (weights := learned["_weights"]) is None or self.slice_len_ > weights.shape[1]:
            return learned
        rows = sample(training_windows(history.series, self.seq_len_))
        whole = slice(weights.shape[1] // self.slice_len_ * self.slice_len_)
        clues = self._std_clues(rows.window, rows.window @ weights[:, whole]).reshape(-1, 4)
        future = fill_gaps(torch.tensor(rows.targets))[:, whole]
        stds = slice_statistics(future, self.slice_len_).std.flatten().numpy()
        return learned | {"_std_weights": nnls(clues, stds, maxiter=1000)[0]}

    def _repeated(self, trace: Trace) -> np.ndarray:
        window = trace.filled(-self.seq_len_)
        if np.ptp(window, axis=1).all():
            return self._guarded(trace, self._decompose(window))
        return super()._repeated(trace)  # a flat window cannot tell its own scale

    def _predicted(self, window: np.ndarray, weights: np.ndarray, n_steps: int) -> np.ndarray:
        path = forecast(window, weights, math.ceil(n_steps / self.slice_len_) * self.slice_len_)
        std = torch.from_numpy(self._std_clues(window, path) @ self._std_weights)
        steps = per_step(Slices(self._slices(path).mean, std), self.slice_len_, n_steps)
        return torch.stack(steps).numpy()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{}, {"slice_len": 3, "seq_len": 7}]
