"""Backtests, comparisons, benchmark protocols and diagnostics."""

from tsnorm.evaluation.backtesting import Backtest, backtest
from tsnorm.evaluation.protocols import Protocol
from tsnorm.evaluation.scoring import forecast_scorer

__all__ = ["Backtest", "Protocol", "backtest", "forecast_scorer"]
