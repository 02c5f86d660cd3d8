"""Which rows train and which validate, and how long a window the rows allow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from tsnorm.checks import MAX_LENGTH
from tsnorm.training.inference import calibrated_steps
from tsnorm.training.request import Request
from tsnorm.training.windows import Corpus, Track, Windows

DEFAULT_PRED_LEN = 12
"""With no `fh` and no season to go by."""


def check_rows(request: Request, n_rows: int) -> None:
    """Raise if the longest series cannot hold one training window of the lengths asked for."""
    parts = {
        "seq_len": request.seq_len or 2,
        "pred_len": request.pred_len or 1,
        "validation_size": request.validation_steps,
    }
    if sum(parts.values()) > n_rows:
        terms = " + ".join(f"{name} {rows}" for name, rows in parts.items() if rows)
        raise ValueError(
            f"y is too short: {sum(parts.values())} rows are needed ({terms}) and {n_rows} were "
            f"given. Give more rows, or lower those settings or leave them unset."
        )


def choose_pred_len(request: Request, horizon: int | None, seasons: list[int], n_rows: int) -> int:
    """`pred_len`, else the furthest step of `fh`, else a season: the last two as rows allow."""
    if request.pred_len:
        return request.pred_len
    n_rows -= request.validation_steps
    room = min(n_rows // 2, n_rows - (request.seq_len or 2), MAX_LENGTH)
    if horizon is None:
        horizon = min(min(seasons, default=DEFAULT_PRED_LEN), n_rows // 4)
    return max(1, min(horizon, room))


def typical_length(tracks: Sequence[Track]) -> int:
    """The length of the series that the middle row is in, so that a few new ones count little."""
    lengths = np.sort([len(track) for track in tracks])
    return int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])


def longest_input(request: Request, tracks: Sequence[Track]) -> int:
    """The longest window that leaves a typical series as many windows as that is long."""
    n_rows = typical_length(tracks)
    return max((n_rows - int(request.validation_rows(n_rows)) - (request.pred_len or 1)) // 2, 2)


def shortest_input(request: Request, tracks: Sequence[Track]) -> int:
    """The window that the normalizer's options call for, if the rows allow it."""
    method, room = request.method, max(map(len, tracks)) - (request.pred_len or 1)
    return min(method.normalizer_class.min_seq_len(method.normalizer_options), room, MAX_LENGTH)


@dataclass(frozen=True)
class Split:
    """The windows of a fit. The inputs of validation windows reach back into the training rows."""

    train: Windows
    valid: Windows
    whole: Windows
    """Those to train on when the validation rows are given back."""

    @classmethod
    def of(
        cls,
        tracks: Sequence[Track],
        request: Request,
        lengths: tuple[int, int],
        device: torch.device,
        *,
        ragged: bool = False,
        padded: bool = False,
    ) -> "Split":
        """With `ragged`, scarce validation windows are joined by those that run past the end.

        With `padded`, series too short for whole windows train on windows padded at the front.
        """
        seq_len, pred_len = lengths
        corpus = Corpus(tracks, seq_len, calibrated_steps(pred_len), device)
        n = corpus.lengths
        least = np.minimum(seq_len, n // 3 + 1) if padded else seq_len
        n_valid = np.clip(request.validation_rows(n), 0, np.maximum(n - least - pred_len, 0))

        def windows(first: np.ndarray, last: np.ndarray) -> Windows:
            return Windows(corpus, corpus.origins(first, last), seq_len, pred_len).observed()

        def training(n_rows: np.ndarray) -> Windows:
            # A series shorter than a window gives the one sample it can, padded at the front.
            return windows(np.clip(n_rows - pred_len, 1, least), n_rows - pred_len)

        if not len(training(n - n_valid)):
            n_valid = np.zeros_like(n)
        scarce = n_valid < (2 * pred_len if ragged else pred_len)
        valid = windows(n - n_valid, np.where(scarce, n - 1, n - pred_len))
        return cls(training(n - n_valid), valid, training(n))

    @property
    def nothing(self) -> Windows:
        return replace(self.valid, origins=self.valid.origins[:0])

    def shortened(self, seq_len: int) -> Windows:
        """The training windows at a shorter length, of which more fit at each series' start."""
        train = self.train
        corpus, room = train.corpus, train.corpus.lengths - train.pred_len
        extra = corpus.origins(np.full_like(room, seq_len), np.minimum(train.seq_len - 1, room))
        return replace(train, seq_len=seq_len, origins=np.union1d(extra, train.origins)).observed()

    def checked(self) -> "Split":
        if not len(self.train):
            raise ValueError(
                f"y has too few values: no window of {self.train.seq_len} steps with a value in it "
                f"is followed by another value within {self.train.pred_len} steps. Give more rows."
            )
        return self

    def by_column(self, by_column: bool) -> "Split":
        return Split(*(replace(w, by_column=by_column) for w in vars(self).values()))
