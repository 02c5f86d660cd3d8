"""Conformal intervals from the errors on rows that the network had not trained on."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from tsnorm.nn import Network
from tsnorm.training.inference import calibrated_steps, roll_out
from tsnorm.training.split import Split
from tsnorm.training.windows import Batches

LEVELS = np.concatenate([np.linspace(0, 0.98, 50), [0.99, 0.995, 0.999, 1]])
MAX_ERRORS = 2**20
MIN_WINDOWS = 4
MEMORY, MEMORY_ROWS = 10, 50
"""Errors seen in updates fade over this many horizons, and this many rows more."""
MAX_SCORE = 20.0
"""One wild value, or a jump, must not leave the intervals useless for long."""
PRIOR_WINDOWS = 20
"""How many windows' worth of weight the smooth growth law has at each step."""


def roughness(past: Tensor) -> Tensor:
    """The mean absolute step of each window, `(batch, channel, 1)`: its local scale."""
    return past.diff(dim=-1).abs().sum(-1, keepdim=True) / max(past.shape[-1] - 1, 1)


@dataclass(frozen=True, eq=False)
class Calibration:
    """`|error| = local scale of the window * size at that step * score`, for each column.

    An interval's half-width puts the conformal quantile of the held-out scores into that product.
    """

    typical: np.ndarray
    """`(channel, 1)`: the mean `roughness`, towards which a window's own is drawn."""
    trust: float
    """The weight of a window's own `roughness`."""
    sizes: np.ndarray
    """`(channel, step)`."""
    growth: np.ndarray
    """`(channel, 1)`: past the last measured step, sizes grow as `step ** growth`."""
    scores: np.ndarray
    """`(channel, LEVELS)`: quantiles of the scores."""
    n_rows: int
    drift: np.ndarray | float = 1.0
    """`(channel, 1)`: the errors on rows that came by update, over the size expected of them."""

    def after(self, errors: np.ndarray, rough: np.ndarray, n_rows: float) -> "Calibration":
        """Adjusted by the `(window, channel, step)` absolute errors on `n_rows` new rows."""
        pred_len = errors.shape[-1]
        expected = _local_scale(rough, self.typical, self.trust) * self.sizes[:, :pred_len]
        known = ~np.isnan(errors)
        total = np.nansum(np.minimum(errors / expected, MAX_SCORE), (0, 2))[:, None]
        count = known.sum((0, 2))[:, None]
        weight = (count > 0) * -np.expm1(-n_rows / (MEMORY * pred_len + MEMORY_ROWS))
        return replace(self, drift=(1 - weight) * self.drift + weight * total / count.clip(1))

    def half_width(self, rough: np.ndarray, horizon: int, coverage: float) -> np.ndarray:
        """`(window, channel, horizon)`, for windows of `roughness` `rough`."""
        steps, measured = np.arange(1, horizon + 1), self.sizes.shape[1]
        sizes = self.sizes[:, np.minimum(steps, measured) - 1]
        sizes = sizes * np.maximum(steps / measured, 1) ** self.growth
        # Of n scores the largest covers n / (n + 1). Beyond that, a normal tail is assumed.
        known = ndtri((1 + LEVELS * self.n_rows / (self.n_rows + 1)) / 2)
        wanted = ndtri((1 + min(coverage, 1 - 1e-12)) / 2)
        score = np.array([[np.interp(wanted, known, row)] for row in self.scores])
        score = score * max(wanted / known[-1], 1) * (coverage > 0)
        return _local_scale(rough, self.typical, self.trust) * sizes * score * self.drift


def _local_scale(rough: np.ndarray, typical: np.ndarray, trust: float) -> np.ndarray:
    return trust * rough + (1 - trust) * typical


def calibrate(network: Network, split: Split) -> Calibration:
    """Measure the validation errors, fed back beyond `pred_len` so as to see how they grow.

    With next to no validation rows, the errors of repeating the last value stand in.
    """
    valid, pred_len = replace(split.valid, by_column=False), network.pred_len
    horizon = calibrated_steps(pred_len)
    limit = int(np.clip(MAX_ERRORS // (valid.n_channels * horizon), 32, 2048))
    if len(valid) >= MIN_WINDOWS:
        windows = replace(valid, pred_len=horizon)
        batches = list(roll_out(network, windows, limit=limit))
    else:
        corpus = valid.corpus
        origins = corpus.origins(np.ones_like(corpus.lengths), corpus.lengths - 1)
        windows = replace(valid, origins=origins, pred_len=horizon)
        batches = [(x["past"], x["past"][..., -1:], y) for x, y in Batches(windows, limit, limit=1)]
    rough = torch.cat([roughness(past) for past, _, _ in batches]).cpu().numpy()
    errors = torch.cat([(future - forecast).abs() for _, forecast, future in batches]).cpu().numpy()
    typical = np.where(rough.any(0), rough.mean(0), 1.0)
    trust = min(0.8, (valid.seq_len - 1) / (valid.seq_len + 9))
    errors = errors / _local_scale(rough, typical, trust)
    sizes, growth = _sizes(errors)
    scores = [_quantiles(column) for column in (errors / np.maximum(sizes, 1e-30)).swapaxes(0, 1)]
    return Calibration(typical, trust, sizes, growth, np.array(scores), len(windows))


def _sizes(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean error by step, drawn towards a power law where windows are few, and its exponent."""
    count, total = (~np.isnan(errors)).sum(0), np.nansum(errors, 0, dtype=float)
    steps = np.arange(1, errors.shape[-1] + 1)
    exponents = np.linspace(0, 1, 21)[:, None, None]
    laws = steps**exponents
    laws = (
        laws * (total / laws).sum(-1, keepdims=True) / np.maximum(count.sum(-1, keepdims=True), 1)
    )
    # A column with no held-out value gets the spread of a z-scored series.
    laws = np.where(count.any(-1, keepdims=True), laws, 1.0) + 1e-9
    # Exponential likelihood, per step since overlapping windows are far from independent, and a
    # pull towards the square root of a random walk.
    misfit = (total / laws + count * np.log(laws)).mean(-1) + 8 * (exponents[:, 0] - 0.5) ** 2
    best = misfit.argmin(0)
    law = laws[best, np.arange(len(best))]
    return (total + PRIOR_WINDOWS * law) / (count + PRIOR_WINDOWS), exponents[best, 0]


def _quantiles(scores: np.ndarray) -> np.ndarray:
    scores = scores[~np.isnan(scores)]
    if not len(scores):
        return -np.log1p(-0.999 * LEVELS)
    return np.sort(scores)[np.ceil(LEVELS * (len(scores) - 1)).astype(int)]
