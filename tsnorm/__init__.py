"""Reversible normalizers for forecasting series whose level, spread and seasons drift."""

from tsnorm import datasets
from tsnorm.base import load
from tsnorm.evaluation import backtest, forecast_scorer
from tsnorm.forecasters import (
    DeRiTSForecaster,
    DishTSForecaster,
    FANForecaster,
    NormalizedForecaster,
    NSTForecaster,
    RevINForecaster,
    SANForecaster,
)

__all__ = [
    "DeRiTSForecaster",
    "DishTSForecaster",
    "FANForecaster",
    "NSTForecaster",
    "NormalizedForecaster",
    "RevINForecaster",
    "SANForecaster",
    "backtest",
    "datasets",
    "forecast_scorer",
    "load",
]
