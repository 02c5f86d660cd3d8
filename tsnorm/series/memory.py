"""The rows that a forecaster remembers, and their scaling."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsnorm.series.covariates import Encoder, clock_features
from tsnorm.series.layout import Key, Layout, Run, describe
from tsnorm.training.windows import Track


@dataclass(frozen=True, eq=False)
class Record:
    """One series: its values above its encoded covariates, and how to z-score the values."""

    run: Run
    loc: np.ndarray
    scale: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.run.values[: len(self.loc)]

    def tail(self, n_rows: int) -> "Record":
        first = max(len(self.run) - n_rows, 0)
        tail = replace(self, run=self.run.rows(first))
        # After a gap longer than the tail, the last known value is all there is to go by.
        for column in np.flatnonzero(np.isnan(tail.values).all(1)):
            known = self.values[column, ~np.isnan(self.values[column])]
            tail.values[column, : len(known[-1:])] = known[-1:]
        return tail


def z_scoring(values: np.ndarray, n_training: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and std of each row's first `n_training` values, in float64, as `(channel, 1)`."""
    loc, scale = np.empty((2, len(values), 1))
    for i, row in enumerate(values):
        known, head = row[~np.isnan(row)], row[:n_training][~np.isnan(row[:n_training])]
        if known.min() == known.max():
            loc[i], scale[i] = known[0], abs(known[0]) or 1.0
        else:
            head = head if len(head) > 1 else known
            # A series that only starts to move in its validation rows must not blow up there.
            loc[i], scale[i] = head.mean(), max(head.std(), known.std() / 100)
    return loc, scale


@dataclass(frozen=True, eq=False)
class Memory:
    """Series by key. Every method returns a new memory, so a failed update changes nothing."""

    layout: Layout
    encoder: Encoder
    records: dict[Key, Record]

    @classmethod
    def of(cls, y: pd.DataFrame, X: pd.DataFrame | None, held_out: Callable) -> "Memory":
        """Scaling leaves out the last `held_out(n)` of a series' `n` rows."""
        known = None if X is None else X[X.index.isin(y.index)]
        encoder = Encoder.of(X if known is None or known.empty else known)
        return cls(Layout.of(y), encoder, {}).with_rows(y, X, held_out)

    def with_rows(
        self, y: pd.DataFrame, X: pd.DataFrame | None, held_out: Callable = lambda n: 0
    ) -> "Memory":
        """Merge rows by time stamp. A series not seen before is scaled by its own rows."""
        values = self.layout.values(y)
        covariates = self.encoder.encode(X, y.index, needed=~np.isnan(values).all(0))
        stacked = np.concatenate([values, covariates]) if len(covariates) else values
        records = dict(self.records)
        for key, run in self.layout.runs(y.index, stacked).items():
            if key in records:
                records[key] = replace(records[key], run=self.layout.merge(records[key].run, run))
                continue
            own = run.values[: len(values)]
            if (empty := np.isnan(own).all(1)).any():
                raise ValueError(
                    f"Column {self.layout.columns[empty.argmax()]!r} of {describe(key)} has no "
                    f"values, only missing ones. Drop it."
                )
            records[key] = Record(run, *z_scoring(own, max(len(run) - held_out(len(run)), 0)))
        return replace(self, records=records)

    def tail(self, n_rows: int) -> "Memory":
        return replace(self, records={k: record.tail(n_rows) for k, record in self.records.items()})

    def until(self, tick: int) -> "Memory":
        """Without the rows after `tick`."""

        def cut(run: Run) -> Run:
            n_rows = (tick - run.start) // run.step + 1
            if n_rows > 0:
                return run.rows(0, n_rows)
            blank = np.full((len(run.values), 1), np.nan)
            return Run(run.start + (n_rows - 1) * run.step, run.step, blank)

        return replace(
            self, records={k: replace(r, run=cut(r.run)) for k, r in self.records.items()}
        )

    @property
    def ends(self) -> np.ndarray:
        """The last tick of each series."""
        return np.array([record.run.end for record in self.records.values()])

    def unscaled(self) -> "Memory":
        """For series that are z-scored already."""
        shape = (len(self.layout.columns), 1)
        records = {
            k: Record(r.run, np.zeros(shape), np.ones(shape)) for k, r in self.records.items()
        }
        return replace(self, records=records)

    def rescaled(self, earlier: "Memory") -> "Memory":
        """With a fresh scale for each column that had never moved in `earlier`, and so had none."""
        records = dict(self.records)
        for key, old in earlier.records.items():
            flat = ~(np.abs(old.values - old.loc) > 0).any(1, keepdims=True)
            if flat.any() and not np.isnan(records[key].values).all(1).any():
                loc, scale = z_scoring(records[key].values, len(records[key].run))
                loc, scale = np.where(flat, loc, old.loc), np.where(flat, scale, old.scale)
                records[key] = replace(records[key], loc=loc, scale=scale)
        return replace(self, records=records)

    def rows_since(self, earlier: "Memory") -> list[int]:
        """How far each series has moved on. One that is new counts as not having moved."""
        return [
            (record.run.end - earlier.records.get(key, record).run.end) // record.run.step
            for key, record in self.records.items()
        ]

    def tracks(
        self, calendar: bool, ahead: int, future: Mapping[Key, np.ndarray] | None = None
    ) -> list[Track]:
        """Each series z-scored, with its covariates and `calendar` running `ahead` steps further.

        `future` gives the covariates of those steps; they count as typical otherwise.
        """
        tracks, has_covariates = [], bool(self.encoder.categories)
        for key, record in self.records.items():
            run = record.run
            values = np.empty(record.values.shape, np.float32)
            np.divide(record.values - record.loc, record.scale, out=values, casting="same_kind")
            dates = (
                self.layout.grid.calendar(run.ticks(ahead)) if calendar or has_covariates else None
            )
            covariates = np.zeros((len(run.values) - len(values), len(run) + ahead), np.float32)
            if has_covariates:
                covariates[:, : len(run)] = run.values[len(values) :]
                if future is not None:
                    covariates[:, len(run) :][:, : future[key].shape[1]] = future[key]
                covariates = np.concatenate([np.nan_to_num(covariates), *clock_features(dates)])
            start = run.start // run.step
            tracks.append(Track(values, covariates, dates if calendar else None, start))
        return tracks
