"""sktime's forecaster protocol, for any normalizer around any backbone."""

import warnings
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pandas as pd
from skorch import NeuralNet
from skorch.history import History
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from tsnorm.base import Saveable, ScikitLearnMixin
from tsnorm.forecasters.horizon import as_horizon, steps_ahead
from tsnorm.forecasters.inputs import labelled, labelled_covariates, tidy_pair
from tsnorm.forecasters.prediction import predict_frame, quantile_frame
from tsnorm.forecasters.settings import Settings
from tsnorm.series.memory import Memory
from tsnorm.training import fitting
from tsnorm.training.model import Model
from tsnorm.training.runtime import find_device
from tsnorm.training.schedule import make_net

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
MIN_REMEMBERED_WINDOWS = 256


@dataclass(eq=False, repr=False)
class BaseNormalizedForecaster(Settings, Saveable, ScikitLearnMixin, BaseForecaster):
    """The base of every forecaster. A subclass adds its parameters as fields, and `_method`.

    Each series is z-scored by its training rows. For data that a benchmark's protocol has scaled
    already, `set_config(z_score=False)` leaves it as it is.

    Attributes
    ----------
    seq_len_, pred_len_, k_, slice_len_ : int
        What was given or chosen; the last two where the normalizer has them.
    covariates_ : list
        The columns of `X` that were found to have an effect.
    net_ : skorch.NeuralNet
        The net of the last stage of training. Its `module_` is the torch network; to
        forecast, use the forecaster.
    history_ : skorch.history.History
        One row an epoch, with its `stage`, `train_loss` and `valid_loss`.
    """

    _tags = {
        "authors": ["tsnorm"],
        "maintainers": ["tsnorm"],
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "X-y-must-have-same-index": False,
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:unequal_length": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "capability:pretrain": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    _config = {"z_score": True}

    def __post_init__(self) -> None:
        # A dataclass calls this once it has stored the parameters, which is when sktime's
        # constructor must run. That one calls a hook of the same name.
        if not self.__dict__.pop("_constructing", False):
            self._constructing = True
            BaseForecaster.__init__(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if hasattr(self, "_model"):
            try:
                self._model.to(find_device(self.device))
            except ValueError as absent:
                warnings.warn(f"{absent} The model was loaded on the CPU.", stacklevel=2)

    @property
    def _fitted(self) -> Model:
        self.check_is_fitted()
        return self._model

    @property
    def covariates_(self) -> list:
        used, encoder = self._fitted.baseline.used, self._memory.encoder
        firsts = accumulate(encoder.groups, initial=0)
        return [
            name for name, first in zip(encoder.categories, firsts, strict=False) if first in used
        ]

    @property
    def seq_len_(self) -> int:
        return self._fitted.blueprint.seq_len

    @property
    def pred_len_(self) -> int:
        return self._fitted.blueprint.pred_len

    @property
    def k_(self) -> int:
        return self._fitted.network.normalizer.k  # type: ignore[return-value]

    @property
    def slice_len_(self) -> int:
        return self._fitted.network.normalizer.slice_len  # type: ignore[return-value]

    @property
    def history_(self) -> History:
        return History(self._fitted.history)

    @property
    def net_(self) -> NeuralNet:
        model = self._fitted
        if model.net is None:
            schedule = self._recipe().schedule(self._request(), model.blueprint.n_channels)
            model.net = make_net(model.network, schedule, model.device)
        model.net.history = self.history_
        return model.net

    def _check_X_y(self, X: Any = None, y: Any = None, *args: Any, **kwargs: Any) -> Any:
        y, X = tidy_pair(y, X)
        return super()._check_X_y(X, y, *args, **kwargs)

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        # sktime's version needs a pandas frequency for dates; `steps_ahead` needs only the grid.
        if fh is not None:
            fh = as_horizon(fh)
            if self.is_fitted:  # a horizon that cannot work must not replace one that can
                steps_ahead(fh, self._memory.layout.grid, self._memory.ends)
            self._fh = fh
        elif self.is_fitted and self._fh is None:
            raise ValueError("fh must be passed to fit or to predict, as in predict(fh=[1, 2, 3]).")
        return self._fh

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Left to `_keep`: the cutoff is the newest row remembered, whichever rows came last."""

    def _set_cutoff(self, cutoff: Any) -> None:
        """`update_predict` winds the cutoff back, and the rows after it must then be unknown."""
        super()._set_cutoff(cutoff)
        if self.is_fitted:
            self._memory: Memory = self._memory.until(
                self._memory.layout.grid.ticks(self.cutoff)[0]
            )

    def _keep(self, model: Model, memory: Memory) -> None:
        window = model.blueprint.seq_len + model.blueprint.pred_len
        self._model = model
        self._memory = memory.tail(window + max(window, MIN_REMEMBERED_WINDOWS))
        self._cutoff = memory.layout.grid.index(memory.ends.max(keepdims=True))

    def _read(self, y: pd.DataFrame, X: pd.DataFrame | None) -> Memory:
        memory = Memory.of(y, X, self._request().validation_rows)
        return memory if self.get_config()["z_score"] else memory.unscaled()

    def _train(self, memory: Memory, fh: ForecastingHorizon | None) -> Model:
        """A new model, or the pretrained one tuned to these series."""
        recipe, request = self._recipe(), self._request()
        horizon = (
            None if fh is None else int(steps_ahead(fh, memory.layout.grid, memory.ends).max())
        )
        tracks = memory.tracks(request.method.uses_calendar, ahead=0)
        with self._training() as trainer:
            if (start := getattr(self, "pretrained_model_", None)) is not None:
                return fitting.fine_tune(
                    recipe, request, start, tracks, memory.encoder.groups, trainer
                )
            return fitting.fit(recipe, request, tracks, horizon, memory.encoder.groups, trainer)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> None:
        memory = self._read(y, X)
        self._keep(self._train(memory, fh), memory)

    def _pretrain(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> None:
        self.pretrained_model_ = self._train(self._read(y, X), fh)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        """Remember new rows, merged by time stamp. With `update_params`, also train on them.

        Training goes on from the current weights, on the new rows and the remembered ones.
        If the update fails, the forecaster is as it was.
        """
        self.check_is_fitted()
        before = vars(self) | {"_converter_store_y": dict(self._converter_store_y)}
        try:
            y, X = labelled(y, self._memory), labelled_covariates(X, self._memory)
            super().update(y, X, update_params=update_params)
        except BaseException:
            self.__dict__.update(before)
            raise
        # Forecasts keep the type, and the order of columns, that fit was given.
        self.__dict__.update({name: before[name] for name in ("_converter_store_y", "_y_metadata")})
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> None:
        model, memory = self._model, self._memory.with_rows(y, X).rescaled(self._memory)
        tracks = memory.tracks(model.blueprint.method.uses_calendar, ahead=model.blueprint.pred_len)
        model = fitting.observe(model, tracks, memory.rows_since(self._memory))
        if update_params:
            with self._training(model.device) as trainer:
                model = fitting.update(self._recipe(), self._request(), model, tracks, trainer)
        self._keep(model, memory)

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """`update`, then `predict`. `X` holds the rows of both."""
        self.check_is_fitted()
        X = labelled_covariates(X, self._memory)
        return self.update(y, X, update_params).predict(fh, X)

    def _check_X(self, X: Any = None) -> Any:
        """Only forecasts come this way, so an array holds the steps after the cutoff."""
        return super()._check_X(labelled_covariates(X, self._memory))

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        return predict_frame(self._model, self._memory, fh, X)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        quantiles = quantile_frame(self._model, self._memory, fh, X, alpha)
        return quantiles.set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Tiny settings for sktime's estimator checks."""
        tiny = {"num_epochs": 1, "patience": 1, "random_state": 0}
        return [
            tiny | {"num_epochs": 0},
            tiny | {"recipe": "paper", "seq_len": 4, "pred_len": 5},
        ]
