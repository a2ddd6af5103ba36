"""A small beam, and runs whose every row a test knows."""

import numpy as np
from click.testing import CliRunner

import islands
from islands.cli import main
from islands.reporting.survey import Survey
from problems.signature import Signature
from tests.reporting.html.runs import write_run

QUICK = {"algorithms": [{"name": "nsga2", "population": 10}]}
TODAY = {"width": 0.123456789012345, "ribs": 3, "coat": None, "grid": (2, 4)}


def beam_model(x):
    mass = 10 * x["width"] + x["ribs"] + (x["coat"] is not None)
    return {"mass": mass, "stiffness": 900 * x["width"] + 4 * x["ribs"], "stress": 20 / x["width"]}


def beam(function=beam_model, stress="<= 240", **options):
    variables = {
        "width": (0.05, 1.0),
        "ribs": islands.Integer(0, 8),
        "coat": [None, "zinc"],
        "grid": [(1, 2), (2, 4)],
    }
    objectives = {"mass": "min", "stiffness": "max"}
    return islands.Problem(function, variables, objectives, {"stress": stress}, **options)


def written(path, variables, objectives, X, Y, constraints=None, **options):
    """The survey of a run with these designs and results."""
    signature = Signature(variables, objectives, constraints or {})
    return Survey(write_run(path, signature, np.asarray(X, float), Y, **options))


def result_of(survey):
    return islands.load(survey.run.folder.path)


def invoke(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def words(text):
    return " ".join(str(text).split())
