"""Forecasting networks, one file each. None normalizes inside: that is the normalizer's job."""

from tsnorm.nn.backbones.base import N_CALENDAR, Backbone, Context
from tsnorm.nn.backbones.derits import DeRiTS
from tsnorm.nn.backbones.dlinear import DLinear

BACKBONES: dict[str, type[Backbone]] = {
    "dlinear": DLinear,
    "derits": DeRiTS,
}

__all__ = ["BACKBONES", "N_CALENDAR", "Backbone", "Context", "DLinear", "DeRiTS"]
