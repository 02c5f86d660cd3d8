"""The transformers among sktime's and scikit-learn's tools."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from tsnorm import FANTransformer, SANTransformer

DAY = list(range(1, 25))
FOLDS = ExpandingWindowSplitter(fh=DAY, initial_window=400, step_length=25)


def test_passes_every_estimator_check(make):
    check_estimator(make, raise_exceptions=True, verbose=False)


def test_sparse_horizon_gives_those_steps_of_a_dense_one(make_windowed, y):
    pipeline = (make_windowed() * NaiveForecaster(sp=24)).fit(y)
    dense = pipeline.predict(range(1, 201))
    for fh in ([2, 5], [7], [1, 49, 150]):
        assert_allclose(pipeline.predict(fh), dense.iloc[np.array(fh) - 1], rtol=1e-12)


def test_intervals_stay_ordered(make_windowed, y):
    pipeline = (make_windowed() * NaiveForecaster()).fit(y)
    quantiles = pipeline.predict_quantiles(range(1, 120), alpha=[0.05, 0.5, 0.95])
    assert (np.diff(quantiles.to_numpy(), axis=1) > 0).all()


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate_follows_the_season(make, y, strategy):
    pipeline = make() * make_reduction(Ridge(), window_length=24)
    scoring = MeanAbsoluteError()
    folds = evaluate(pipeline, FOLDS, y, strategy=strategy, scoring=scoring, error_score="raise")
    assert len(folds) == 3
    assert folds["test_MeanAbsoluteError"].max() < 0.9  # a flat forecast gets 1.3


@pytest.mark.parametrize(
    ("transformer", "name", "candidates", "best"),
    [(FANTransformer(), "k", [1, 2], 2), (SANTransformer(), "slice_len", [24, 2], 2)],
)
def test_grid_search_finds_the_setting_that_captures_the_season(
    y, transformer, name, candidates, best
):
    name = f"{type(transformer).__name__}__{name}"
    pipeline = transformer * NaiveForecaster("mean")
    search = ForecastingGridSearchCV(
        pipeline, FOLDS, {name: candidates}, backend=None, error_score="raise"
    )
    assert search.fit(y).best_params_ == {name: best}


@pytest.mark.parametrize("n_single", [0, 12])
def test_forecast_follows_a_jump_without_retraining(make, y, n_single):
    y.iloc[400:] += 100
    pipeline = (make() * NaiveForecaster(sp=24)).fit(y.iloc[:400])
    for first, stop in pairwise([400, *range(480 - n_single, 481)]):
        pipeline.update(y.iloc[first:stop], update_params=False)
    assert_allclose(pipeline.predict(DAY), y.iloc[-24:], atol=3)


def test_is_a_step_of_a_scikit_learn_pipeline(make, y):
    X = pd.DataFrame({"a": y, "b": y.shift(3, fill_value=10.0)})
    pipeline = Pipeline([("normalize", make()), ("ridge", Ridge())]).fit(X[:400], y[:400])
    assert np.isfinite(pipeline.predict(X[400:])).all()
    assert_allclose(pipeline.predict(X[::-1])[::-1], pipeline.predict(X))
    assert pipeline.fit(X.to_numpy(), y).predict(X.to_numpy()).shape == y.shape
    with pytest.warns(UserWarning, match="no time stamps"):
        pipeline.predict(X.to_numpy()[400:])


def test_forecasts_a_panel_with_unequal_ends(make, y):
    parts = {"long": y, "short": 100 + y.iloc[:20], "early": -y.iloc[:300]}
    panel = pd.concat(parts, names=["shop"]).to_frame()
    fitted = make().fit(panel)
    assert_allclose(fitted.inverse_transform(fitted.transform(panel)), panel)
    ahead = {key: pd.Series(0.0, part.index[-3:].shift(3)) for key, part in parts.items()}
    forecast = fitted.inverse_transform(pd.concat(ahead, names=["shop"]).to_frame("load"))
    for key, part in parts.items():
        assert_allclose(forecast.loc[key], part.mean(), atol=4)


@pytest.mark.parametrize("index", [None, range(100, 580), range(0, 960, 2)])
def test_an_array_is_refused_after_a_fit_on_other_stamps(make, y, index):
    fitted = make().fit(y if index is None else y.set_axis(index))
    for method in (fitted.transform, fitted.inverse_transform):
        with pytest.raises(TypeError, match="rows cannot be placed"):
            method(y.to_numpy())


def test_none_and_a_panel_in_a_series_get_their_remedies(make, y):
    with pytest.raises(TypeError, match="y is None"):
        make().fit(y).update(None)
    with pytest.raises(TypeError, match="to_frame"):
        make().fit(pd.concat({"a": y, "b": y}))
