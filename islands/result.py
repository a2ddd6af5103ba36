"""`Result`, which gives what a run has found, and `load`, which opens a run's folder."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.reporting import choice
from islands.reporting.survey import Survey
from islands.reporting.terminal import summary
from islands.reporting.verification import doubts_on
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from islands.storage.status import State


def load(folder: str | os.PathLike[str]) -> "Result":
    """Return the run in that folder as it is now, whether finished, stopped or still going."""
    return Result(Run(RunFolder(folder)))


def compare(
    runs: Sequence["Result | str | os.PathLike[str]"],
    out: str | os.PathLike[str] = "comparison.html",
) -> Path:
    """Write one web page that compares two or more runs, and return its path.

    Args:
        runs: Results, or the folders of runs. They must have the same objectives.
        out: The file to write. It replaces one that exists.
    """
    from islands.reporting.html import write_comparison

    if isinstance(runs, Result | str | os.PathLike | Mapping) or isinstance(out, Result):
        raise ValueError("Give the runs as a list, as in compare([first, second]).")
    folders = [RunFolder(run.folder if isinstance(run, Result) else run) for run in runs]
    write_comparison(folders, path := Path(out).expanduser().absolute())
    return path


class Result:
    """What a run has found: its front, its archives and every evaluation, as Arrow tables.

    Tables are in the user's names, units and signs, and are read when first used.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def folder(self) -> Path:
        """The run's folder."""
        return self._run.folder.path

    @property
    def state(self) -> State:
        """Whether the run is "running", "finished" or "exhausted", or else why it stopped."""
        return self._run.status.state

    @property
    def seed(self) -> int:
        """The seed that the run used, whether given or drawn."""
        return self._run.manifest.seed

    @property
    def busy(self) -> float | None:
        """The evaluators' share of busy time between start-up and the last dispatch."""
        return self._run.status.busy

    @cached_property
    def trace(self) -> pa.Table:
        """One row per evaluation, by `_id`."""
        return self._run.trace.table()

    @cached_property
    def designs(self) -> pa.Table:
        """One row per design, by `_id`. With noise or scatter it holds estimates, with errors."""
        return self._run.design_table()

    @cached_property
    def front(self) -> pa.Table:
        """Every feasible non-dominated design, best in the first objective first."""
        return self._run.table(self._run.front_ids)

    @property
    def archives(self) -> dict[str, pa.Table]:
        """Each archive by name. A near-optimal one marks dominated designs in `_near_optimal`."""
        return self._run.archives

    @property
    def least_violating(self) -> pa.Table:
        """If nothing is feasible, the ten designs that come closest; otherwise no rows."""
        return self._run.least_violating

    @property
    def baseline(self) -> dict[str, Any] | None:
        """The baseline and its results, as `choose` gives a design.

        It is None if the run has no baseline or has not yet evaluated it. If the evaluation
        failed, the dict holds no objectives.
        """
        row = self._survey.baseline
        return None if row is None else self._run.design(row)

    def choose(
        self,
        limits: Mapping[str, Any] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """Pick one design: the best compromise among those of the front that meet the limits.

        Each objective is scaled from 0 at the front's best value to 1 at its worst, and multiplied
        by its weight. The design whose largest such figure is least is chosen. If no design of the
        front meets the limits, the other feasible designs are tried, with a warning.

        Args:
            limits: Limits by name, on any variable or numeric result, as in `{"mass": "<= 2",
                "lift": (1, 1.2)}`. For a `Choice`, give an option, a list of options or, if it is
                ordered, a limit such as `"<= M8"`.
            weights: Weights by objective, as in `{"mass": 2}`. A larger weight favours that
                objective, 0 leaves it out, and one that is not named has the weight 1.

        Returns:
            The design's `"_id"`, its variables in your own types, and its results.

        Raises:
            ValueError: If no feasible design meets the limits. The message says what the nearest
                one misses, and the error's attribute `nearest` holds that design.
        """
        if not isinstance(limits := {} if limits is None else limits, Mapping):
            raise ValueError(f"Give the limits by name, as in {{'mass': '<= 2'}}, not {limits!r}.")
        chosen = choice.choose(self._survey, limits.items(), weights)
        if not chosen.is_on_front:
            warnings.warn(choice.OFF_THE_FRONT, stacklevel=2)
        for sentence in doubts_on(self._run, chosen.design["_id"]):
            warnings.warn(sentence, stacklevel=2)
        return chosen.design

    def importance(self) -> pa.Table:
        """Estimate each variable's share of the variance of each objective and constraint.

        The shares are total Sobol indices over the whole range of the variables, from a model of
        the trace. What several variables cause together counts for each of them, so a column may
        add up to more than 1. The same trace always gives the same numbers.

        Returns:
            A table with a row for each variable. Its columns are `variable`, the shares of each
            output under its name, and `_r2.NAME`: how well that output's model predicts designs
            that it has not seen, from 0 to 1. Below 0.8 a warning calls the shares rough. Below
            0.5, or with too few results, they are null and a warning says why. A warning also says
            if the shares leave something out, such as a region where evaluations fail.
        """
        from islands.reporting.importance import importance  # it loads much of scipy

        found = importance(self._run)
        for sentence in found.doubts + found.notes:
            warnings.warn(sentence, stacklevel=2)
        return found.table()

    def plot(self) -> Any:
        """Draw the front, with the best compromise and the baseline marked.

        One objective is drawn against the designs' ids, two or three against each other in pairs,
        and more as one line for each design. Of over 2,000 points or 300 lines, a selection shows.

        Returns:
            A `plotly.graph_objects.Figure`. A notebook displays it; elsewhere, call its `show()`
            or `write_html(path)`.
        """
        from islands.reporting.plot import plot

        return plot(self._survey)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._run)

    @cached_property
    def _summary(self) -> summary.Summary:
        return summary.Summary(self._survey)

    def __repr__(self) -> str:
        return self._summary.text()

    def _repr_html_(self) -> str:
        return self._summary.html()
