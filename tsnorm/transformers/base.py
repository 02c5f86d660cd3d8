"""sktime's transformer protocol, for anything that is undone from a remembered history."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype
from sktime.transformations.base import BaseTransformer

from tsnorm.base import Saveable, ScikitLearnMixin
from tsnorm.checks import check_flag
from tsnorm.series.layout import Layout
from tsnorm.series.validation import tidy
from tsnorm.transformers.history import History


class BaseHistoryTransformer(Saveable, ScikitLearnMixin, BaseTransformer):
    """The base of every transformer. A subclass writes `_decompose` and the two directions."""

    _tags = {
        "authors": ["tsnorm"],
        "maintainers": ["tsnorm"],
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "scitype:instancewise": False,
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:inverse_transform": True,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:categorical_in_X": False,
    }

    def _settle(self, series: list[np.ndarray]) -> None:
        """Check the parameters, and choose those left open from each series' `(column, time)`."""
        raise NotImplementedError

    def _decompose(self, values: np.ndarray) -> np.ndarray:
        """The `(part, column, time)` to remember of a whole series with no gaps."""
        raise NotImplementedError

    def _learn(self, history: History) -> dict[str, Any]:
        """The attributes that predict the future, by name."""
        return {}

    def _check_X_y(self, X: Any = None, y: Any = None, *args: Any, **kwargs: Any) -> Any:
        if X is None:
            raise TypeError("y is None. Give a pandas Series or DataFrame.")
        if isinstance(X, pd.Series) and X.index.nlevels > 1:
            raise TypeError("sktime takes a panel only as a DataFrame. Use y.to_frame().")
        return super()._check_X_y(tidy(X, "y", numeric=True), y, *args, **kwargs)

    def _fit(self, X: pd.DataFrame, y: Any = None) -> None:
        X = tidy(X, "y", numeric=True)  # arrays have only now become frames
        self._history = History(Layout.of(X), {})
        self._settle([run.values for run in self._history.runs(X).values()])
        self._update(X)

    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Any:
        """Remember the rows of `X`, merged by time stamp. With `update_params`, also retrain.

        The stamps of `X` get fresh components. The others keep theirs, since a forecaster behind
        the transformer still holds those values. If the update fails, nothing has changed.
        """
        # sktime's version does nothing without `update_params`, which would leave the level stale.
        self.check_is_fitted()
        if isinstance(X, np.ndarray):
            raise TypeError(
                "update places rows by their time stamps, and an array has none. Give a pandas "
                "Series or DataFrame; after a fit on n rows of an array, the next stamp is n."
            )
        self._update(self._check_X(X), update_params=check_flag("update_params", update_params))
        return self

    def _update(self, X: pd.DataFrame, y: Any = None, update_params: bool = True) -> None:
        history = self._history.with_rows(X, self._decompose)
        learned = self._learn(history) if update_params else {}
        self.__dict__.update(learned, _history=history)

    def transform(self, X: Any, y: Any = None) -> Any:
        """`X` normalized, with the same type, stamps and columns. `y` is ignored."""
        return self._apply(super().transform, X, y)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """`X` back on the scale of the data, whether its stamps were seen or lie ahead."""
        return self._apply(super().inverse_transform, X, y)

    def _apply(self, method: Callable[[Any, Any], Any], X: Any, y: Any) -> Any:
        """The result in the row order of `X`: a scikit-learn pipeline pairs rows by position."""
        self.check_is_fitted()
        if isinstance(X, np.ndarray):
            self._check_array(X)
        result = method(X, y)
        if isinstance(X, pd.Series | pd.DataFrame) and not result.index.equals(X.index):
            return result.reindex(X.index)
        return result

    def _check_array(self, X: np.ndarray) -> None:
        """sktime gives an array the stamps 0, 1, 2 and so on, which the history must share."""
        traces, n_rows = self._history.traces.values(), X.shape[2 if X.ndim == 3 else 0]
        counted = is_integer_dtype(self._history.layout.grid.reference)
        if not counted or any((t.run.start, t.run.step) != (0, 1) for t in traces):
            raise TypeError(
                "An array has no time stamps, and those given to fit were not 0, 1, 2 and so on, "
                "so its rows cannot be placed. Give a pandas Series or DataFrame."
            )
        if all(n_rows != len(trace) for trace in traces):
            warnings.warn(
                f"An array has no time stamps, so its {n_rows} rows are taken to start where "
                f"those given to fit did. For later rows, give a pandas Series or DataFrame.",
                stacklevel=4,
            )
