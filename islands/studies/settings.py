"""The keys of a study file, as pydantic models that check them."""

import difflib
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from problems.spelling import unknown

_Count = Annotated[int, Field(ge=1)]


class Entry(BaseModel):
    """A problem, algorithm or archiver of a study: a name, or a table of a name and its options.

    The name is a built-in one or FILE.py:NAME. The `label` heads its row or column.
    """

    model_config = ConfigDict(extra="allow", strict=True)

    name: str
    label: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        if not isinstance(value, str | dict):
            raise ValueError(f'{value!r} is not an entry: write "NAME" or {{ name = "NAME", … }}.')
        keys = {"name": value} if isinstance(value, str) else value
        # Any other key is an option, and would be refused as that, without the likely remedy.
        for key in keys.keys() - cls.model_fields.keys():
            if difflib.get_close_matches(key, cls.model_fields, cutoff=0.75):
                raise ValueError(unknown("key", key, cls.model_fields))
        return keys

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def heading(self) -> str:
        return " ".join(self.label.split()) or self.name


class ProblemEntry(Entry):
    """A problem of a study.

    `reference` is a table of objectives, in natural signs, to score against.
    """

    reference: str | None = None


class AlgorithmEntry(Entry):
    """An algorithm that runs on every problem, or only on the `problems` listed."""

    problems: list[str] | None = None

    def applies_to(self, row: str) -> bool:
        return self.problems is None or row in self.problems


class ArchiveEntry(AlgorithmEntry):
    """An archiver fed by every run, or only by those of the `problems` and `algorithms` listed."""

    algorithms: list[str] | None = None


class Settings(BaseModel):
    """The contents of a study file."""

    model_config = ConfigDict(extra="forbid", strict=True)

    title: str = ""
    problems: list[ProblemEntry]
    algorithms: list[AlgorithmEntry]
    archives: list[ArchiveEntry] = []
    evaluations: _Count
    seeds: Annotated[_Count, Field(le=10_000)] = 11
    indicators: list[str] = ["hn", "igd+"]
    #: The indicators to plot against the evaluations. Those of an inner list share their axes.
    curves: list[str | Annotated[list[str], Field(min_length=1)]] | None = None
    #: How often each run is sampled for those plots.
    checkpoints: Annotated[_Count, Field(le=1000)] = 20
    #: The size of each problem's reference set.
    reference_points: Annotated[int, Field(ge=10, le=100_000)] = 5000
    #: Test every pair of columns, or only those fed by the same designs.
    compare: Literal["all", "same-stream"] = "all"
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    bonferroni: bool = True

    @field_validator("problems", "algorithms", "indicators")
    @classmethod
    def _not_empty(cls, entries: list[Any]) -> list[Any]:
        if not entries:
            raise ValueError("The list is empty: name at least one.")
        return entries
