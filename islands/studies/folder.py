"""A study's folder: one file for each finished run, and the results written from them."""

import itertools
import math
import zipfile
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.storage.export import write_table
from islands.storage.files import read_state, replacing, write_json, write_state
from islands.studies import page
from islands.studies.formats import as_latex, as_markdown
from islands.studies.plan import Plan
from islands.studies.runs import Outcome
from islands.studies.scores import Scores
from islands.studies.statistics import Comparison
from islands.studies.tables import Summary, mean_and_deviation


class StudyFolder:
    """Creates or reopens a study's folder, and reads and writes the files in it."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self._plan = path, plan
        marker = path / "study.json"
        if path.exists() and not marker.exists() and (path.is_file() or any(path.iterdir())):
            raise ValueError(f"{path} holds something other than a study: choose another folder.")
        path.mkdir(parents=True, exist_ok=True)
        write_json(marker, plan.settings.model_dump(mode="json", exclude_none=True))
        (path / "runs").mkdir(exist_ok=True)

    def holds(self, name: str) -> bool:
        """Whether the run with this file name is saved.

        A damaged file counts as missing, and its run is repeated.
        """
        try:
            with zipfile.ZipFile(self.path / "runs" / name) as file:
                return file.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def save(self, name: str, outcomes: list[Outcome]) -> None:
        write_state(self.path / "runs" / name, {"outcomes": outcomes})

    def load(self, name: str) -> list[Outcome]:
        return list(read_state(self.path / "runs" / name)["outcomes"])

    def write_results(
        self, scores: dict[str, Scores], comparisons: list[Comparison], summary: Summary
    ) -> None:
        """Write the figures as CSV, and the tables as Markdown, LaTeX and HTML."""
        each_seed: list[dict[str, Any]] = []
        means: list[dict[str, Any]] = []
        for name in self._plan.settings.indicators:
            for row in self._plan.problems:
                for column, values in scores[row].values[name].items():
                    key = {"indicator": name, "problem": row, "method": column}
                    mean, deviation = map(_or_blank, mean_and_deviation(values))
                    means.append(key | {"seeds": len(values), "mean": mean, "deviation": deviation})
                    each_seed += [
                        key | {"seed": seed, "value": _or_blank(value)}
                        for seed, value in zip(self._plan.seeds, values.tolist(), strict=True)
                    ]
        tests = {field: [getattr(c, field) for c in comparisons] for field in Comparison._fields}
        write_table(pa.Table.from_pylist(each_seed), self.path / "scores.csv")
        write_table(pa.Table.from_pylist(means), self.path / "means.csv")
        write_table(pa.table(tests), self.path / "tests.csv")
        write_table(self._curves(scores), self.path / "curves.csv")
        for name, text in [
            ("tables.md", as_markdown(summary)),
            ("tables.tex", as_latex(summary)),
            ("report.html", page.render(self._plan, scores, summary)),
        ]:
            with replacing(self.path / name) as file:
                file.write(text.encode())

    def _curves(self, scores: dict[str, Scores]) -> pa.Table:
        moments = list(itertools.product(self._plan.seeds, self._plan.checkpoints))
        rows = [
            (name, row, column, *moment, _or_blank(value))
            for row in self._plan.problems
            for name, by_column in scores[row].curves.items()
            for column, curves in by_column.items()
            for moment, value in zip(moments, curves.ravel().tolist(), strict=True)
        ]
        header = ("indicator", "problem", "method", "seed", "evaluations", "value")
        return pa.table({key: [each[k] for each in rows] for k, key in enumerate(header)})


def _or_blank(value: float) -> float | None:
    return None if math.isnan(value) else value
