"""Reversible normalizers for forecasting series whose level, spread and seasons drift."""

from tsnorm import datasets, plotting
from tsnorm.base import load
from tsnorm.evaluation import backtest, compare, diagnose, forecast_scorer
from tsnorm.forecasters import (
    DeRiTSForecaster,
    DishTSForecaster,
    FANForecaster,
    NormalizedForecaster,
    NSTForecaster,
    RevINForecaster,
    SANForecaster,
)
from tsnorm.transformers import (
    DishTSTransformer,
    FANTransformer,
    FrequencyDerivativeTransformer,
    RevINTransformer,
    SANTransformer,
)

__all__ = [
    "DeRiTSForecaster",
    "DishTSForecaster",
    "DishTSTransformer",
    "FANForecaster",
    "FANTransformer",
    "FrequencyDerivativeTransformer",
    "NSTForecaster",
    "NormalizedForecaster",
    "RevINForecaster",
    "RevINTransformer",
    "SANForecaster",
    "SANTransformer",
    "backtest",
    "compare",
    "datasets",
    "diagnose",
    "forecast_scorer",
    "load",
    "plotting",
]
