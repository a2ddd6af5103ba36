"""`islands run` and `islands resume`."""

import signal
from collections.abc import Callable
from typing import Any

import click

_NOT_REMEMBERED = {"time_limit", "address", "progress", "report"}
_EXIT_CODES = {"interrupted": 128 + signal.SIGINT, "terminated": 128 + signal.SIGTERM}


def _shared_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--evaluations", type=int, help="The budget in all, failures included."),
        click.option("--workers", type=int, help="Evaluations at a time. [default: one a core]"),
        click.option(
            "--timeout", type=float, metavar="S", help="Seconds that an attempt may take."
        ),
        click.option("--retries", type=int, help="Further attempts after a failure. [default: 0]"),
        click.option("--time-limit", type=float, metavar="S", help="Stop after so many seconds."),
        click.option(
            "--resource",
            "resources",
            multiple=True,
            metavar="NAME=N",
            help="What each evaluator needs, such as CPU=4 or GPU=1.",
        ),
        click.option("--address", metavar="HOST:PORT", help="An existing Ray cluster, or auto."),
        click.option("--backend", metavar="ray|inline", help="inline runs in this process."),
        click.option("--quiet", is_flag=True, help="Show no progress and no summary."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("target")
@click.option("--algorithm", "algorithms", multiple=True, help="An island; give it once for each.")
@click.option("--archive", "archives", multiple=True, help="An archiver. [default: hd]")
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of a built-in problem, such as n_objectives=5.",
)
@click.option("--migration", metavar="archive|ring|none", help="Where migrants come from.")
@click.option("--seed", type=int)
@click.option("--out", metavar="DIR", help="The run's folder. [default: a new one under runs/]")
@click.option("--initial", metavar="TABLE", help="Earlier designs, with or without results.")
@click.option("--deterministic", is_flag=True, default=None, help="Depend on the seed alone.")
@click.option("--resume", is_flag=True, default=None, help="Go on with the run in --out, if any.")
@_shared_options
def run(target: str, options: tuple[str, ...], **flags: Any) -> None:
    """Optimise TARGET: a built-in problem, a run.toml, or FILE.py:NAME."""
    from islands.cli.targets import open_target

    problem, settings = open_target(target, _pairs("--option", options))
    _optimize(problem, settings, **flags)


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--problem", "target", metavar="TARGET", help="If it has moved, or is in a script.")
@_shared_options
def resume(folder: str, target: str | None, **flags: Any) -> None:
    """Go on with a stopped run, or extend a finished one with --evaluations."""
    from islands.cli.targets import open_source, open_target
    from islands.storage.folder import RunFolder

    manifest = RunFolder(folder).manifest()
    problem, in_file = open_target(target, {}) if target else open_source(manifest.source)
    for name in ("evaluations", "workers", "timeout", "retries"):
        kept = getattr(manifest.settings, name)
        if flags[name] is None and in_file.get(name, kept) != kept:
            click.echo(
                f"The run keeps {name} = {kept}; for the file's, add --{name} {in_file[name]}.",
                err=True,
            )
    forgotten = {name: in_file[name] for name in in_file.keys() & _NOT_REMEMBERED}
    _optimize(problem, forgotten | {"out": folder, "resume": True}, **flags)


def _optimize(
    problem: Any, settings: dict[str, Any], quiet: bool, resources: tuple[str, ...], **flags: Any
) -> None:
    """Flags overrule a run file's settings."""
    from islands import optimize

    flags["resources"] = _pairs("--resource", resources) or None
    stated = {name: value for name, value in flags.items() if value not in (None, ())}
    if quiet:
        stated["progress"] = False
    result = optimize(problem, **settings | stated)
    if result.state in _EXIT_CODES:
        raise click.exceptions.Exit(_EXIT_CODES[result.state])


def _pairs(flag: str, pairs: tuple[str, ...]) -> dict[str, Any]:
    """Values are read as in TOML, or else as text."""
    import tomllib

    values = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"{flag} {pair} has no value: write {flag} {pair}=VALUE.")
        try:
            values[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            values[name] = text
    return values
