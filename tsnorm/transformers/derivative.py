"""The frequency derivative as a transformer."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsnorm.base import public
from tsnorm.checks import check_count
from tsnorm.nn.functional import MAX_ORDER
from tsnorm.transformers.base import BaseHistoryTransformer
from tsnorm.transformers.calculus import differentiate, integrate, local_derivative
from tsnorm.transformers.history import Trace

PRECISION = 1e-8
"""`transform` warns if the way back would miss by more than this share of the largest value."""
MARK = "tsnorm_differentiated"
"""The key in `attrs` that tells the output of `transform` from a forecast."""


@public
class FrequencyDerivativeTransformer(BaseHistoryTransformer):
    """The derivative `irfft(j 2 pi f * rfft(y))` per step, taken `order` times.

    After Fan et al., IJCAI 2024. Unlike there, a trend is taken out around the FFT, so a straight
    line has a constant derivative, and the level is remembered instead of kept in the output.
    A forecast of the derivative is integrated on from the last row seen. It needs every step up to
    its furthest, and prediction intervals are refused, since the integral is not monotone.

    Parameters
    ----------
    order : int
        How many times to differentiate, from 1 to 6.

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> from tsnorm import FrequencyDerivativeTransformer
    >>> pipeline = FrequencyDerivativeTransformer() * NaiveForecaster()
    >>> pipeline.fit(pd.Series(range(0, 100, 5))).predict(fh=[1, 2, 3]).round(6).tolist()
    [100.0, 105.0, 110.0]
    """

    def __init__(self, order: int = 1) -> None:
        self.order = order
        super().__init__()

    def _settle(self, series: list[np.ndarray]) -> None:
        check_count("order", self.order, limit=MAX_ORDER)

    def _decompose(self, values: np.ndarray) -> np.ndarray:
        derivatives = [values]
        for _ in range(self.order):
            derivatives.append(local_derivative(derivatives[-1]))
        return np.array(derivatives[1:])

    def transform(self, X: Any, y: Any = None) -> Any:
        """The derivative of `X`, with the same type, stamps and columns. `y` is ignored."""
        result = super().transform(X, y)
        if isinstance(result, pd.Series | pd.DataFrame) and self._first_hole(result):
            result.attrs[MARK] = _extent(result)
        return result

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """The integral of `X`. Stamps after the history continue from its last row."""
        if _asked_for_bounds():
            raise NotImplementedError(
                "FrequencyDerivativeTransformer gives no prediction intervals or quantiles: the "
                "integral of a bound on the derivative is not a bound on y, and two of them can "
                "cross. Wrap the pipeline in sktime's ConformalIntervals."
            )
        result = super().inverse_transform(X, y)
        if isinstance(result, pd.Series | pd.DataFrame):
            if X.attrs.get(MARK) != _extent(X) and (hole := self._first_hole(X)):
                raise ValueError(
                    f"The horizon has a hole at step {hole}: FrequencyDerivativeTransformer "
                    f"integrates on from the last row seen, so it needs consecutive steps. "
                    f"Forecast every step up to the furthest, and pick from the result."
                )
            result.attrs.pop(MARK, None)
        return result

    def _first_hole(self, data: pd.Series | pd.DataFrame) -> int | None:
        """The first step ahead, from 1, that has no value though a later one does."""
        holes = []
        for trace, steps, values in self._history.place(self._check_X(data)):
            for column in values:
                ahead = steps[(steps >= len(trace)) & ~np.isnan(column)] - len(trace)
                holes += np.flatnonzero(ahead != np.arange(len(ahead)))[:1].tolist()
        return min(holes) + 1 if holes else None

    def _transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        def checked(trace: Trace, steps: np.ndarray, values: np.ndarray) -> np.ndarray:
            derivative = _through(differentiate, 0, -1, trace, steps, values)
            missed = np.abs(_through(integrate, -1, 0, trace, steps, derivative) - values)
            size = np.nan_to_num(np.abs(values)).max(1) + np.nanmax(np.abs(trace.run.values), 1)
            if (missed > PRECISION * size[:, None]).any():
                warnings.warn(
                    f"A derivative of order {self.order} over {len(steps)} unseen rows can only be "
                    f"inverted to within {np.nanmax(missed):.1g}. Pass the rows to update first, "
                    f"or lower the order.",
                    stacklevel=2,
                )
            return derivative

        return self._history.map(X, checked)

    def _inverse_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        return self._history.map(X, partial(_through, integrate, -1, 0))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's estimator checks."""
        return [{}, {"order": 2}]


def _through(
    operation: Callable[[np.ndarray, np.ndarray], np.ndarray],
    source: int,
    target: int,
    trace: Trace,
    steps: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """`values` taken from the order `source` to the order `target`: 0 is y, -1 its derivative.

    Up to the end of the history, `operation` is given only how the values differ from those
    remembered. Remembered rows thus map exactly, in any selection. Missing rows are skipped.
    """
    result = values.copy()
    for column, (seen, row) in enumerate(zip(trace.filled(), values, strict=True)):
        orders, known = np.vstack([seen, trace.parts[:, column]]), ~np.isnan(row)
        if (past := known & (steps < len(trace))).any():
            remembered = orders[:, steps[past].clip(0)]
            remembered[1:, steps[past] < 0] = 0  # before the history, its first value is held
            change = operation(row[past] - remembered[source], np.zeros(len(orders)))
            result[column, past] = remembered[target] + change
        if (ahead := known & (steps >= len(trace))).any():
            result[column, ahead] = operation(row[ahead], orders[:, -1])
    return result


def _extent(data: pd.Series | pd.DataFrame) -> str:
    return f"{data.count().sum()} values from {data.index[0]} to {data.index[-1]}"


def _asked_for_bounds() -> bool:
    """Whether the nearest sktime pipeline up the stack is mapping intervals or quantiles back.

    It hands over one bound at a time, exactly as it does a forecast, so only the caller can tell.
    """
    frame = inspect.currentframe()
    while frame is not None:
        owner, _, method = frame.f_code.co_qualname.partition(".")
        if owner == "TransformedTargetForecaster":
            return method.startswith(("_predict_interval", "_predict_quantiles", "_predict_proba"))
        frame = frame.f_back
    return False
