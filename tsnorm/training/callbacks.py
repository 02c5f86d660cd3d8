"""Early stopping and the progress bar."""

from copy import deepcopy
from typing import Any

from skorch.callbacks import Callback, EarlyStopping
from tqdm.auto import tqdm

from tsnorm.training.net import ForecastNet


class KeepBest(EarlyStopping):
    """Stop after `patience` epochs with no gain, and restore the best weights.

    With `from_start`, the weights that training began with compete too, as epoch 0.
    """

    def __init__(self, patience: int, from_start: bool = False) -> None:
        super().__init__(patience=patience, threshold=0, load_best=True)
        self.from_start = from_start

    def on_train_begin(self, net: ForecastNet, X: Any = None, **kwargs: Any) -> None:
        super().on_train_begin(net, **kwargs)
        if self.from_start:
            batches = net.get_iterator(X[1], training=False)
            losses = [(net.validation_step(b)["loss"].item(), len(b[1])) for b in batches]
            total = sum(loss * size for loss, size in losses)
            self.dynamic_threshold_ = total / sum(size for _, size in losses)
            self.best_model_weights_ = deepcopy(net.module_.state_dict())

    def on_train_end(self, net: ForecastNet, **kwargs: Any) -> None:
        super().on_train_end(net, **kwargs)
        self.best_model_weights_ = None


class Progress(Callback):
    """Moves the one bar of a fit on by an epoch."""

    def __init__(self, bar: tqdm | None, stage: str) -> None:
        self.bar, self.stage = bar, stage

    def on_train_begin(self, net: ForecastNet, **kwargs: Any) -> None:
        if self.bar is not None:
            self.bar.total = self.bar.n + net.max_epochs
            self.bar.set_description(self.stage)

    def on_epoch_end(self, net: ForecastNet, **kwargs: Any) -> None:
        if self.bar is not None:
            row = net.history[-1]
            self.bar.set_postfix({k: row[k] for k in ("train_loss", "valid_loss") if k in row})
            self.bar.update()

    def on_train_end(self, net: ForecastNet, **kwargs: Any) -> None:
        if self.bar is not None:
            self.bar.total = self.bar.n
        self.bar = None  # the net outlives the bar, and must stay copyable
