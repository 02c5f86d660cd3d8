"""Saved estimators: a versioned, plain state, whichever tool writes the file."""

import pickle
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import joblib

from tsnorm.base.plain import from_plain, to_plain

T = TypeVar("T")

FORMAT = 1
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each earlier format, the function that turns its state into that of the next."""

_DAMAGE = (pickle.UnpicklingError, EOFError, zipfile.BadZipFile, zlib.error, struct.error)


@contextmanager
def _reading(source: Any, *also: type[Exception]) -> Iterator[None]:
    damage: tuple[type[Exception], ...] = (*_DAMAGE, *also)
    try:
        yield
    except NewerFormatError:
        raise
    except damage as error:
        raise ValueError(
            f"{source} is cut off, damaged or not a saved model ({error!r}). "
            f"Copy it or save it again."
        ) from error


class NewerFormatError(ValueError):
    """The file was written by a later release."""


class Saveable:
    """Makes pickle, joblib, `copy` and sktime's `save` use the plain state."""

    def __getstate__(self) -> dict[str, Any]:
        names = self.get_param_names()  # type: ignore[attr-defined]
        return {
            "format": FORMAT,
            "parameters": to_plain({name: getattr(self, name) for name in names}),
            "attributes": to_plain({k: v for k, v in vars(self).items() if k not in names}),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise NewerFormatError(
                f"This {type(self).__name__} was saved in format version {state['format']}, newer "
                f"than version {FORMAT}, the latest this release reads. Upgrade tsnorm-forecasting."
            )
        for version in range(state["format"], FORMAT):
            state = MIGRATIONS[version](state)
        # Going through the constructor gives parameters added since then their defaults.
        type(self).__init__(self, **from_plain(state["parameters"]))
        vars(self).update(from_plain(state["attributes"]))

    @classmethod
    def load_from_serial(cls, serial: bytes) -> Any:
        with _reading("The serialized model"):
            return super().load_from_serial(serial)  # type: ignore[misc]

    @classmethod
    def load_from_path(cls, serial: Path) -> Any:
        with _reading(serial):
            return super().load_from_path(serial)  # type: ignore[misc]


def public(cls: type[T]) -> type[T]:
    """Make pickles name the class as `tsnorm.<name>`, which holds wherever its source moves."""
    cls.__module__ = "tsnorm"
    return cls


def load(path: str | Path) -> Any:
    """Open an estimator saved by pickle, joblib or sktime's `save`, with a clear error if damaged.

    All three are pickles, which can run any code when opened: load only files you trust.
    """
    path = Path(path)
    if not path.exists() and Path(f"{path}.zip").exists():  # sktime's `save` adds the suffix
        path = Path(f"{path}.zip")
    with path.open("rb") as file, _reading(path, ValueError, IndexError, KeyError):
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        return pickle.loads(zipfile.ZipFile(file).read("_obj")) if is_zip else joblib.load(file)
