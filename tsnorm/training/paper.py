"""`recipe="paper"`: the published method and its published training, with nothing added."""

from collections.abc import Sequence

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


def schedule(request: Request, n_channels: int = 1) -> Schedule:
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
    blueprint = Blueprint.settled(request.method, split.checked().train, seasons)
    network, main = blueprint.build().to(trainer.device), schedule(request)
    trainer.first_stage(network, main, FIRST_STAGE_EPOCHS, split.train, split.valid)
    train = split.train.preparing(network.normalizer.prepare)
    trainer.run("network", network, main, train, split.valid)
    return Model.trained(blueprint, network, baseline, calibrate(network, split), trainer)
