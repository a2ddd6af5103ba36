"""Runs the Python of every page, and checks the pages' commands, TOML and links."""

import re
import shlex
import shutil
import tomllib

import click
import pytest

import islands
from islands.api import as_problem, optimize
from islands.cli import main
from tests.manual.pages import PAGES, blocks, pages_with
from tests.support import CHECKOUT


def each_page_with(*languages):
    return pytest.mark.parametrize("page", pages_with(*languages), ids=lambda page: page.name)


@each_page_with("python")
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_python_runs(page, tmp_path, monkeypatch):
    """A page's blocks share their names. Its searches are cut short, and run without Ray."""

    def short_search(problem, **settings):
        most = 2000 if as_problem(problem).kernel else 60
        settings["evaluations"] = min(settings.get("evaluations") or most, most)
        quick = {"backend": "inline", "timeout": None, "report": False, "progress": False}
        result = optimize(problem, **{"seed": 1} | settings | quick)
        assert result.state in ("finished", "stopped", "exhausted") and len(result.front) > 0
        return result

    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(islands, "optimize", short_search)
    names = {"__name__": "__main__"}
    for code in blocks(page, "setup", "python"):
        exec(compile(code, page, "exec"), names)


@each_page_with("not run", "toml")
def test_what_is_not_run_is_well_formed(page):
    assert all(compile(code, page, "exec") for code in blocks(page, "not run"))
    assert all(tomllib.loads(code) for code in blocks(page, "toml"))


@each_page_with("sh")
def test_the_commands_and_their_flags_exist(page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:exec )?islands (.*?)(?: >> \S+)?$", line):
            verb, *arguments = shlex.split(found[1], comments=True)
            command = main.commands[verb]
            _, left_over, _ = command.make_parser(click.Context(command)).parse_args(arguments)
            assert not left_over, line


def test_the_links_of_the_readme_lead_somewhere():
    """Building the site checks those of the other pages."""
    links = re.findall(r"\]\((?!http)([^)#]+)", PAGES[0].read_text("utf-8"))
    assert links and [link for link in links if not (CHECKOUT / link).exists()] == []


def test_every_command_is_listed():
    page = (CHECKOUT / "docs/commands.md").read_text("utf-8")
    assert [name for name in main.commands if f"`{name}`" not in page] == []
