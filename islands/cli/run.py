"""`islands run` and `islands resume`."""

import signal
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, get_origin

import click

from islands.settings import declared

Command = TypeVar("Command", bound=Callable[..., None])

_TRY_LATER = 75  # EX_TEMPFAIL of sysexits.h
_EXIT_CODES = {
    "interrupted": 128 + signal.SIGINT,
    "terminated": 128 + signal.SIGTERM,
    "outage": _TRY_LATER,
}
#: These say which run is meant, or how it began.
_NOT_FOR_RESUME = {"out", "resume", "initial", "assume", *declared(on_resume="fixed")}

quiet_flag = click.option("--quiet", is_flag=True, help="Show no progress and no summary.")
option_flag = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of a built-in problem, such as n_objectives=5.",
)


def setting_flags(names: Iterable[str]) -> Callable[[Command], Command]:
    """A decorator that gives a command the flags of those settings."""

    def decorate(command: Command) -> Command:
        for name, declaration in reversed(declared().items()):
            if name in names and declaration.flag is not None:
                flag, _, metavar = declaration.flag.partition(" ")
                kind = declaration.kind
                form: dict[str, Any] = {"is_flag": True}
                if kind is not bool:
                    form = {
                        "type": kind if kind in (int, float) else str,
                        "metavar": metavar,
                        "multiple": get_origin(kind) is not None,
                    }
                help_ = declaration.help + " Give it once for each." * form.get("multiple", False)
                command = click.option(flag, name, default=None, help=help_, **form)(command)
        return command

    return decorate


def stated_by(flags: dict[str, Any]) -> dict[str, Any]:
    """The settings that the flags state."""
    stated = {name: value for name, value in flags.items() if value not in (None, ())}
    for name in stated:
        if get_origin((declaration := declared()[name]).kind) is dict:
            flag = str(declaration.flag).partition(" ")[0]
            # Only the variable knows whether 1.10 is a number or the name of an option.
            stated[name] = pairs(flag, stated[name], as_text=name in ("baseline", "assume"))
    return stated


@click.command()
@click.argument("target")
@option_flag
@setting_flags(declared())
@quiet_flag
def run(target: str, options: tuple[str, ...], **flags: Any) -> None:
    """Optimise TARGET: a built-in problem, a run.toml, or FILE.py:NAME."""
    from islands.targets import open_target

    problem, settings = open_target(target, pairs("--option", options))
    _optimize(problem, settings, **flags)


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--problem", "target", metavar="TARGET", help="If it has moved, or is in a script.")
@setting_flags(declared().keys() - _NOT_FOR_RESUME)
@quiet_flag
def resume(folder: str, target: str | None, **flags: Any) -> None:
    """Go on with a stopped run, or extend a finished one with --evaluations."""
    from islands.storage.folder import RunFolder
    from islands.targets import open_source, open_target

    manifest = RunFolder(folder).manifest()
    problem, in_file = open_target(target, {}) if target else open_source(manifest.source, folder)
    for name, declaration in declared(on_resume="changeable").items():
        kept = getattr(manifest.settings, name)
        is_overruled = flags[name] is not None or in_file.get(name, kept) == kept
        if declaration.kind in (int, float) and not is_overruled:
            click.echo(
                f"The run keeps {name} = {kept}; for the file's, add --{name} {in_file[name]}.",
                err=True,
            )
    forgotten = (declared(on_resume="forgotten").keys() - _NOT_FOR_RESUME) & in_file.keys()
    settings = {name: in_file[name] for name in forgotten} | {"out": folder, "resume": True}
    _optimize(problem, settings, **flags)


def _optimize(problem: Any, settings: dict[str, Any], quiet: bool, **flags: Any) -> None:
    """Flags overrule a run file's settings."""
    from islands import optimize

    stated = stated_by(flags | {"progress": False if quiet else None})
    exit_for(optimize(problem, **settings | stated).state)


def exit_for(state: str) -> None:
    """End the command with the exit code of a run that was cut short, if it was."""
    if state in _EXIT_CODES:
        raise click.exceptions.Exit(_EXIT_CODES[state])


def pairs(flag: str, texts: tuple[str, ...], as_text: bool = False) -> dict[str, Any]:
    """Parse a flag's NAME=VALUE texts into a dict. Values are read as in TOML, or else as text."""
    import tomllib

    from islands.config import parse_toml

    values: dict[str, Any] = {}
    for pair in texts:
        name, equals, text = map(str.strip, pair.partition("="))
        if not equals:
            raise ValueError(f"{flag} {pair} has no value: write {flag} {pair}=VALUE.")
        try:
            values[name] = (
                text if as_text else parse_toml(f"value = {text}", f"{flag} {name}")["value"]
            )
        except tomllib.TOMLDecodeError:
            values[name] = text
    return values
