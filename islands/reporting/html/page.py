"""Puts the data, the styles and the scripts together in one file."""

import html
from importlib import resources, util
from pathlib import Path
from string import Template

from islands.reporting.html.content import gather
from islands.reporting.html.encoding import Json, as_json
from islands.reporting.survey import Survey
from islands.reporting.wording import printable
from islands.storage.files import replacing

#: A page's scripts share one scope, and the last one starts the work.
_COMMON = "text view columns choice selection plots scatter parallel details table front"
_SCRIPTS = {
    "run": f"{_COMMON} controls findings conditions alternatives conflicts search failures "
    "live run",
    "comparison": f"{_COMMON} comparison",
}


def write_report(survey: Survey, with_importance: bool = True) -> Path:
    """Write the run's report.html, whole or not at all, and return its path."""
    run = survey.run
    write_page(run.folder.report_file, "run", run.manifest.name, gather(survey, with_importance))
    return run.folder.report_file


def write_page(path: Path, kind: str, title: str, data: Json) -> None:
    """Write the page of a "run" or of a "comparison", which draws `data`."""
    before, after = _asset("page.html").split("$plotly")
    fields = {
        "title": html.escape(printable(title, 200)),
        "style": _asset("style.css"),
        "sections": _asset(f"{kind}.html"),
        "data": as_json(data),
        "scripts": "\n".join(_asset(f"{name}.js") for name in _SCRIPTS[kind].split()),
        # Only the page of a run that is still going may load anything: the heartbeat beside it.
        "sources": " 'self' file:" if data.get("live") else "",
    }
    with replacing(path) as file:
        file.write(Template(before).substitute(fields).encode())
        file.write(_plotly())
        file.write(Template(after).substitute(fields).encode())


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text("utf-8")


def _plotly() -> bytes:
    """The JavaScript that the plotly package carries, without importing the package."""
    spec = util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ValueError("The report needs plotly: install it with `pip install plotly`.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
