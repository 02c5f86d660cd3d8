"""sktime forecasters: one shared base and thin named classes."""

from tsnorm.forecasters.base import BaseNormalizedForecaster
from tsnorm.forecasters.named import (
    DeRiTSForecaster,
    DishTSForecaster,
    FANForecaster,
    NormalizedForecaster,
    NSTForecaster,
    RevINForecaster,
    SANForecaster,
)
from tsnorm.forecasters.settings import Settings

__all__ = [
    "BaseNormalizedForecaster",
    "DeRiTSForecaster",
    "DishTSForecaster",
    "FANForecaster",
    "NSTForecaster",
    "NormalizedForecaster",
    "RevINForecaster",
    "SANForecaster",
    "Settings",
]
