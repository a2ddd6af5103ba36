"""Puts the data, the styles and the scripts together in one file."""

import html
from importlib import resources, util
from pathlib import Path
from string import Template

from islands.reporting.html.content import gather
from islands.reporting.html.encoding import as_json
from islands.reporting.survey import Survey
from islands.reporting.wording import printable
from islands.storage.files import replacing

#: They share one scope, and the last one starts the work.
_SCRIPTS = (
    "text",
    "columns",
    "selection",
    "plots",
    "scatter",
    "parallel",
    "details",
    "table",
    "front",
    "alternatives",
    "conflicts",
    "search",
    "failures",
    "main",
)


def write_report(survey: Survey) -> Path:
    """Write the run's report.html, whole or not at all, and return its path."""
    run = survey.run
    before, after = _asset("page.html").split("$plotly")
    fields = {
        "title": html.escape(printable(run.manifest.name, 200)),
        "style": _asset("style.css"),
        "data": as_json(gather(survey)),
        "scripts": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    }
    with replacing(run.folder.report_file) as file:
        file.write(Template(before).substitute(fields).encode())
        file.write(_plotly())
        file.write(Template(after).substitute(fields).encode())
    return run.folder.report_file


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _plotly() -> bytes:
    """The JavaScript that the plotly package carries, without importing the package."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ValueError("The report needs plotly: install it with `pip install plotly`.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
