"""skorch callbacks: clipping, which weights training ends with, and the progress bar."""

import math
from typing import Any

import torch
from skorch.callbacks import Callback, EarlyStopping
from tqdm.auto import tqdm

from tsnorm.training.net import ForecastNet
from tsnorm.training.ridge import SHARPNESS

STEPS = (1.0, 0.5, 0.2, 0.05)
CAUTION = 3.0
"""The log odds against the whole step. The best epoch's validation loss flatters it."""


class KeepBest(EarlyStopping):
    """Stop after `patience` epochs with no gain in validation, and restore the best weights."""

    def __init__(self, patience: int, threshold: float) -> None:
        super().__init__(patience=patience, threshold=threshold, load_best=True)

    def on_train_end(self, net: ForecastNet, **kwargs: Any) -> None:
        super().on_train_end(net, **kwargs)
        self.best_model_weights_ = None


class ClipNorm(Callback):
    """Gradient clipping as skorch's, at a third of the cost for a small network."""

    def __init__(self, max_norm: float) -> None:
        self.max_norm = max_norm

    def on_grad_computed(self, net: ForecastNet, **kwargs: Any) -> None:
        groups = net.optimizer_.param_groups
        gradients = [w.grad for group in groups for w in group["params"] if w.grad is not None]
        norm = torch.cat([gradient.flatten() for gradient in gradients]).norm()
        if norm > self.max_norm:
            for gradient in gradients:
                gradient.mul_(self.max_norm / norm)


class StepBack(Callback):
    """End at the best of a few points on the line from the first weights to the trained ones.

    Where training found little, or the validation rows are too few to tell, the model stays close
    to its start.
    """

    step_ = 1.0

    def on_train_begin(self, net: ForecastNet, **kwargs: Any) -> None:
        self.start_ = [weight.detach().clone() for weight in net.module_.parameters()]

    @torch.no_grad()
    def on_train_end(self, net: ForecastNet, X: Any = None, **kwargs: Any) -> None:
        weights, batches = list(net.module_.parameters()), list(net.get_iterator(X[1]))
        trained = [weight.clone() for weight in weights]

        def move(step: float) -> None:
            for weight, start, end in zip(weights, self.start_, trained, strict=True):
                weight.copy_(start.lerp(end, step))

        def score(step: float) -> float:
            move(step)
            loss = sum(
                net.validation_step(batch)["loss"].item() * len(batch[1]) for batch in batches
            )
            return SHARPNESS * X[1].n_independent * math.log(loss + 1e-9) + CAUTION * step

        self.step_ = min(STEPS, key=score)
        move(self.step_)
        self.start_ = []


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
