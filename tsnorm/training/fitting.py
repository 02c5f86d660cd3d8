"""The steps of a fit that every recipe shares."""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from tsnorm.nn import Network
from tsnorm.training import paper
from tsnorm.training.auto import AutoRecipe
from tsnorm.training.conformal import MEMORY, Recent, calibrate
from tsnorm.training.covariates import learn_effect
from tsnorm.training.model import Model
from tsnorm.training.request import Request
from tsnorm.training.schedule import Trainer
from tsnorm.training.seasons import find_seasons
from tsnorm.training.split import Split, check_rows, choose_pred_len
from tsnorm.training.windows import Track, futures

RECIPES: dict[str, Any] = {"auto": AutoRecipe(), "paper": paper}
"""Each has the `schedule` and `fit` of `AutoRecipe`."""

UPDATE_EPOCHS = 3
OBSERVED_WINDOWS = 64


def fit(
    recipe: Any,
    request: Request,
    tracks: Sequence[Track],
    horizon: int | None,
    groups: list[int],
    trainer: Trainer,
) -> Model:
    """Train a new model. `groups` is the number of features of each covariate."""
    n_rows, seasons = max(map(len, tracks)), _seasons(tracks)
    check_rows(request, n_rows)
    request = replace(request, pred_len=choose_pred_len(request, horizon, seasons, n_rows))
    baseline = learn_effect(request, tracks, seasons, groups, trainer)
    return recipe.fit(request, tracks, seasons, baseline, trainer)


def fine_tune(
    recipe: Any,
    request: Request,
    model: Model,
    tracks: Sequence[Track],
    groups: list[int],
    trainer: Trainer,
) -> Model:
    """Train a copy of a pretrained `model` on other series, for as long as that helps."""
    check_rows(Request(request.method), max(map(len, tracks)))
    blueprint, n_channels = model.blueprint, len(tracks[0].values)
    if n_channels != blueprint.n_channels and not (
        blueprint.n_channels == 1 and blueprint.method.channelwise
    ):
        raise ValueError(
            f"The model was pretrained on {blueprint.n_channels} column(s), and y has "
            f"{n_channels}. Give it as many."
        )
    request = replace(request, seq_len=blueprint.seq_len, pred_len=blueprint.pred_len)
    baseline = learn_effect(request, tracks, _seasons(tracks), groups, trainer)
    network, split = _resume(model, request, baseline.removed(tracks), trainer)
    if len(split.valid):  # without them, there is no telling whether tuning helps
        schedule = replace(recipe.schedule(request, blueprint.n_channels), step_back=True)
        trainer.run("fine-tuning", network, schedule, split.train, split.valid)
    return Model.trained(blueprint, network, baseline, calibrate(network, split), trainer)


def update(
    recipe: Any, request: Request, model: Model, tracks: Sequence[Track], trainer: Trainer
) -> Model:
    """Train a copy of `model` a little further on the latest rows of its own series."""
    request = replace(request, validation_size=None)
    network, split = _resume(model, request, model.baseline.removed(tracks), trainer)
    usual = recipe.schedule(request, model.blueprint.n_channels)
    short = replace(usual, num_epochs=min(usual.num_epochs, UPDATE_EPOCHS), step_back=True)
    # The newest rows first tell how far to go, and are then trained on at that pace.
    _, step = trainer.run("update", network, short, split.train, split.valid)
    last = replace(short, num_epochs=min(usual.num_epochs, 1), lr=step * usual.lr, min_batches=1)
    trainer.run("update", network, last, split.whole, split.nothing)
    return Model.trained(model.blueprint, network, model.baseline, model.calibration, trainer)


def observe(model: Model, tracks: Sequence[Track], n_new: Sequence[int]) -> Model:
    """`model` with its intervals adjusted by its errors on the last `n_new` rows of each track."""
    horizon, moved = model.blueprint.pred_len, np.flatnonzero(n_new)
    if not len(moved):
        return model
    chosen = moved[:: math.ceil(len(moved) / OBSERVED_WINDOWS)]
    each = max(OBSERVED_WINDOWS // len(chosen), 1)
    origins, truths = [], []
    for track, fresh in ((tracks[i], n_new[i]) for i in chosen):
        first = len(track) - min(fresh, MEMORY * horizon)
        origins.append(
            np.unique(np.linspace(max(first - horizon + 1, 1), len(track) - 1, each).astype(int))
        )
        truth = np.full((len(track.values), len(track) + horizon), np.nan, np.float32)
        truth[:, first : len(track)] = track.values[:, first:]
        truths.append(futures(truth, origins[-1], horizon))
    forecasts, windows = model.forecast([tracks[i] for i in chosen], origins, horizon)
    errors = np.abs(np.concatenate(truths) - forecasts)
    return replace(
        model,
        calibration=model.calibration.after(errors, Recent.of(windows), float(np.mean(n_new))),
    )


def _seasons(tracks: Sequence[Track]) -> list[int]:
    return find_seasons([track.values for track in tracks])


def _resume(
    model: Model, request: Request, tracks: Sequence[Track], trainer: Trainer
) -> tuple[Network, Split]:
    # Only the latest update stays in the history, so a model updated for years does not grow.
    trainer.history = [row for row in model.history if row["stage"] != "update"]
    blueprint = model.blueprint
    split = Split.of(
        tracks,
        request,
        (blueprint.seq_len, blueprint.pred_len),
        trainer.device,
        ragged=True,
        padded=True,
    )
    return deepcopy(model.network).to(trainer.device), split.by_column(blueprint.n_channels == 1)
