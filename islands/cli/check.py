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
@click.option("--timeout", type=float, metavar="S", help="Seconds that an evaluation may take.")
@click.option(
    "--find",
    "examples",
    multiple=True,
    metavar="NAME=VALUE",
    help="A result as the simulator writes it for this design. Prints the rule that reads it.",
)
@click.option("--vary", is_flag=True, help="Repeat the design, then move each variable once.")
@click.option("--case", metavar="NAME", help="The case to evaluate. [default: the first]")
@click.option("--fidelity", type=int, metavar="N", help="The level, from 0. [default: the last]")
def check(
    target: str,
    values: tuple[str, ...],
    options: tuple[str, ...],
    timeout: float | None,
    examples: tuple[str, ...],
    vary: bool,
    case: str | None,
    fidelity: int | None,
) -> None:
    """Evaluate one design of TARGET, and show what went in and what came out.

    TARGET is a run.toml, FILE.py:NAME or a built-in problem. No Ray is started and nothing is
    recorded. The exit code is 1 if the evaluation fails.

    With --find it prints only a [simulator.results] table, which you can add to the run file.
    """
    from islands.check import account
    from islands.check.designs import asked_design
    from islands.check.find import read_examples, write_rules
    from islands.check.trial import Bench
    from islands.cli.run import pairs
    from islands.targets import open_target
    from problems.spelling import require_known

    problem, settings = open_target(target, pairs("--option", options), with_rules=not examples)
    if problem.function is None:
        raise ValueError(
            f"{problem.name} has no function or simulator to check: give it one, or use "
            "`islands ask` and `islands tell`."
        )
    if examples and (vary or not problem.starts_programs):
        raise ValueError("--find writes the rules for a [simulator], and does not go with --vary.")
    x = asked_design(problem.signature, settings.get("baseline"), values)
    timeout = settings.get("timeout") if timeout is None else timeout
    bench = Bench(problem, timeout, inline=settings.get("backend") == "inline")
    cases, levels = (
        list(problem.signature.conditions.cases),
        problem.signature.conditions.fidelities,
    )
    if case is not None:
        require_known("case", [case], cases)
        bench.case = cases.index(case)
    if fidelity is not None:
        require_known("level of fidelity", [str(fidelity)], [str(k) for k in range(len(levels))])
        bench.level = fidelity
    if examples:
        wanted = read_examples(problem.signature, pairs("--find", examples, as_text=True))
        click.echo(write_rules(bench, x, wanted))
        return
    account.show_input(bench, x)
    account.show_outcome(problem, trial := bench.evaluate(x))
    if trial.error is not None:
        raise click.exceptions.Exit(1)
    if vary:
        account.show_effects(bench, trial)
