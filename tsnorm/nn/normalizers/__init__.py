"""Reversible normalizers, one file a method."""

from tsnorm.nn.normalizers.base import Identity, Normalizer
from tsnorm.nn.normalizers.derivative import FrequencyDerivative
from tsnorm.nn.normalizers.dish_ts import DishTS
from tsnorm.nn.normalizers.fan import FAN
from tsnorm.nn.normalizers.revin import RevIN
from tsnorm.nn.normalizers.san import SAN
from tsnorm.nn.normalizers.stationarization import Stationarization

NORMALIZERS: dict[str, type[Normalizer]] = {
    "none": Identity,
    "revin": RevIN,
    "dish-ts": DishTS,
    "san": SAN,
    "fan": FAN,
    "derivative": FrequencyDerivative,
    "stationarization": Stationarization,
}

__all__ = [
    "FAN",
    "NORMALIZERS",
    "SAN",
    "DishTS",
    "FrequencyDerivative",
    "Identity",
    "Normalizer",
    "RevIN",
    "Stationarization",
]
