"""Checks of the user's frames, with errors that name the first offender and the remedy."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_integer_dtype, is_numeric_dtype


def tidy(data: Any, name: str, *, numeric: bool) -> Any:
    """Return pandas `data` in time order and, if `numeric`, as floats. Other types pass through."""
    if not isinstance(data, pd.Series | pd.DataFrame) or _is_nested(data):
        return data
    if data.size == 0:
        raise ValueError(f"{name} is empty: its shape is {data.shape}.")
    if data.ndim == 2 and data.columns.has_duplicates:
        column = data.columns[data.columns.duplicated()][0]
        raise ValueError(f"{name} has two columns called {column!r}. Rename or drop one.")
    data = _in_time_order(data, name)
    return _as_floats(data, name) if numeric else data


def check_finite(frame: pd.DataFrame, values: np.ndarray, name: str) -> None:
    """Raise for the first infinity in `values`, which has the shape of `frame`."""
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"{name} is infinite at {frame.index[row]} in column {frame.columns[column]!r}. "
            f"Make it missing: {name}.replace([np.inf, -np.inf], np.nan)."
        )


def is_number(dtype: Any) -> bool:
    return (is_numeric_dtype(dtype) or is_bool_dtype(dtype)) and not is_complex_dtype(dtype)


def _is_nested(data: pd.Series | pd.DataFrame) -> bool:
    return data.size > 0 and isinstance(
        data.iat[0] if data.ndim == 1 else data.iat[0, 0], pd.Series
    )


def _in_time_order(data: Any, name: str) -> Any:
    index = data.index
    times = index.get_level_values(-1)
    is_time = isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if not (is_time or is_integer_dtype(times)):
        raise TypeError(
            f"The time index of {name} has type {times.dtype} and starts with {times[0]!r}; it "
            f"must hold dates, periods or integers. For dates as text: "
            f"{name}.index = pd.to_datetime({name}.index). To go by position: "
            f"{name}.reset_index(drop=True)."
        )
    outer = [n for n in range(index.nlevels - 1) if index.levels[n].dtype.kind == "M"]
    if outer and not is_time and times.nunique() < len(index.levels[outer[0]]):
        raise ValueError(
            f"Index level {outer[0]} of {name} holds dates, but time must be the last level. "
            f"Move it there: {name}.swaplevel({outer[0]}, -1)."
        )
    if times.hasnans:
        raise ValueError(
            f"Row {times.isna().argmax()} of {name} has no time stamp. Give it one, or drop such "
            f"rows: {name} = {name}[{name}.index.get_level_values(-1).notna()]."
        )
    if index.has_duplicates:
        raise ValueError(
            f"{name} has the repeated time stamp {index[index.duplicated()][0]}. To keep the last "
            f"row of each: {name} = {name}[~{name}.index.duplicated(keep='last')]"
        )
    if index.is_monotonic_increasing:
        return data
    # Series stay in the order in which they first appear.
    return data.iloc[np.lexsort((pd.factorize(times, sort=True)[0], series_numbers(index)))]


def series_numbers(index: pd.Index) -> np.ndarray:
    """For each row, the number of its series in order of first appearance."""
    numbers = np.zeros(len(index), np.int64)
    for level in range(index.nlevels - 1):
        codes = index.codes[level]
        if (codes < 0).any():
            raise ValueError(f"Row {codes.argmin()} has no series label in index level {level}.")
        numbers = pd.factorize(numbers * len(index.levels[level]) + codes)[0]
    return numbers


def _as_floats(data: Any, name: str) -> Any:
    dtypes = [data.dtype] if data.ndim == 1 else list(data.dtypes)
    if all(dtype == np.float64 for dtype in dtypes):
        return data
    for column, values in pd.DataFrame(data).items():
        if not is_number(values.dtype) and not is_number(values.convert_dtypes().dtype):
            text = values[pd.to_numeric(values.astype(object), errors="coerce").isna()].dropna()
            example = f", such as {text.iloc[0]!r} at {text.index[0]}" if len(text) else ""
            raise TypeError(
                f"Column {column!r} of {name} has type {values.dtype}{example}; text and "
                f"categorical values cannot be forecast. Drop the column, or convert it with "
                f"pd.to_numeric(..., errors='coerce')."
            )
    return data.convert_dtypes().astype(float) if np.dtype(object) in dtypes else data.astype(float)
