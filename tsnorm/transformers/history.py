"""What a transformer remembers: every row it has seen, and what it made of each."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from tsnorm.base.plain import register
from tsnorm.series.layout import Key, Layout, Run, describe
from tsnorm.training.windows import fill_gaps

MAX_VALUE = 1e150
"""Above this, squares overflow."""

Decompose = Callable[[np.ndarray], np.ndarray]
"""From a whole series with no gaps, `(column, time)`, to its `(part, column, time)`."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One series."""

    run: Run
    parts: np.ndarray
    """`(part, column, time)`, at absent stamps too: a level and a scale, or the derivatives."""

    def __len__(self) -> int:
        return len(self.run)

    def filled(self, first: int = 0) -> np.ndarray:
        """The values from row `first` on, with gaps interpolated."""
        values = self.run.values[:, first:]
        return _filled(self.run.values)[:, first:] if np.isnan(values).any() else values


Apply = Callable[[Trace, np.ndarray, np.ndarray], np.ndarray]
"""Given a series' trace, rising row numbers in it, and `(column, row)` values: the new values."""


@dataclass(frozen=True, eq=False)
class History:
    """Series by key. It is never changed in place, so a failed update changes nothing."""

    layout: Layout
    traces: dict[Key, Trace]

    @property
    def series(self) -> list[np.ndarray]:
        """The `(column, time)` values of each series."""
        return [trace.run.values for trace in self.traces.values()]

    def runs(self, frame: pd.DataFrame) -> dict[Key, Run]:
        """Each series of `frame` on the grid."""
        frame = self._named(frame)
        values = self.layout.values(frame).copy()
        if (large := np.abs(values) > MAX_VALUE).any():
            raise ValueError(
                f"y is {values[large][0]:g} at {frame.index[large.nonzero()[1][0]]}, above the "
                f"limit of {MAX_VALUE:g}. Make that value missing, or rescale y."
            )
        runs = self.layout.runs(frame.index, values)
        for key, run in runs.items():
            if key not in self.traces and (empty := np.isnan(run.values).all(1)).any():
                raise ValueError(
                    f"Column {self.layout.columns[empty.argmax()]!r} of {describe(key)} has no "
                    f"values, only missing ones. Drop it."
                )
        return runs

    def with_rows(self, frame: pd.DataFrame, decompose: Decompose) -> "History":
        """Merge rows by time stamp. Their stamps get fresh parts, and the others keep theirs."""
        traces, runs, grid = dict(self.traces), self.runs(frame), self.layout.grid
        for key, _, ticks in self.layout.split(frame.index):
            old = traces.get(key)
            run = runs[key] if old is None else self.layout.merge(old.run, runs[key])
            parts = decompose(_filled(run.values))
            if old is not None:
                given, first = grid.steps(ticks, run.start), (old.run.start - run.start) // run.step
                fresh = parts[..., given]
                parts[..., first : first + len(old)] = old.parts
                parts[..., given] = fresh
            traces[key] = Trace(run, parts)
        return replace(self, traces=traces)

    def place(self, frame: pd.DataFrame) -> Iterator[tuple[Trace, np.ndarray, np.ndarray]]:
        """For each known series of `frame`: its trace, its row numbers there, and its values."""
        yield from (found for _, _, found in self._place(frame) if found)

    def _place(self, frame: pd.DataFrame) -> Iterator[tuple[Key, slice, Any]]:
        values = self.layout.values(self._named(frame))
        for key, rows, ticks in self.layout.split(frame.index):
            if (trace := self.traces.get(key)) is None:
                yield key, rows, None
            else:
                steps = self.layout.grid.steps(ticks, trace.run.start)
                yield key, rows, (trace, steps, values[:, rows])

    def map(self, frame: pd.DataFrame, apply: Apply) -> pd.DataFrame:
        """`frame` with each series put through `apply`."""
        order = self.layout.columns.get_indexer(self._named(frame).columns)
        result, unseen = frame.to_numpy(float, copy=True), []
        for key, rows, found in self._place(frame):
            if found:
                result[rows] = apply(*found)[order].T
            else:
                unseen.append(key)
        if unseen:
            warnings.warn(
                f"{len(unseen)} series were never seen and are left as they are; the first is "
                f"{describe(unseen[0])}. Pass them to update before transforming them.",
                stacklevel=2,
            )
        return pd.DataFrame(result, frame.index, frame.columns, copy=False)

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A lone column with no name, which sktime calls 0, matches any lone column."""
        columns = self.layout.columns
        if len(columns) == len(frame.columns) == 1 and {0, None} & {*columns, *frame.columns}:
            return frame.set_axis(columns, axis=1)
        return frame


def _filled(values: np.ndarray) -> np.ndarray:
    return fill_gaps(torch.tensor(values)).numpy() if np.isnan(values).any() else values


register("trace", Trace)
register("history", History)
