"""A Sphinx extension that adds to the Markdown pages what only the site has.

It makes the navigation from the links of index.md, and fills the comments `<!-- api: PACKAGE -->`,
`<!-- commands -->` and `<!-- examples -->` from the source. So no page holds Sphinx syntax.
"""

import importlib
import inspect
import re
from pathlib import Path

import click
from sphinx.util import logging

CHECKOUT = Path(__file__).parents[2]
#: The methods that users call or override. Of `WHOLE`, every member is public, and of other
#: classes only the constructor.
METHODS = {
    "Problem": "from_command from_arrays from_pymoo evaluate",
    "Benchmark": "front pareto_set target_set",
    "Algorithm": "start ask tell learn population snapshot restore options notes",
    "Archiver": "bind add prepare select options statistics snapshot restore",
}
WHOLE = ("Optimizer", "Result")
LANGUAGES = {".py": "python", ".toml": "toml", ".sh": "sh", ".yaml": "yaml"}


def fenced(language, text):
    return f"````{language}\n{text.rstrip()}\n````\n"


def navigation(index):
    """One group for each section of the index. Sphinx warns of any page that it leaves out."""
    groups = []
    for title, section in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", index, re.MULTILINE):
        links = re.findall(r"^\| \[(.*?)\]\(([\w/-]+)\.md\)", section, re.MULTILINE)
        names = [f"{text} <{name}>" for text, name in links]
        groups += [fenced("{toctree}", "\n".join([":hidden:", f":caption: {title}", "", *names]))]
    return "".join(groups)


def reference(package, *names):
    """The docstrings of those names, and then of the package's other public ones."""
    module = importlib.import_module(package)
    lines = [f".. currentmodule:: {package}"]
    for name in dict.fromkeys([*names, *getattr(module, "__all__", ())]):
        if package == "problems" and name[0].isupper():
            continue  # they are listed under islands
        directive = "autoclass" if name[0].isupper() else "autofunction"
        # Users are given these, and never construct them.
        lines += ["", f".. {directive}:: {name}" + "()" * (name in ("Result", "Benchmark"))]
        if name in WHOLE:
            lines += ["   :members:", "   :undoc-members:"]
        for method in METHODS.get(name, "").split():
            lines += ["", f"   .. automethod:: {method}"]
    return fenced("{eval-rst}", "\n".join(lines))


def escaped(text):
    """Markdown that shows the text as it is, with flags and what is between backticks as code."""
    text = re.sub(r"(`[^`]*`)|--\w[\w-]*", lambda found: found[1] or f"`{found[0]}`", text)
    return re.sub(r"(`[^`]*`)|([\\|*_<\[])", lambda found: found[1] or "\\" + found[2], text)


def commands():
    """Each command's --help, with its flags in a table, which a phone can wrap."""
    from islands.cli import main

    lines = []
    for name, command in main.commands.items():
        context = click.Context(command)
        usage = " ".join(["islands", name, *command.collect_usage_pieces(context)])
        lines += ["", f"## islands {name}", fenced("text", usage)]
        lines += [escaped(inspect.cleandoc(command.help)), ""]
        if options := [one for one in command.params if isinstance(one, click.Option)]:
            lines += ["| Flag | Meaning |", "|---|---|"]
        for flag, meaning in (option.get_help_record(context) for option in options):
            lines += ["| `" + flag.replace("|", "\\|") + f"` | {escaped(meaning)} |"]
    return "\n".join(lines)


def example_files():
    """A section for each example, with its files."""
    parts = []
    for example in sorted((CHECKOUT / "examples").glob("[a-z]*")):
        parts.append(f"## {example.name}\n")
        for file in sorted(example.glob("*.*")) if example.is_dir() else [example]:
            if file.is_file():
                parts.append(f"`{file.relative_to(CHECKOUT)}`\n")
                parts.append(fenced(LANGUAGES.get(file.suffix, "text"), file.read_text("utf-8")))
    return "\n".join(parts)


def link_within_site(page, link):
    """The site has no other files: an example is shown on its page, and anything else is named."""
    text, path = link.groups()
    if not (CHECKOUT / path).exists():
        logging.getLogger(__name__).warning("%s does not exist", path, location=page)
    if example := re.match(r"examples/([^/]+)", path):
        return f"[{text}](examples.md#{example[1].replace('.', '')})"
    return text


def complete_page(app, page, source):
    text = re.sub(
        r"\[([^]]*)\]\(\.\./([^)#]*)\)", lambda link: link_within_site(page, link), source[0]
    )
    text = re.sub(r"<!-- api: (.*?) -->", lambda found: reference(*found[1].split()), text)
    text = re.sub("<!-- commands -->", lambda _: commands(), text)
    text = re.sub("<!-- examples -->", lambda _: example_files(), text)
    source[0] = text + ("\n" + navigation(text) if page == "index" else "")


def list_settings(app, kind, name, thing, options, lines):
    """Show a paragraph of `setting: its meaning` lines as a list of parameters."""
    if kind in ("function", "class") and name in ("islands.optimize", "islands.Optimizer"):
        settings = inspect.signature(thing).parameters
        lines[:] = [
            f":param {line}" if line.partition(": ")[0] in settings else line for line in lines
        ]


def name_arguments(app, kind, name, thing, options, signature, returns):
    """`Real` has a `__new__` that takes anything, which would hide its `__init__`."""
    if name == "islands.Real":
        _, *named = inspect.signature(thing.__init__).parameters.values()
        return str(inspect.Signature([one.replace(annotation=one.empty) for one in named])), None
    return None


def setup(app):
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", list_settings)
    app.connect("autodoc-process-signature", name_arguments)
