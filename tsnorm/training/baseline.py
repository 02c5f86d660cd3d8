"""The part of a series that is known in advance, and is taken out around the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import torch

from tsnorm.nn.effect import Effect
from tsnorm.training.windows import Track

CHUNK = 65_536


@dataclass(frozen=True, eq=False)
class Baseline:
    """The effect of the covariates."""

    effect: Effect | None = None
    used: list[int] = field(default_factory=list)
    """The covariate features that the effect is given."""
    periods: list[int] = field(default_factory=list)
    """The seasons whose phase it is given too."""

    def features(self, track: Track) -> np.ndarray:
        position = track.start + np.arange(track.covariates.shape[1])
        angles = [2 * np.pi * (n * position % p) / p for p in self.periods for n in (1, 2)]
        waves = [wave(angle)[None] for angle in angles for wave in (np.sin, np.cos)]
        return np.concatenate([track.covariates[self.used], *waves], dtype=np.float32)

    @torch.no_grad()
    def of(self, track: Track, ahead: int = 0) -> np.ndarray | None:
        """`(channel, time)` for the track's rows and `ahead` more, or None if it is nothing."""
        if self.effect is None:
            return None
        features = torch.from_numpy(self.features(track)[None, :, : len(track) + ahead])
        return torch.cat([self.effect(part) for part in features.split(CHUNK, -1)], -1)[0].numpy()

    def removed(self, tracks: Sequence[Track]) -> list[Track]:
        return [without(track, self.of(track)) for track in tracks]


def without(track: Track, baseline: np.ndarray | None) -> Track:
    if baseline is None:
        return track
    return replace(track, values=track.values - baseline[:, : len(track)])
