"""What the user asked of a fit, checked. None means "as the recipe says"."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from tsnorm.checks import MAX_LENGTH, check_count, check_number, check_options
from tsnorm.training.blueprint import Method
from tsnorm.training.schedule import Schedule
from tsnorm.training.windows import Track

VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class Request:
    method: Method
    seq_len: int | None = None
    pred_len: int | None = None
    num_epochs: int | None = None
    batch_size: int | None = None
    lr: float | None = None
    criterion: Any = None
    patience: int | None = None
    validation_size: float | None = None
    net_kwargs: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        limits = {
            "seq_len": MAX_LENGTH,
            "pred_len": MAX_LENGTH,
            "batch_size": None,
            "patience": None,
        }
        for name, limit in limits.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name), limit=limit))
        if self.num_epochs is not None:
            check_count("num_epochs", self.num_epochs, least=0)
        if self.lr is not None:
            check_number("lr", self.lr)
        check_options("net_kwargs", self.net_kwargs or {})
        if not isinstance((self.net_kwargs or {}).get("callbacks") or [], list | tuple):
            raise TypeError("net_kwargs['callbacks'] must be a list of skorch callbacks.")
        size = self.validation_size
        if size is not None:
            check_number("validation_size", size, zero=True)
            if size >= 1 and not self.validation_steps:
                raise ValueError(
                    f"validation_size must be a fraction below 1 or a whole number of steps; "
                    f"got {size}."
                )

    @property
    def validation_steps(self) -> int:
        """The number of validation rows, if the user fixed it."""
        return int(self.validation_size) if isinstance(self.validation_size, Integral) else 0

    def validation_rows(self, n_rows: Any) -> np.ndarray:
        """How many of the latest of `n_rows` rows are meant for validation."""
        if self.validation_steps:
            return np.full_like(n_rows, self.validation_steps)
        share = VALIDATION_SHARE if self.validation_size is None else self.validation_size
        return np.round(share * np.asarray(n_rows)).astype(int)

    def training_part(self, track: Track) -> Track:
        return track.head(max(len(track) - int(self.validation_rows(len(track))), 1))

    def apply(self, schedule: Schedule) -> Schedule:
        """`schedule` with the settings that the user gave in place of its own."""
        names = ("num_epochs", "batch_size", "lr", "criterion", "patience", "net_kwargs")
        given = {name: getattr(self, name) for name in names}
        return replace(schedule, **{k: value for k, value in given.items() if value is not None})
