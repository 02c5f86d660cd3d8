import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.conformal import ConformalIntervals
from sktime.forecasting.naive import NaiveForecaster

from tsnorm import FrequencyDerivativeTransformer

T, OMEGA = np.arange(200), 2 * np.pi / 17
RISING_WAVE = pd.Series(100 + 0.5 * T + np.sin(OMEGA * T))
DERIVATIVES = {1: 0.5 + OMEGA * np.cos(OMEGA * T), 2: -(OMEGA**2) * np.sin(OMEGA * T)}


@pytest.mark.parametrize("order", [1, 2])
def test_matches_the_derivative_worked_by_hand(order):
    result = FrequencyDerivativeTransformer(order).fit_transform(RISING_WAVE)
    assert_allclose(result[20:-20], DERIVATIVES[order][20:-20], atol=2e-3)


@pytest.mark.parametrize("n_steps", [1, 2, 7, 50])
def test_the_true_derivative_integrates_on_from_the_history(n_steps):
    fitted, ahead = FrequencyDerivativeTransformer().fit(RISING_WAVE[:150]), T[150:][:n_steps]
    restored = fitted.inverse_transform(pd.Series(DERIVATIVES[1][ahead], ahead))
    assert_allclose(restored, RISING_WAVE[ahead], atol=0.05)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_rising_series_is_not_pulled_back_to_its_start(order):
    pipeline = FrequencyDerivativeTransformer(order) * NaiveForecaster()
    forecast = pipeline.fit(pd.Series(3.0 * T)).predict(range(1, 25))
    assert_allclose(forecast, 3.0 * np.arange(200, 224), atol=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("rows", [(0, 200), (60, 61), (90, 130), (100, 101), (150, 171), (0, 20)])
def test_any_run_of_other_values_comes_back(order, rows):
    fitted = FrequencyDerivativeTransformer(order).fit(RISING_WAVE[30:100])
    y = pd.Series(np.random.default_rng(0).normal(100, 10, 200))[slice(*rows)]
    assert_allclose(fitted.inverse_transform(fitted.transform(y)), y, rtol=1e-8)


def test_warns_when_the_way_back_would_be_inexact():
    y = pd.Series(np.random.default_rng(0).normal(size=5000))
    fitted = FrequencyDerivativeTransformer(order=6).fit(y[:50])
    with pytest.warns(UserWarning, match="only be inverted"):
        fitted.transform(y)
    assert_allclose(fitted.update(y).inverse_transform(fitted.transform(y)), y)


@pytest.mark.parametrize(("fh", "hole"), [([1, 2, 5], 3), ([4], 1), ([2, 3], 1)])
def test_a_horizon_with_a_hole_is_refused(fh, hole):
    pipeline = (FrequencyDerivativeTransformer() * NaiveForecaster()).fit(RISING_WAVE)
    with pytest.raises(ValueError, match=f"hole at step {hole}"):
        pipeline.predict(fh)


@pytest.mark.parametrize("method", ["predict_interval", "predict_quantiles", "predict_var"])
def test_bounds_are_refused(method):
    pipeline = (FrequencyDerivativeTransformer() * NaiveForecaster()).fit(RISING_WAVE)
    with pytest.raises(NotImplementedError, match="ConformalIntervals"):
        getattr(pipeline, method)(fh=[1, 2, 3])


def test_conformal_intervals_around_the_pipeline_are_ordered():
    pipeline = FrequencyDerivativeTransformer() * NaiveForecaster()
    conformal = ConformalIntervals(pipeline, initial_window=30).fit(RISING_WAVE[:40], fh=[1, 2])
    assert (np.diff(conformal.predict_interval().to_numpy(), axis=1) > 0).all()


def test_a_zero_derivative_settles_about_half_the_last_slope_beyond_the_last_value():
    fitted = FrequencyDerivativeTransformer().fit(pd.Series(10.0 * T))
    restored = fitted.inverse_transform(pd.Series(0.0, range(200, 224)))
    assert_allclose(restored, 1990 + 10 / 2, atol=1.5)
