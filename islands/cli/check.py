"""`islands check`: evaluates one design as a run would, and shows what went in and came out."""

import click


@click.command()
@click.argument("target")
@click.option(
    "--set",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    help="A variable's value. [default: the baseline's, or the middle of its range]",
)
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option of a built-in problem, such as n_objectives=5.",
)
@click.option("--timeout", type=float, metavar="S", help="Seconds that the evaluation may take.")
def check(
    target: str, values: tuple[str, ...], options: tuple[str, ...], timeout: float | None
) -> None:
    """Evaluate one design of TARGET, and show what went in and what came out.

    TARGET is a run.toml, FILE.py:NAME or a built-in problem. No Ray is started and nothing is
    recorded. The exit code is 1 if the evaluation fails.
    """
    from islands.cli.run import pairs
    from islands.cli.trial import Trial, choose_design
    from islands.targets import open_target

    problem, settings = open_target(target, pairs("--option", options))
    if problem.function is None:
        raise ValueError(
            f"{problem.name} has no function or simulator to check: give it one, or use "
            "`islands ask` and `islands tell`."
        )
    design, asked = choose_design(problem.signature, settings.get("baseline"), values)
    trial = Trial(problem, design)
    trial.show_input(asked)
    timeout = settings.get("timeout") if timeout is None else timeout
    if not trial.evaluate(timeout, inline=settings.get("backend") == "inline"):
        raise click.exceptions.Exit(1)
