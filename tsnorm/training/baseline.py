"""The part of a series that is known in advance, and is taken out around the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d

from tsnorm.nn.effect import Effect
from tsnorm.training.windows import Track

CHUNK = 65_536


@dataclass(frozen=True, eq=False)
class Baseline:
    """The effect of the covariates, plus a fixed cycle. Either may be absent."""

    effect: Effect | None = None
    used: list[int] = field(default_factory=list)
    """The covariate features that the effect is given."""
    periods: list[int] = field(default_factory=list)
    """The seasons whose phase it is given too."""
    cycle: np.ndarray | None = None
    """`(channel, period)`: the mean departure from the local level at each phase."""

    def with_cycle(self, track: Track, period: int | None) -> "Baseline":
        """With the cycle of `track` (after CycleNet, Lin et al. 2024, but in closed form)."""
        if period is None:
            return self
        phase, cycle = (track.start + np.arange(len(track))) % period, []
        for row in track.values:
            known, row = ~np.isnan(row), np.nan_to_num(row)
            total, count = uniform_filter1d(np.array([row, known], float), period)
            departure = (row - total / np.maximum(count, 0.5 / period)) * known
            cycle.append(
                np.bincount(phase, departure, period) / np.bincount(phase, known, period).clip(1)
            )
        return replace(self, cycle=np.array(cycle, np.float32))

    def features(self, track: Track) -> np.ndarray:
        position = track.start + np.arange(track.covariates.shape[1])
        angles = [2 * np.pi * (n * position % p) / p for p in self.periods for n in (1, 2)]
        waves = [wave(angle)[None] for angle in angles for wave in (np.sin, np.cos)]
        return np.concatenate([track.covariates[self.used], *waves], dtype=np.float32)

    @torch.no_grad()
    def of(self, track: Track, ahead: int = 0) -> np.ndarray | None:
        """`(channel, time)` for the track's rows and `ahead` more, or None if it is nothing."""
        length, parts = len(track) + ahead, []
        if self.cycle is not None:
            parts.append(self.cycle[:, (track.start + np.arange(length)) % self.cycle.shape[1]])
        if self.effect is not None:
            features = torch.from_numpy(self.features(track)[None, :, :length])
            parts.append(
                torch.cat([self.effect(x) for x in features.split(CHUNK, -1)], -1)[0].numpy()
            )
        return reduce(np.add, parts) if parts else None

    def removed(self, tracks: Sequence[Track]) -> list[Track]:
        return [without(track, self.of(track)) for track in tracks]


def without(track: Track, baseline: np.ndarray | None) -> Track:
    if baseline is None:
        return track
    return replace(track, values=track.values - baseline[:, : len(track)])
