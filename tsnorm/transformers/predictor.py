"""The linear forecast of a window, from which the methods read the component of the future."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from scipy.special import softmax

from tsnorm.series.memory import z_scoring
from tsnorm.training.ridge import PENALTIES, Rows, evidence, solve
from tsnorm.training.windows import Corpus, Track, Windows

MIN_WINDOWS = 3
"""With fewer windows that have a whole future, there is nothing to learn from."""
MAX_ORIGINS, MAX_SAMPLES, MAX_VALUES = 20_000, 4096, 2**21
"""Training draws on a series' latest origins, and takes at most this many windows and numbers."""
MAX_STEPS = 512
"""The most steps that are forecast at once."""
LONGEST_FOR_RIDGE = 1024
HELD_OUT = 0.2
MAX_MOVE = 3.0
"""How far one pass may stray from its window's mean, in ranges of the last real window."""


def training_windows(
    series: Sequence[np.ndarray], seq_len: int, pred_len: int | None = None
) -> Windows:
    """The latest windows of each column of `series`, z-scored, that have a whole future."""
    pred_len, tracks = min(seq_len, MAX_STEPS) if pred_len is None else pred_len, []
    for column in (column for values in series for column in values):
        stop = np.flatnonzero(~np.isnan(column))[-1] + 1
        row = column[None, :stop][:, -(MAX_ORIGINS + seq_len + pred_len) :]
        loc, scale = z_scoring(row, row.size)
        tracks.append(Track((row - loc) / scale, covariates=row[:0]))
    corpus = Corpus(tracks, 1, 1, torch.device("cpu"))
    origins = corpus.origins(np.full(len(tracks), seq_len), corpus.lengths - pred_len)
    return Windows(corpus, origins, seq_len, pred_len).observed()


def sample(windows: Windows) -> Rows:
    """As many of `windows` as training takes, each centred on its mean."""
    rows = Rows.of(windows, min(MAX_SAMPLES, MAX_VALUES // windows.seq_len))
    # In float32, the normal equations of a series with no noise are not positive definite.
    return replace(rows, inputs=rows.inputs.astype(float), targets=rows.targets.astype(float))


def learn_weights(windows: Windows, seasons: list[int]) -> np.ndarray | None:
    """The `(seq_len, step)` matrix from a centred window to what follows; None if data is short.

    It blends simple rules, one of which repeats the window, and corrects them by a ridge
    regression as far as that helps on the held-out end of each series.
    """
    if len(windows) < MIN_WINDOWS:
        return None
    periods = sorted({*seasons, windows.seq_len})
    train, valid = _split(windows)
    if len(train) < MIN_WINDOWS or not len(valid) or windows.seq_len > LONGEST_FOR_RIDGE:
        return solve(sample(windows), periods, PENALTIES[:0])[-1].astype(float)  # the rules alone
    rows = sample(train)
    belief = softmax(evidence(solve(rows, periods, PENALTIES), rows, sample(valid)))
    return np.average(solve(sample(windows), periods, PENALTIES), 0, belief).astype(float)


def _split(windows: Windows) -> tuple[Windows, Windows]:
    """Training and held-out windows, whose futures share no row."""
    corpus, origins = windows.corpus, windows.origins
    n_held_out = HELD_OUT * (corpus.lengths - windows.seq_len - windows.pred_len + 1)
    borders = corpus.starts + corpus.lengths - windows.pred_len - n_held_out
    border = borders[np.searchsorted(corpus.starts, origins) - 1]
    train, valid = origins + windows.pred_len <= border, origins > border
    return replace(windows, origins=origins[train]), replace(windows, origins=origins[valid])


def forecast(window: np.ndarray, weights: np.ndarray, n_steps: int) -> np.ndarray:
    """The `(column, n_steps)` after `window`. Past the reach of `weights`, forecasts are fed back.

    Examples
    --------
    >>> forecast(np.array([[1.0, 5.0]]), np.eye(2), 5)
    array([[1., 5., 1., 5., 1.]])
    """
    seq_len, pred_len = weights.shape
    path = np.concatenate([window, np.empty((len(window), n_steps + pred_len))], 1)
    # Feeding back could grow exponentially; with each pass bounded, growth is at most linear.
    bound = MAX_MOVE * np.ptp(window, axis=1, keepdims=True)
    for first in range(0, n_steps, pred_len):
        past = path[:, first : first + seq_len]
        level = past.mean(1, keepdims=True)
        move = ((past - level) @ weights).clip(-bound, bound)
        path[:, first + seq_len :][:, :pred_len] = level + move
    return path[:, seq_len : seq_len + n_steps]
