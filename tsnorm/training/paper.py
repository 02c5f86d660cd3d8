"""`recipe="paper"`: the published method and its published training, with nothing added."""

from collections.abc import Sequence
from dataclasses import replace

from tsnorm.training.baseline import Baseline
from tsnorm.training.blueprint import Blueprint, Method
from tsnorm.training.conformal import calibrate
from tsnorm.training.model import Model
from tsnorm.training.request import Request
from tsnorm.training.schedule import PUBLISHED, Schedule, Trainer
from tsnorm.training.split import Split, longest_input, shortest_input
from tsnorm.training.windows import Track

SEQ_LEN = {"fan": 96, "san": 336, "nst": 96}
FIRST_STAGE_EPOCHS = 5


def source(method: Method) -> str:
    """The paper whose training is followed."""
    return method.normalizer_class.published_training or method.trait("published_training")


def schedule(request: Request) -> Schedule:
    return request.apply(PUBLISHED[source(request.method)])


def fit(
    request: Request,
    tracks: Sequence[Track],
    seasons: list[int],
    baseline: Baseline,
    trainer: Trainer,
) -> Model:
    pred_len = request.pred_len or 1
    usual = min(SEQ_LEN[source(request.method)], longest_input(request, tracks))
    seq_len = request.seq_len or max(usual, shortest_input(request, tracks))
    split = Split.of(baseline.removed(tracks), request, (seq_len, pred_len), trainer.device)
    windows = split.checked().train.sample(2**22)[0]["past"]
    blueprint = Blueprint.settled(request.method, windows, seasons, pred_len)
    network = blueprint.build().to(trainer.device)
    main = schedule(request)
    if rate := network.normalizer.first_stage_lr:
        epochs = FIRST_STAGE_EPOCHS
        first = replace(main, alone=True, lr=rate, num_epochs=epochs, patience=epochs)
        trainer.run("normalizer", network, first, split.train, split.valid)
    trainer.run("network", network, main, split.train, split.valid)
    return Model.trained(blueprint, network, baseline, calibrate(network, split), trainer)
