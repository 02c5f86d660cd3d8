"""The shape of the user's frame, and the way from it to arrays and back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from tsnorm.series.frequency import find_grid
from tsnorm.series.grid import Grid
from tsnorm.series.validation import check_finite, series_numbers

Key = tuple
"""The labels of one series in a panel or hierarchy; `()` for a single series."""

MAX_STRETCH, MAX_SLACK = 20, 100_000
"""A series may span `MAX_STRETCH` grid steps for each row it has, and `MAX_SLACK` more."""


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive rows of one series."""

    start: int
    """The tick of the first row."""
    step: int
    values: np.ndarray
    """`(column, time)`, NaN where a value is missing or its stamp absent."""

    def __len__(self) -> int:
        return self.values.shape[1]

    @property
    def end(self) -> int:
        """The tick of the last row."""
        return self.start + (len(self) - 1) * self.step

    def ticks(self, ahead: int = 0) -> np.ndarray:
        return self.start + self.step * np.arange(len(self) + ahead)

    def rows(self, first: int, stop: int | None = None) -> "Run":
        """A copy of the rows `first:stop`."""
        return Run(self.start + first * self.step, self.step, self.values[:, first:stop].copy())


@dataclass(frozen=True, eq=False)
class Layout:
    """The time grid, the columns and the names of the index levels of a frame."""

    grid: Grid
    columns: pd.Index
    levels: list

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Layout":
        """The layout of a frame that has been through `tidy`."""
        neighbours = np.diff(series_numbers(frame.index)) == 0
        grid = find_grid(frame.index.get_level_values(-1), neighbours)
        return cls(grid, frame.columns, list(frame.index.names))

    def values(self, frame: pd.DataFrame, name: str = "y") -> np.ndarray:
        """`(column, row)` floats, with the columns matched by name."""
        if not frame.columns.equals(self.columns):
            if set(frame.columns) != set(self.columns):
                raise ValueError(
                    f"{name} has the columns {list(frame.columns)}, but fit had "
                    f"{list(self.columns)}. Columns are matched by name: rename or select them."
                )
            frame = frame[self.columns]
        values = frame.to_numpy(float)
        check_finite(frame, values, name)
        return values.T

    def split(self, index: pd.Index) -> Iterator[tuple[Key, slice, np.ndarray]]:
        """Each series' key, rows and ticks."""
        if index.nlevels != len(self.levels):
            raise ValueError(
                f"The index has {index.nlevels} level(s), but that given to fit had "
                f"{len(self.levels)}: {self.levels}."
            )
        ticks = self.grid.ticks(index.get_level_values(-1))
        firsts = np.flatnonzero(np.diff(series_numbers(index), prepend=-1))
        keys = [label[:-1] for label in index[firsts]] if index.nlevels > 1 else [()]
        for key, (first, stop) in zip(keys, pairwise([*firsts, len(index)]), strict=True):
            yield key, slice(first, stop), ticks[first:stop]

    def runs(self, index: pd.Index, values: np.ndarray) -> dict[Key, Run]:
        """Put each series' `(column, row)` values on the grid."""
        runs = {}
        for key, rows, ticks in self.split(index):
            steps, laid = self.grid.steps(ticks, ticks[0]), values[:, rows]
            if steps[-1] >= len(steps):
                self._check_span(ticks[0], ticks[-1], len(steps))
                laid = np.full((len(values), steps[-1] + 1), np.nan)
                laid[:, steps] = values[:, rows]
            runs[key] = Run(int(ticks[0]), self.grid.step, laid)
        return runs

    def merge(self, old: Run, new: Run) -> Run:
        """Both runs in one. Where both have a value, the new one counts."""
        shift = int(self.grid.steps(np.array([new.start]), old.start)[0])
        start, end = min(old.start, new.start), max(old.end, new.end)
        self._check_span(start, end, len(old) + len(new))
        values = np.full((len(old.values), (end - start) // old.step + 1), np.nan)
        for run, first in ((old, max(-shift, 0)), (new, max(shift, 0))):
            np.copyto(values[:, first : first + len(run)], run.values, where=~np.isnan(run.values))
        return Run(start, old.step, values)

    def index(self, keys: Sequence[Key], ticks: np.ndarray) -> pd.Index:
        """The index of a frame with the rows `ticks[i]` for the series `keys[i]`."""
        if len(self.levels) == 1:
            return self.grid.index(ticks[0])
        labels = [pd.Index(level).repeat(ticks.shape[1]) for level in zip(*keys, strict=True)]
        times = self.grid.stamps(ticks.ravel())
        return pd.MultiIndex.from_arrays([*labels, times], names=self.levels)

    def _check_span(self, start: int, end: int, n_rows: int) -> None:
        span, limit = (
            (int(end) - int(start)) // self.grid.step + 1,
            MAX_STRETCH * n_rows + MAX_SLACK,
        )
        if span > limit:
            first, last = self.grid.stamps(np.array([start, end]))
            raise ValueError(
                f"{n_rows} rows from {first} to {last} would take {span} steps of "
                f"{self.grid.freq or self.grid.step}, above the limit of {limit}. Look for a "
                f"wrong time stamp, or resample to a longer step."
            )


def describe(key: Key) -> str:
    """How an error message refers to a series."""
    return f"the series {key[0] if len(key) == 1 else key!r}" if key else "y"
