"""How a network is trained: the published schedules, and running one."""

import inspect
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import LRScheduler
from torch import nn
from torch.optim.lr_scheduler import CosineAnnealingLR, LambdaLR
from tqdm.auto import tqdm

from tsnorm.checks import check_names, look_up
from tsnorm.nn import Network
from tsnorm.training.callbacks import ClipNorm, KeepBest, Progress, StepBack
from tsnorm.training.net import ForecastNet
from tsnorm.training.windows import Batches, Windows

CRITERIA = {"mse": nn.MSELoss, "mae": nn.L1Loss, "huber": nn.HuberLoss}

_OURS = {"module", "criterion", "lr", "max_epochs", "batch_size", "device", "train_split"}
"""skorch's arguments that a forecaster sets from its own."""


@dataclass(frozen=True)
class Schedule:
    """The settings of one stage of training."""

    num_epochs: int
    lr: float
    patience: int
    batch_size: int = 32
    criterion: Any = "mse"
    decay: str | None = None
    """How the rate falls: "cosine" over `num_epochs`, or "halving" from the third epoch on."""
    min_gain: float = 0.0
    """The share by which the validation loss must fall for an epoch to count as better."""
    weight_decay: float = 0.0
    max_norm: float | None = None
    own_weight: float = 1.0
    alone: bool = False
    average: bool = False
    step_back: bool = False
    max_batches: int | None = None
    """The most batches in an epoch. Its validation has a quarter as many."""
    min_batches: int = 1
    net_kwargs: Mapping[str, Any] = field(default_factory=dict)


PUBLISHED = {
    "fan": Schedule(100, 3e-4, patience=5, decay="cosine", weight_decay=5e-4, max_norm=5.0),
    "san": Schedule(10, 1e-4, patience=3, decay="halving"),
    "nst": Schedule(10, 1e-4, patience=3, decay="halving"),
}


def _halving(epochs_done: int) -> float:
    return 0.5 ** max(epochs_done - 1, 0)


def _criterion(criterion: Any) -> Any:
    is_class = isinstance(criterion, type) and issubclass(criterion, nn.Module)
    if is_class or isinstance(criterion, nn.Module):
        return deepcopy(criterion)
    return look_up("criterion", criterion, CRITERIA)


def _net_kwargs(schedule: Schedule) -> dict[str, Any]:
    """The user's arguments for skorch, copied since skorch uses instances in place."""
    plain = set(inspect.signature(NeuralNet).parameters) - _OURS - {"kwargs"}
    given = [name.split("__")[0] for name in schedule.net_kwargs]
    nested = {name.split("__")[0] for name in schedule.net_kwargs if name.startswith("criterion__")}
    check_names("net_kwargs key", given, sorted(plain | nested))
    return deepcopy(dict(schedule.net_kwargs))


def _without_monitors(schedule: Schedule) -> Schedule:
    """For a stage with no validation rows: without the user's callbacks that watch them."""

    def watches(item: Any) -> bool:
        callback = item[1] if isinstance(item, tuple) else item
        return str(getattr(callback, "monitor", "")).startswith("valid_")

    kept = [item for item in schedule.net_kwargs.get("callbacks") or [] if not watches(item)]
    return replace(schedule, net_kwargs={**schedule.net_kwargs, "callbacks": kept})


def make_net(
    module: nn.Module, schedule: Schedule, device: torch.device, *callbacks: tuple[str, Any]
) -> ForecastNet:
    """An initialized net around `module` itself, not a copy."""
    given = _net_kwargs(schedule)
    ours: list[tuple[str, Any]] = []
    if schedule.decay == "cosine":
        ours.append(("lr", LRScheduler(CosineAnnealingLR, T_max=schedule.num_epochs)))
    elif schedule.decay == "halving":
        ours.append(("lr", LRScheduler(LambdaLR, lr_lambda=_halving)))
    if schedule.max_norm:
        ours.append(("clip", ClipNorm(schedule.max_norm)))
    settings: dict[str, Any] = {
        "verbose": 0,
        "iterator_train": Batches,
        "iterator_train__shuffle": True,
        "iterator_train__limit": schedule.max_batches,
        "iterator_train__least": schedule.min_batches,
        "iterator_valid": Batches,
        "iterator_valid__limit": schedule.max_batches and schedule.max_batches // 4,
        "callbacks": [*ours, *(given.pop("callbacks", None) or []), *callbacks],
    }
    if "optimizer" not in given:
        settings |= {
            "optimizer": torch.optim.Adam,
            "optimizer__fused": not any(p.is_complex() for p in module.parameters()),
            "optimizer__weight_decay": schedule.weight_decay,
        }
    return ForecastNet(
        module,
        _criterion(schedule.criterion),
        lr=schedule.lr,
        max_epochs=schedule.num_epochs,
        batch_size=schedule.batch_size,
        device=device,
        own_weight=schedule.own_weight,
        alone=schedule.alone,
        average=schedule.average,
        **settings | given,
    ).initialize()


class Trainer:
    """Runs the stages of one fit, under one progress bar, and keeps one history of their epochs."""

    def __init__(self, device: torch.device, bar: tqdm | None = None) -> None:
        self.device, self.bar = device, bar
        self.history: list[dict[str, Any]] = []
        self.net: ForecastNet | None = None

    def run(
        self, stage: str, module: nn.Module, schedule: Schedule, train: Windows, valid: Windows
    ) -> tuple[int, float]:
        """Train `module` in place. Returns the best epoch, and the share of its change kept."""
        if isinstance(module, Network) and module.normalizer.first_stage_lr:
            module.normalizer.requires_grad_(schedule.alone)
        if not (
            len(train) and schedule.num_epochs and any(p.requires_grad for p in module.parameters())
        ):
            return 0, 1.0
        best, back = KeepBest(schedule.patience, schedule.min_gain), StepBack()
        callbacks = [("progress", Progress(self.bar, stage))]
        if len(valid):
            callbacks += [("best", best), *[("back", back)] * schedule.step_back]
        else:
            schedule = _without_monitors(schedule)
        net = make_net(module, schedule, self.device, *callbacks)
        net.partial_fit((train, valid))
        self.net = net if isinstance(module, Network) else None
        module.zero_grad()
        module.eval()
        for row in net.history:
            kept = {name: value for name, value in row.items() if name != "batches"}
            self.history.append(kept | {"epoch": len(self.history) + 1, "stage": stage})
        return best.best_epoch_ if len(valid) else len(net.history), back.step_

    def first_stage(
        self, network: Network, main: Schedule, epochs: int, train: Windows, valid: Windows
    ) -> None:
        """Train the normalizer alone, if it asks for that. Later stages leave it frozen."""
        if rate := network.normalizer.first_stage_lr:
            alone = replace(
                main, alone=True, lr=rate, num_epochs=epochs, patience=epochs, step_back=False
            )
            self.run("normalizer", network, alone, train, valid)
