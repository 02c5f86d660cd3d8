"""Backtests, comparisons, benchmark protocols and diagnostics."""

from tsnorm.evaluation.backtesting import Backtest, backtest
from tsnorm.evaluation.comparison import compare
from tsnorm.evaluation.diagnosis import Diagnosis
from tsnorm.evaluation.diagnostics import diagnose
from tsnorm.evaluation.protocols import Protocol
from tsnorm.evaluation.scoring import forecast_scorer

__all__ = [
    "Backtest",
    "Diagnosis",
    "Protocol",
    "backtest",
    "compare",
    "diagnose",
    "forecast_scorer",
]
