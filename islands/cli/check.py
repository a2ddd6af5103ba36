"""`islands check`: evaluates one design, to show that a problem works before a run begins."""

import click


@click.command()
@click.argument("target")
def check(target: str) -> None:
    """Evaluate one design of TARGET, and show the results."""
    import numpy as np

    from islands.cli.targets import open_target

    problem, _ = open_target(target, {})
    signature = problem.signature
    X = signature.admissible(
        (signature.lower + signature.upper)[None] / 2, np.random.default_rng(0)
    )
    for name, value in zip(signature.objectives, problem.evaluate(X)[0][0], strict=True):
        click.echo(f"{name} = {value}")
