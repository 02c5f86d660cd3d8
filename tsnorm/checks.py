"""Checks of arguments, and the limits on sizes, shared by every layer."""

import importlib
import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

T = TypeVar("T")

MAX_LENGTH = 10_000
"""The longest `seq_len` or `pred_len`. Weights grow with their product."""

MAX_HORIZON = 100_000
"""The furthest step that can be forecast."""


def check_count(name: str, value: Any, *, least: int = 1, limit: int | None = None) -> int:
    """Return `value` as an int, or raise if it is not a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}; got {value}.")
    if limit is not None and int(value) > limit:
        raise ValueError(f"{name}={value} is above the limit of {limit}; choose a smaller one.")
    return int(value)


def check_number(name: str, value: Any, *, zero: bool = False) -> float:
    """Return `value` as a float, or raise if it is not finite and positive (or `zero`)."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
        raise ValueError(f"{name} must be {'0 or more' if zero else 'above 0'}; got {value}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "no" is refused, since it would count as true."""
    if value not in (True, False):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_options(name: str, value: Any) -> None:
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict of options; got {value!r}.")


def check_names(what: str, given: Collection[str], valid: Collection[str]) -> None:
    """Raise for the first name in `given` that is not `valid`."""
    for name in given:
        if name not in valid:
            choices = ", ".join(map(repr, valid)) or "none"
            raise ValueError(f"Unknown {what} {name!r}. Valid names: {choices}.")


def look_up(what: str, name: Any, table: Mapping[str, T]) -> T:
    """Return `table[name]`, or raise with the valid names."""
    if not isinstance(name, str):
        raise TypeError(f"{what} must be one of {', '.join(map(repr, table))}; got {name!r}.")
    check_names(what, [name], table)
    return table[name]


def require(module: str, extra: str) -> Any:
    """Import a module of an optional extra, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which is not installed. Run `pip install {package}`, or "
            f"install tsnorm-forecasting[{extra}]."
        ) from error
