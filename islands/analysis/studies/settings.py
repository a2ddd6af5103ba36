"""What a study file may say."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

_Count = Annotated[int, Field(ge=1)]


class Entry(BaseModel):
    """A name, or a table of a name and its options. The `label` heads its row or column."""

    model_config = ConfigDict(extra="allow", strict=True)

    name: str
    label: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def heading(self) -> str:
        return " ".join(self.label.split()) or self.name


class ArchiveEntry(Entry):
    """An archiver fed by every run, or only by those of the `problems` and `algorithms` listed."""

    problems: list[str] | None = None
    algorithms: list[str] | None = None


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    title: str = ""
    problems: Annotated[list[Entry], Field(min_length=1)]
    algorithms: Annotated[list[Entry], Field(min_length=1)]
    archives: list[ArchiveEntry] = []
    evaluations: _Count
    seeds: Annotated[_Count, Field(le=10_000)] = 11
    indicators: Annotated[list[str], Field(min_length=1)] = ["hn", "igd+"]
    #: How often each run is sampled for the convergence plots, which show the first indicator.
    checkpoints: Annotated[_Count, Field(le=1000)] = 20
    #: The size of each problem's reference set.
    reference_points: Annotated[int, Field(ge=10, le=100_000)] = 5000
    #: Test every pair of columns, or only those fed by the same designs.
    compare: Literal["all", "same-stream"] = "all"
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    bonferroni: bool = True
