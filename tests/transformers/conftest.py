import numpy as np
import pandas as pd
import pytest

import tsnorm

WINDOWED = [
    tsnorm.FANTransformer,
    tsnorm.SANTransformer,
    tsnorm.RevINTransformer,
    tsnorm.DishTSTransformer,
]


@pytest.fixture(params=[*WINDOWED, tsnorm.FrequencyDerivativeTransformer])
def make(request):
    """Each transformer's class."""
    return request.param


@pytest.fixture(params=WINDOWED)
def make_windowed(request):
    """Each class that removes a level and a scale."""
    return request.param


@pytest.fixture
def y():
    """Twenty days of hours around 10, with a daily season."""
    hours = np.arange(480)
    noise = np.random.default_rng(0).normal(0, 0.2, len(hours))
    index = pd.date_range("2024-01-01", periods=len(hours), freq="h", name="time")
    return pd.Series(10 + 2 * np.sin(hours * np.pi / 12) + noise, index, name="load")


@pytest.fixture
def level():
    """What a fitted transformer puts back at the given stamps."""
    return lambda fitted, index: fitted.inverse_transform(pd.Series(0.0, index))
