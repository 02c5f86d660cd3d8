"""Fitted state as plain values, which name none of our classes and so outlive their moves.

Anything but a builtin container or a NumPy array becomes `{"$": tag, ...}`. The tags and the
fields under them are the file format: to change one, raise `saving.FORMAT` and add a migration.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from sktime.forecasting.base import ForecastingHorizon

from tsnorm.nn import BACKBONES, NORMALIZERS
from tsnorm.nn.effect import Effect
from tsnorm.series.covariates import Encoder
from tsnorm.series.grid import Grid
from tsnorm.series.layout import Layout, Run
from tsnorm.series.memory import Memory, Record
from tsnorm.training.baseline import Baseline
from tsnorm.training.blueprint import Blueprint, Method
from tsnorm.training.conformal import Calibration
from tsnorm.training.model import Model
from tsnorm.training.runtime import seeded

TAG = "$"


class Codec(NamedTuple):
    cls: Any
    take_apart: Callable[[Any], dict[str, Any]]
    put_together: Callable[..., Any]


CODECS: dict[str, Codec] = {}
_CLASSES: dict[str, dict[str, Any]] = {"normalizer": NORMALIZERS, "backbone": BACKBONES}


def to_plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(to_plain, value))
    if type(value) is dict:
        if TAG in value or not all(type(key) is str for key in value):
            return {TAG: "dict", "items": to_plain(list(value.items()))}
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, IntEnum):
        return int(value)
    if isinstance(value, type):
        found = [(kind, n) for kind, t in _CLASSES.items() for n, cls in t.items() if cls is value]
        return {TAG: "class", "kind": found[0][0], "name": found[0][1]} if found else value
    for tag, codec in CODECS.items():
        if isinstance(value, codec.cls):
            return {TAG: tag} | to_plain(codec.take_apart(value))
    return value


def from_plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(from_plain, value))
    if type(value) is not dict:
        return value
    parts = {key: from_plain(item) for key, item in value.items() if key != TAG}
    match value.get(TAG):
        case None:
            return parts
        case "dict":
            return dict(parts["items"])
        case "class":
            return _CLASSES[parts["kind"]][parts["name"]]
        case tag:
            return CODECS[tag].put_together(**parts)


def _attributes(names: Iterable[str]) -> Callable[[Any], dict[str, Any]]:
    return lambda value: {name: getattr(value, name) for name in names}


def register(tag: str, cls: Any) -> None:
    """Save the dataclass `cls` under `tag`, field by field."""
    CODECS[tag] = Codec(cls, _attributes([field.name for field in fields(cls)]), cls)


def _index_parts(index: pd.Index) -> dict[str, Any]:
    parts = {"names": list(index.names), "dtype": str(index.dtype)}
    if isinstance(index, pd.PeriodIndex):
        return parts | {"values": index.asi8}
    if isinstance(index, pd.DatetimeIndex):
        return parts | {
            "values": (index if index.tz is None else index.tz_convert(None)).to_numpy(),
            "dtype": "dates",
            "tz": index.tz,
            "freq": index.freq,
        }
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return parts | {"values": index.to_numpy()}
    return parts | {"values": index.tolist(), "dtype": None}


def _index(values: Any, names: list, dtype: str | None, tz: Any = None, freq: Any = None) -> Any:
    if dtype == "dates":
        dates = pd.DatetimeIndex(values, name=names[0])
        return pd.DatetimeIndex(dates.tz_localize("UTC").tz_convert(tz), freq=freq)
    if dtype and dtype.startswith("period"):
        return pd.PeriodIndex.from_ordinals(values, freq=pd.PeriodDtype(dtype).freq, name=names[0])
    return pd.Index(values, tupleize_cols=len(names) > 1).set_names(names)


def _offset_parts(offset: Any) -> dict[str, Any]:
    return {"kind": type(offset).__name__, "n": offset.n, "options": _without_calendar(offset.kwds)}


def _without_calendar(options: dict[str, Any]) -> dict[str, Any]:
    """An offset's `calendar` cannot be pickled; it is made again from its weekmask and holidays."""
    return {name: value for name, value in options.items() if name != "calendar"}


def _model_parts(model: Model) -> dict[str, Any]:
    parts = _attributes(["blueprint", "baseline", "calibration", "history"])(model)
    return parts | {"weights": dict(model.network.state_dict())}


def _model(blueprint: Blueprint, weights: dict[str, torch.Tensor], **parts: Any) -> Model:
    return Model(blueprint, _with_weights(blueprint.build, weights), **parts)


def _effect(weights: dict[str, torch.Tensor]) -> Effect:
    n_channels, n_features = weights["linear.weight"].shape
    width = weights["output.weight"].shape[1]
    return _with_weights(lambda: Effect(n_features, n_channels, width), weights)


def _with_weights(build: Callable[[], Any], weights: dict[str, torch.Tensor]) -> Any:
    with seeded(0, torch.device("cpu")):  # building draws on the caller's random state
        module = build()
    module.load_state_dict(weights)
    return module.eval()


CODECS |= {
    "tensor": Codec(
        torch.Tensor,
        lambda t: {"values": t.detach().cpu().numpy()},
        lambda values: torch.tensor(values),
    ),
    "index": Codec(pd.Index, _index_parts, _index),
    "offset": Codec(
        pd.offsets.BaseOffset,
        _offset_parts,
        lambda kind, n, options: getattr(pd.offsets, kind)(n, **options),
    ),
    "horizon": Codec(
        ForecastingHorizon,
        lambda fh: {"values": fh.to_pandas(), "is_relative": fh.is_relative},
        ForecastingHorizon,
    ),
    "effect": Codec(Effect, lambda effect: {"weights": dict(effect.state_dict())}, _effect),
    "model": Codec(Model, _model_parts, _model),
}
register("grid", Grid)
register("layout", Layout)
register("run", Run)
register("encoder", Encoder)
register("record", Record)
register("memory", Memory)
register("method", Method)
register("blueprint", Blueprint)
register("baseline", Baseline)
register("calibration", Calibration)
