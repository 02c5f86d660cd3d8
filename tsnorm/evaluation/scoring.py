"""A scorer for scikit-learn's searches."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon


def forecast_scorer(forecaster: Any, y: Any, X: Any = None) -> float:
    """Minus the mean squared error of the forecast for the stamps of `y`, so higher is better.

    Pass it as `scoring=`, with a time-ordered `cv`. sktime's own `score` is an error, by which
    scikit-learn would pick the worst candidate. Missing values of `y` are left out.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from sktime.datasets import load_airline
    >>> from tsnorm import FANForecaster
    >>> cv = TimeSeriesSplit(2, test_size=12)
    >>> search = GridSearchCV(FANForecaster(), {"k": [2, 4]}, scoring=forecast_scorer, cv=cv)
    >>> bool(search.fit(load_airline()).best_score_ < 0)
    True
    """
    if isinstance(y, pd.Series | pd.DataFrame):
        stamps = y.index.get_level_values(-1).unique()
        forecast = forecaster.predict(ForecastingHorizon(stamps, is_relative=False), X)
        forecast = (
            forecast.reindex_like(y) if forecast.ndim == y.ndim else forecast.reindex(y.index)
        )
    else:
        forecast = forecaster.predict(len(y), X)
    truth = np.asarray(y, float)
    return -float(np.nanmean((np.asarray(forecast).reshape(truth.shape) - truth) ** 2))
