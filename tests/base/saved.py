"""The forecasters whose files are kept under `saved/`, and what they are expected to give.

After raising the format version, `python -m tests.base.saved` adds that version's files.
The files of a released version are never written again.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import tsnorm
from tests.helpers import TINY_ATTENTION, panel, seasonal
from tsnorm.base.saving import FORMAT
from tsnorm.nn import BACKBONES

FOLDER = Path(__file__).parent / "saved"
HOURS = pd.date_range("2024-03-29", periods=150, freq="h", tz="Europe/Paris")
TINY = {"seq_len": 8, "pred_len": 3, "num_epochs": 1, "random_state": 0}


def wave(index, n):
    """A series with no random part, so that it does not depend on NumPy's generator."""
    return (seasonal(150, period=4, noise=0) + 0.3 * np.sin(np.arange(150) ** 2)).set_axis(index)[
        :n
    ]


def data(kind, n):
    """The first `n` rows of `y`, and `X`."""
    if kind == "covariates":
        X = pd.DataFrame({"x": np.sin(np.arange(150) ** 3), "kind": ["a", "b", "c"] * 50}, HOURS)
        return wave(HOURS, n) + 3 * X["x"].rename("y")[:n] + 2 * (
            X["kind"][:n] == "a"
        ).to_numpy(), X
    if kind == "panel":
        days = pd.bdate_range("2024-01-01", periods=150)
        return panel({"a": wave(days, n).drop(days[50]), "b": 7 * wave(days, n)[20:]}), None
    return wave(pd.period_range("2000Q1", periods=150, freq="Q"), n), None


def estimators():
    """Each file's name, estimator and kind of data."""
    small = {"dlinear": None, "scinet": {"levels": 1}, "derits": {"width": 4}}
    for name in BACKBONES:
        options = small.get(name, TINY_ATTENTION)
        yield (
            name,
            tsnorm.NormalizedForecaster("derivative", None, name, backbone_kwargs=options, **TINY),
            "panel",
        )
    yield "FANForecaster", tsnorm.FANForecaster(**TINY), "covariates"
    yield "SANForecaster", tsnorm.SANForecaster(recipe="paper", **TINY), "panel"
    yield "NSTForecaster", tsnorm.NSTForecaster(backbone_kwargs=TINY_ATTENTION, **TINY), "panel"
    for name in ("DeRiTSForecaster", "RevINForecaster", "DishTSForecaster"):
        yield name, getattr(tsnorm, name)(**TINY), "series"


def outputs(estimator, kind):
    """What a fitted estimator gives, before and after an update."""
    y, X = data(kind, 130)
    first = [estimator.predict(7, X), estimator.predict_quantiles(7, X)]
    return [*first, estimator.update(y, X, update_params=False).predict(7, X)]


if __name__ == "__main__":
    (folder := FOLDER / f"v{FORMAT}").mkdir(parents=True)
    expected = {}
    for name, estimator, kind in estimators():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(estimator.fit(*data(kind, 120)), 4))
        values = [np.ravel(output).round(6).tolist() for output in outputs(estimator, kind)]
        expected[name] = {"kind": kind, "outputs": values}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
