"""Computes the report's timeline of which worker evaluated when."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.reporting.html.encoding import Json, clipped
from islands.storage.trace import Trace
from problems.signature import Array

_MOST_BARS, _MOST_LANES, _BINS = 2000, 48, 240
_MOST_PAUSES = 50
_SHORTEST_PAUSE = 60.0  # seconds


class Timeline:
    """Lays out the evaluations in time, one lane per worker, with long pauses cut out.

    A first reading of the trace, through `add`, finds its pauses, and a second fills it in.
    """

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        #: The stretches of time in which anything was being evaluated.
        self._starts, self._ends = np.empty(0), np.empty(0)
        self._lanes: dict[str, None] = {}
        self._count = 0

    def add(self, table: pa.Table) -> None:
        table, starts, ends = _evaluated(table)
        if not len(table):
            return
        self._count += len(table)
        self._lanes |= dict.fromkeys(table["_worker"].unique().to_pylist())
        starts, ends = np.append(self._starts, starts), np.append(self._ends, ends)
        order = np.argsort(starts, kind="stable")
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        gaps = starts[1:] - ends[:-1]
        pauses = np.flatnonzero(gaps >= _SHORTEST_PAUSE)
        pauses = np.sort(pauses[np.argsort(gaps[pauses])[-_MOST_PAUSES:]])
        self._starts, self._ends = starts[[0, *pauses + 1]], ends[[*pauses, -1]]

    def content(self) -> Json | None:
        """Return the timeline for the page, or None if no worker evaluated anything."""
        if not self._count:
            return None
        lanes = list(self._lanes)[:_MOST_LANES]
        length = max((self._ends - self._starts).sum(), 1e-6)
        busy = np.zeros((len(lanes) + 1, _BINS))  # the last row is for all other lanes
        bars: list[tuple[Any, ...]] = []
        for block in self._trace.tables():
            table, starts, ends = _evaluated(block)
            lane = pc.index_in(table["_worker"], pa.array(lanes)).fill_null(len(lanes)).to_numpy()
            starts, seconds = self._without_pauses(starts), ends - starts
            busy += _coverage(lane, starts * _BINS / length, seconds * _BINS / length, len(busy))
            if self._count <= _MOST_BARS:
                texts = (table[name].to_pylist() for name in ("_id", "_status"))
                bars += zip(lane, starts, seconds, *texts, strict=True)
        return {
            "lanes": [clipped(lane) for lane in lanes],
            "lanesLeftOut": len(self._lanes) - len(lanes),
            "seconds": length,
            "pauses": self._without_pauses(self._starts[1:]),
            "working": busy.sum(axis=0).round(2) + 0.0,
            "busy": None if bars else busy[:-1].round(2).clip(0, 1),
            "bars": [bar for bar in bars if bar[0] < len(lanes)],
        }

    def _without_pauses(self, times: Array) -> Array:
        stretch = self._starts.searchsorted(times, side="right") - 1
        before = np.append(0, np.cumsum(self._ends - self._starts))
        return np.asarray(before[stretch] + (times - self._starts[stretch]))


def _evaluated(table: pa.Table) -> tuple[pa.Table, Array, Array]:
    """The rows that some process worked on, with their starts and ends in seconds."""
    table = table.select(["_id", "_status", "_worker", "_started", "_seconds", "_attempts"])
    table = table.filter((table["_attempts"].to_numpy() > 0) & _has_worker(table))
    starts = table["_started"].cast(pa.int64()).to_numpy() / 1e6
    return table, starts, starts + table["_seconds"].to_numpy()


def _has_worker(table: pa.Table) -> np.ndarray:
    return np.asarray(pc.not_equal(table["_worker"], "").fill_null(False).to_numpy())


def _coverage(lane: np.ndarray, starts: Array, lengths: Array, n_lanes: int) -> Array:
    """How much of each bin of each lane the intervals cover. Times are counted in bins."""
    covered = np.zeros((n_lanes, _BINS + 1))
    for times, sign in ((starts, 1), (starts + lengths, -1)):
        # From its start an interval covers all that follows, and from its end it takes that back.
        bins, passed = np.divmod(times.clip(0, _BINS), 1)
        cells = lane * covered.shape[1] + bins.astype(np.int64)
        whole = np.bincount(cells, minlength=covered.size).reshape(covered.shape).cumsum(axis=1)
        covered += sign * (whole - np.bincount(cells, passed, covered.size).reshape(covered.shape))
    return covered[:, :-1]
