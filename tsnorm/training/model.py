"""A trained model: everything that turns windows into forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from tsnorm.nn import Network
from tsnorm.training.baseline import Baseline, without
from tsnorm.training.blueprint import Blueprint
from tsnorm.training.conformal import Calibration
from tsnorm.training.inference import roll_out, rounded_up
from tsnorm.training.net import ForecastNet
from tsnorm.training.schedule import Trainer
from tsnorm.training.windows import Corpus, Track, Windows, futures


@dataclass(eq=False)
class Model:
    """`network(series - baseline) + baseline`, with the record of its training and its errors."""

    blueprint: Blueprint
    network: Network
    baseline: Baseline
    calibration: Calibration
    history: list[dict[str, Any]]
    device: torch.device = torch.device("cpu")
    net: ForecastNet | None = field(default=None, repr=False)
    """The skorch net of the last stage. It is not saved."""

    @classmethod
    def trained(
        cls,
        blueprint: Blueprint,
        network: Network,
        baseline: Baseline,
        calibration: Calibration,
        by: Trainer,
    ) -> "Model":
        return cls(blueprint, network, baseline, calibration, by.history, by.device, by.net)

    def to(self, device: torch.device) -> None:
        self.network.to(device)
        self.device = device

    def forecast(
        self,
        tracks: Sequence[Track],
        origins: Sequence[np.ndarray],
        horizon: int,
        batch_size: int | None = None,
    ) -> tuple[np.ndarray, Windows]:
        """Forecast each track from each of its `origins`, the rows at which a forecast starts.

        Returns the forecasts, `(origin, channel, horizon)`, and the windows they were made from.
        """
        seq_len, steps = self.blueprint.seq_len, rounded_up(horizon, self.blueprint.pred_len)
        baselines = [self.baseline.of(track, horizon) for track in tracks]
        rest = [without(track, b) for track, b in zip(tracks, baselines, strict=True)]
        corpus = Corpus(rest, seq_len, steps, self.device)
        at = np.concatenate([start + o for start, o in zip(corpus.starts, origins, strict=True)])
        forecasts = np.empty((len(at), len(corpus.values), horizon), np.float32)
        windows, done = Windows(corpus, at, seq_len, steps), 0
        for batch, _ in roll_out(self.network, windows, batch_size):
            forecasts[done : done + len(batch)] = batch[..., :horizon].cpu().numpy()
            done += len(batch)
        parts = np.split(forecasts, np.cumsum([len(o) for o in origins])[:-1])
        for part, baseline, rows in zip(parts, baselines, origins, strict=True):
            if baseline is not None:
                part += futures(baseline, rows, horizon)
        if not np.isfinite(forecasts).all():
            raise ValueError(
                "The forecast is not finite: it diverged while being fed back, or the latest "
                "values are far outside those given to fit. Shorten fh or fit again."
            )
        return forecasts, windows
