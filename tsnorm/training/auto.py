"""`recipe="auto"`: the method around a linear forecast, with its sizes chosen from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax
import torch

from tsnorm.nn.anchored import AnchoredNetwork
from tsnorm.training.baseline import Baseline
from tsnorm.training.blueprint import Blueprint
from tsnorm.training.conformal import calibrate
from tsnorm.training.model import Model
from tsnorm.training.request import Request
from tsnorm.training.ridge import PENALTIES, Rows, evidence, solve, validation_errors, O
from tsnorm.training.schedule import Schedule, Trainer
from tsnorm.training.selection import choose_window
from tsnorm.training.split import Split
from tsnorm.training.windows import Track

RIDGE_ROWS, VALIDATION_ROWS = 24_576, 4096


@dataclass(frozen=True)
class AutoRecipe:
    """Each field switches one addition on. They are there for the ablation."""

    rules: bool = True
    ridge: bool = True
    cycle: bool = True
    training: bool = True
    average: bool = True
    step_back: bool = True
    refit: bool = True

    def schedule(self, request: Request) -> Schedule:
        method = request.method
        schedule = Schedule(
            num_epochs=O.get('ep',12) if self.training else 0,
            lr=O.get('lr',2e-3),
            patience=O.get('pat',2),
            batch_size=O.get('bs',256) if method.channelwise and not method.is_large else 32,
            criterion=O.get('crit',"mae"),
            own_weight=O.get('own',0.03),
            max_norm=O.get('clip',None),
            weight_decay=O.get('wd',0),
            average=self.average,
            step_back=self.step_back,
            max_batches=O.get('mb',64),
            min_batches=O.get('minb',8),
        )
        return request.apply(schedule)

    def fit(self, request: Request, tracks: Sequence[Track], seasons: list[int], baseline: Baseline, trainer: Trainer) -> Model:
        rest = baseline.removed(tracks)
        seq_len, period = choose_window(request, rest, seasons, self.cycle, self.rules)
        lengths, method = (seq_len, request.pred_len or 1), request.method.compact()

        def prepare(n_held_out: int) -> tuple[Baseline, Split]:
            cycled = baseline.with_cycle(rest[0].head(len(rest[0]) - n_held_out), period)
            split = Split.of(cycled.removed(tracks), request, lengths, trainer.device, ragged=True)
            return cycled, split.checked().by_column(method.channelwise)

        known, split = prepare(int(request.validation_rows(len(rest[0]))))
        windows = split.train.sample(2**19)[0]["past"]
        blueprint = Blueprint.settled(method, windows, seasons, lengths[1], anchored=True)
        network = blueprint.build().to(trainer.device)
        assert isinstance(network, AnchoredNetwork)

        penalties = PENALTIES if self.ridge else PENALTIES[:1]
        matrices = solve(Rows.of(split.train, RIDGE_ROWS, network), seasons, penalties, self.rules)
        errors = np.ones(len(penalties))
        if len(split.valid):
            errors = validation_errors(matrices, Rows.of(split.valid, VALIDATION_ROWS, network))
        belief = softmax(evidence(errors, split.valid))
        network.anchor.copy_(torch.from_numpy(np.tensordot(belief, matrices, 1)))

        schedule = self.schedule(request)
        if rate := network.normalizer.first_stage_lr:
            first = replace(schedule, alone=True, lr=rate*O.get('f1',1), num_epochs=min(schedule.num_epochs, O.get('e1',3)), step_back=False)
            trainer.run("normalizer", network, first, split.train, split.valid)
        epochs = trainer.run("network", network, schedule, split.train, split.valid)
        calibration = calibrate(network, split)
        self.__dict__['info']=(seq_len,period,float(penalties[belief.argmax()]),epochs,trainer.step)

        if self.refit and len(split.valid):
            known, split = prepare(0) if period else (known, split)
            likely = belief > 0.02
            matrices = solve(Rows.of(split.whole, RIDGE_ROWS, network), seasons, penalties[likely], self.rules)
            network.anchor.copy_(torch.from_numpy(np.average(matrices, 0, belief[likely])))
            last = replace(schedule, num_epochs=min(epochs, O.get('re',2)), lr=schedule.lr * trainer.step*O.get('rl',1))
            trainer.run("refit", network, last, split.whole, split.nothing)
        return Model.trained(blueprint, network, known, calibration, trainer)
