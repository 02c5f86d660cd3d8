"""Conformal intervals from the errors on rows that the network had not trained on."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tsnorm.nn import Network
from tsnorm.training.inference import calibrated_steps, roll_out
from tsnorm.training.split import Split
from tsnorm.training.windows import Windows, futures

LEVELS = np.concatenate([np.linspace(0, 0.98, 50), [0.99, 0.995, 0.999, 1]])
MAX_ERRORS = 2**20
MIN_WINDOWS = 4
MEMORY, MEMORY_ROWS = 10, 50
"""Errors seen in updates fade over this many horizons, and this many rows more."""
MAX_SCORE = 20.0
"""One wild value, or a jump, must not leave the intervals useless for long."""
PRIOR_WINDOWS = 20
"""How many windows' worth of weight the smooth growth law has at each step."""


class Recent(NamedTuple):
    """What each window says about the errors to come. Each field is `(window, channel, 1)`."""

    roughness: np.ndarray
    """The mean absolute step between known values."""
    n_steps: np.ndarray
    gap: np.ndarray
    """How many values are missing at the end, and so how much further ahead each step really is."""
    constant: np.ndarray

    @classmethod
    def of(cls, windows: Windows) -> "Recent":
        past = futures(windows.corpus.host, windows.origins - windows.seq_len, windows.seq_len)
        steps, known = np.abs(np.diff(past)), ~np.isnan(past)
        n_steps = (~np.isnan(steps)).sum(-1, keepdims=True)
        gap = (known[..., ::-1].cumsum(-1) == 0).sum(-1, keepdims=True)
        constant = ~(np.abs(past) > 0).any(-1, keepdims=True) & (gap < windows.seq_len)
        return cls(np.nansum(steps, -1, keepdims=True) / n_steps.clip(1), n_steps, gap, constant)

    def scale(self, typical: np.ndarray) -> np.ndarray:
        """The local scale: the window's roughness, drawn towards the `typical` one."""
        trust = np.minimum(self.n_steps / (self.n_steps + 10), 0.8)
        return trust * self.roughness + (1 - trust) * typical


@dataclass(frozen=True, eq=False)
class Calibration:
    """`|error| = local scale of the window * size at that step * score`, for each column.

    An interval's half-width puts the conformal quantile of the held-out scores into that product.
    """

    typical: np.ndarray
    """`(channel, 1)`: the mean `roughness`, towards which a window's own is drawn."""
    sizes: np.ndarray
    """`(channel, step)`."""
    growth: np.ndarray
    """`(channel, 1)`: past the last measured step, sizes grow as `step ** growth`."""
    scores: np.ndarray
    """`(channel, LEVELS)`: quantiles of the scores."""
    n_rows: int
    drift: np.ndarray | float = 1.0
    """`(channel, 1)`: the errors on rows that came by update, over the size expected of them."""

    def after(self, errors: np.ndarray, recent: Recent, n_rows: float) -> "Calibration":
        """Adjusted by the `(window, channel, step)` absolute errors on `n_rows` new rows."""
        pred_len = errors.shape[-1]
        expected = recent.scale(self.typical) * self._sizes(recent, pred_len)
        errors = np.where(recent.constant, np.nan, errors)
        known = ~np.isnan(errors)
        total = np.nansum(np.minimum(errors / expected, MAX_SCORE), (0, 2))[:, None]
        count = known.sum((0, 2))[:, None]
        weight = (count > 0) * -np.expm1(-n_rows / (MEMORY * pred_len + MEMORY_ROWS))
        return replace(self, drift=(1 - weight) * self.drift + weight * total / count.clip(1))

    def _sizes(self, recent: Recent, horizon: int) -> np.ndarray:
        steps, measured = recent.gap + np.arange(1, horizon + 1), self.sizes.shape[1]
        sizes = np.take_along_axis(self.sizes[None], np.minimum(steps, measured) - 1, -1)
        return sizes * np.maximum(steps / measured, 1) ** self.growth

    def half_width(self, recent: Recent, horizon: int, coverage: float) -> np.ndarray:
        """`(window, channel, horizon)`. It is zero for a series that has never moved."""
        # Of n scores the largest covers n / (n + 1). Beyond that, a normal tail is assumed.
        known = ndtri((1 + LEVELS * self.n_rows / (self.n_rows + 1)) / 2)
        wanted = ndtri((1 + min(coverage, 1 - 1e-12)) / 2)
        score = np.array([[np.interp(wanted, known, row)] for row in self.scores])
        score = score * max(wanted / known[-1], 1) * (coverage > 0)
        size = recent.scale(self.typical) * self._sizes(recent, horizon)
        return size * score * self.drift * ~recent.constant


def calibrate(network: Network, split: Split) -> Calibration:
    """Measure the validation errors, fed back beyond `pred_len` so as to see how they grow.

    With next to no validation rows, the errors of repeating the last value stand in.
    """
    valid, pred_len = replace(split.valid, by_column=False), network.pred_len
    horizon = calibrated_steps(pred_len)
    limit = int(np.clip(MAX_ERRORS // (valid.n_channels * horizon), 32, 2048))
    is_scarce = len(valid) < MIN_WINDOWS
    if is_scarce:
        corpus = valid.corpus
        valid = replace(
            valid, origins=corpus.origins(np.ones_like(corpus.lengths), corpus.lengths - 1)
        )
    windows = replace(
        valid, origins=valid.origins[valid.spaced(limit).cpu().numpy()], pred_len=horizon
    )
    if is_scarce:
        inputs, future = windows[windows.spaced(limit)]
        errors = (future - inputs["past"][..., -1:]).abs().cpu().numpy()
    else:
        errors = np.concatenate(
            [(y - f).abs().cpu().numpy() for f, y in roll_out(network, windows)]
        )
    recent = Recent.of(windows)
    typical = (recent.roughness * recent.n_steps).sum(0) / recent.n_steps.sum(0).clip(1)
    typical = np.where(typical > 0, typical, 1.0)
    errors /= np.where(recent.constant, np.nan, recent.scale(typical))
    columns = errors.swapaxes(0, 1)
    sizes, growth = map(np.array, zip(*map(_sizes, columns), strict=True))
    scores = [_quantiles(column / size) for column, size in zip(columns, sizes, strict=True)]
    return Calibration(typical, sizes, growth[:, None], np.array(scores), len(valid))


def _sizes(errors: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean of `(window, step)` errors, drawn towards a power law, and that law's exponent."""
    count, total = (~np.isnan(errors)).sum(0), np.nansum(errors, 0, dtype=float)
    exponents = np.linspace(0, 1, 21)
    laws = np.arange(1, len(count) + 1) ** exponents[:, None]
    if count.any():  # otherwise the first step is taken to be as large as the local scale
        laws = laws * (total / laws).sum(1, keepdims=True) / count.sum() + 1e-9
    # Exponential likelihood, per step since overlapping windows are far from independent, and a
    # pull towards the square root of a random walk.
    best = np.argmin((total / laws + count * np.log(laws)).mean(1) + 8 * (exponents - 0.5) ** 2)
    return (total + PRIOR_WINDOWS * laws[best]) / (count + PRIOR_WINDOWS), exponents[best]


def _quantiles(scores: np.ndarray) -> np.ndarray:
    scores = scores[~np.isnan(scores)]
    if not len(scores):
        return -np.log1p(-0.999 * LEVELS)
    return np.sort(scores)[np.ceil(LEVELS * (len(scores) - 1)).astype(int)]
