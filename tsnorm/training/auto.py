"""`recipe="auto"`: the method around a linear forecast, with its sizes chosen from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import torch
from scipy.special import softmax

from tsnorm.nn.anchored import AnchoredNetwork
from tsnorm.training.baseline import Baseline
from tsnorm.training.blueprint import Blueprint
from tsnorm.training.conformal import calibrate
from tsnorm.training.model import Model
from tsnorm.training.request import Request
from tsnorm.training.ridge import PENALTIES, Rows, evidence, solve
from tsnorm.training.schedule import Schedule, Trainer
from tsnorm.training.selection import choose_window
from tsnorm.training.split import Split
from tsnorm.training.windows import Track, Windows

SCHEDULE = Schedule(
    num_epochs=12,
    lr=2e-3,
    patience=2,
    min_gain=0.003,
    batch_size=256,
    criterion="mae",
    own_weight=0.03,
    max_batches=64,
    min_batches=8,
)
JOINT_BATCH_SIZE, JOINT_BATCH_COLUMNS = 32, 1024
"""For a network that is large or mixes columns: windows in a batch, and the most columns in all."""
FIRST_STAGE_EPOCHS, REFIT_EPOCHS = 3, 2
RIDGE_ROWS, VALIDATION_ROWS = 24_576, 4096


@dataclass(frozen=True)
class AutoRecipe:
    """Each field switches one addition on, so that the ablation can measure what it is worth."""

    rules: bool = True
    ridge: bool = True
    cycle: bool = True
    average: bool = True
    step_back: bool = True
    refit: bool = True

    def schedule(self, request: Request, n_channels: int = 1) -> Schedule:
        schedule = replace(SCHEDULE, average=self.average, step_back=self.step_back)
        if request.method.is_large or not request.method.channelwise:
            size = int(np.clip(JOINT_BATCH_COLUMNS // n_channels, 4, JOINT_BATCH_SIZE))
            schedule = replace(schedule, batch_size=size)
        return request.apply(schedule)

    def fit(
        self,
        request: Request,
        tracks: Sequence[Track],
        seasons: list[int],
        effect: Baseline,
        trainer: Trainer,
    ) -> Model:
        rest, method = effect.removed(tracks), request.method.compact()
        seq_len, period = choose_window(request, rest, seasons, self.cycle, self.rules)
        lengths = seq_len, request.pred_len or 1

        def prepare(cycle_rows: Track) -> tuple[Baseline, Split]:
            baseline = effect.with_cycle(cycle_rows, period)
            split = Split.of(
                baseline.removed(tracks), request, lengths, trainer.device, ragged=True
            )
            return baseline, split.checked().by_column(method.channelwise)

        baseline, split = prepare(request.training_part(rest[0]))
        blueprint = Blueprint.settled(method, split.train, seasons, anchored=True)
        network = cast(AnchoredNetwork, blueprint.build().to(trainer.device))
        belief = self._anchor(network, split, seasons)

        schedule = self.schedule(request, blueprint.n_channels)
        trainer.first_stage(
            network,
            schedule,
            min(schedule.num_epochs, FIRST_STAGE_EPOCHS),
            split.train,
            split.valid,
        )
        epochs, step = trainer.run("network", network, schedule, split.train, split.valid)
        calibration = calibrate(network, split)

        if self.refit and len(split.valid):
            if period:
                baseline, split = prepare(rest[0])
            self._anchor_again(network, split.whole, seasons, belief)
            last = replace(schedule, num_epochs=min(epochs, REFIT_EPOCHS), lr=step * schedule.lr)
            trainer.run("refit", network, last, split.whole, split.nothing)
        return Model.trained(blueprint, network, baseline, calibration, trainer)

    def _anchor(self, network: AnchoredNetwork, split: Split, seasons: list[int]) -> np.ndarray:
        """Set the linear path to the mean of its candidates, and return the belief in each."""
        rows = Rows.of(split.train, RIDGE_ROWS, network)
        held_out = Rows.of(split.valid, VALIDATION_ROWS, network) if len(split.valid) else None
        matrices = solve(rows, seasons, PENALTIES if self.ridge else PENALTIES[:0], self.rules)
        belief = softmax(evidence(matrices, rows, held_out))
        network.anchor.copy_(torch.from_numpy(np.average(matrices, 0, belief)))
        return belief

    def _anchor_again(
        self, network: AnchoredNetwork, windows: Windows, seasons: list[int], belief: np.ndarray
    ) -> None:
        """Solve the likely candidates again, on what the trained method leaves of `windows`."""
        likely = np.flatnonzero(belief[2:] > 0.02)
        matrices = solve(
            Rows.of(windows, RIDGE_ROWS, network), seasons, PENALTIES[likely], self.rules
        )
        network.anchor.copy_(torch.from_numpy(np.average(matrices, 0, belief[[0, 1, *likely + 2]])))
