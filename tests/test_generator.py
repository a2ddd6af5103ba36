"""`islands.Generator` follows gest-api, and runs under the real libEnsemble and Xopt."""

import copy
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import islands
from tests.support import column, finish, start


def vocs(**changes):
    parts = {
        "variables": {"x": [0.0, 1.0], "QUAD:1": [0.0, 2.0]},
        "objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"},
        "constraints": {"c": ["GREATER_THAN", 0.0]},
        "constants": {"load": 3.0},
    }
    return VOCS(**parts | changes)


def model(point):
    x, y = point["x"], point["QUAD:1"]
    return {"f": x, "g": x**0.5 - (y - 1) ** 2 * point["load"], "c": float(x > 0.2)}


def evaluated(points):
    return [point | model(point) for point in points]


def generator(folder, described=None, **settings):
    return islands.Generator(described or vocs(), out=folder, **{"seed": 1} | settings)


def test_it_finds_the_front_within_strict_limits_and_beyond_its_budget(tmp_path):
    search = generator(tmp_path, evaluations=10)
    for _ in range(10):
        search.ingest(evaluated(search.suggest(6)))
    search.finalize()
    front = search.result.front
    assert len(search.result.trace) == 60 and min(column(front, "x")) > 0.2
    assert np.median(np.abs(np.array(column(front, "QUAD:1")) - 1)) < 0.05
    assert (tmp_path / "front.csv").exists() and (tmp_path / "report.html").exists()


def test_calls_may_come_in_any_order_with_or_without_ids(tmp_path):
    search = generator(tmp_path, evaluations=8)
    own = evaluated([{"x": x, "QUAD:1": 1.0, "load": 3.0} for x in (0.3, 0.6, 0.9)])
    search.ingest(own[:1])
    first, second = search.suggest(5), copy.deepcopy(search).suggest(3)
    search.ingest([*evaluated(second[::-1]), own[1] | {"_id": None}, own[0]])
    search.ingest([own[2] | {"_id": float("nan")}, *evaluated(first[1:])])
    assert len(search.suggest()) == 1
    trace = search.result.trace
    assert len(trace) == len(set(column(trace, "_id"))) == 10
    assert {0.3, 0.6, 0.9} <= set(column(search.result.front, "x"))
    assert column(trace, "_island").count("initial") == 3


def test_failures_and_slips_are_told_apart(tmp_path):
    search = generator(tmp_path)
    a, b, c, d = search.suggest(4)
    for slip, words in [
        (a | model(a) | {"_id": 99}, "99"),
        (a | {"f": 1.0}, "Nothing was recorded"),
        (a | model(a) | {"load": 4.0}, "constant"),
        ({"x": 0.5, "f": 1, "g": 1, "c": 1}, "lacks 'QUAD:1'"),
        (b | model(b) | {"f": 7.0}, "several results"),
    ]:
        with pytest.raises(ValueError, match=words):
            search.ingest([b | model(b), slip])
    failed = [a, b | model(b) | {"g": np.nan}, c | model(c) | {"xopt_error": np.True_}]
    search.ingest([*failed, d | {"_ignored": True}])
    assert column(search.result.trace, "_status") == ["failed"] * 3


def test_each_kind_of_variable_keeps_its_type(tmp_path):
    variables = {
        "steel": {"S355", "S235"},
        "bolts": {4, 8, 6},
        "teeth": ContinuousVariable(domain=[0.5, 9.5], dtype=int),
        "gaps": ContinuousVariable(domain=[0.0, 0.1], dtype=(np.float32, (3,))),
    }
    search = generator(tmp_path, VOCS(variables=variables, objectives={"f": "MAXIMIZE"}))
    for _ in range(25):
        (point,) = search.suggest(1)
        assert point["bolts"] in (4, 6, 8) and point["teeth"] in range(1, 10)
        gaps = np.array(point["gaps"], np.float32)
        search.ingest([point | {"gaps": gaps, "bolts": float(point["bolts"]), "f": gaps.sum()}])
    assert column(search.result.front, "f")[0] == pytest.approx(0.3)


def test_it_gives_as_many_points_as_asked_or_none(tmp_path):
    search = generator(tmp_path, VOCS(variables={"n": {1, 2, 3}}, objectives={"f": "MINIMIZE"}))
    with pytest.raises(ValueError, match="Only 3"):
        search.suggest(4)
    assert sorted(point["n"] for point in search.suggest(3)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"objectives": {"f": "EXPLORE"}}, "minimised"), ({"variables": {"t": "CONTEXTUAL"}}, "'t'")],
)
def test_what_it_cannot_do_is_refused(tmp_path, changes, words):
    with pytest.raises(ValueError, match=words):
        generator(tmp_path / "run", vocs(**changes))
    assert not (tmp_path / "run").exists()


def test_the_package_works_without_the_extra():
    program = "import sys; sys.modules['gest_api'] = None; from islands import *; import islands"
    done = subprocess.run(
        [sys.executable, "-c", f"{program}; islands.Generator"], capture_output=True
    )
    assert b"install the extra `gest`" in done.stderr.splitlines()[-1]


LIBENSEMBLE = """
import islands
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

def simulate(point, **_):
    return {"f": point["x"], "g": 1 - point["x"] ** 0.5 + point["y"] * point["load"]}

vocs = VOCS(
    variables={"x": [0.0, 1.0], "y": [0.0, 1.0]},
    objectives={"f": "MINIMIZE", "g": "MINIMIZE"},
    constants={"load": 2.0},
)
generator = islands.Generator(vocs, out="run", seed=1)
Ensemble(
    libE_specs=LibeSpecs(nworkers=2, comms="local"),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=40),
).run()
"""


def test_libensemble_drives_it(tmp_path):
    (tmp_path / "main.py").write_text(LIBENSEMBLE)
    finish(start("main.py", cwd=tmp_path))
    result = islands.load(tmp_path / "run")
    rows = result.trace.to_pylist()
    assert len(rows) >= 36 and np.median(column(result.front, "y")) < 0.01
    assert all(row["g"] == pytest.approx(1 - row["x"] ** 0.5 + 2 * row["y"]) for row in rows)


XOPT = """
import islands, pandas
from xopt import VOCS, Evaluator, Xopt

def simulate(point):
    if 0.4 < point["x"] < 0.5:
        raise ArithmeticError("no convergence")
    return {"f": point["x"], "g": 1 - point["x"] ** 0.5 + point["y"], "curve": [1.0, 2.0]}

vocs = VOCS(
    variables={"x": [0.0, 1.0], "y": [0.0, 1.0]}, objectives={"f": "MINIMIZE", "g": "MINIMIZE"}
)
earlier = pandas.DataFrame([{"x": 0.25, "y": 0.0, "f": 0.25, "g": 0.5}])
generator = islands.Generator(vocs, out="run", seed=1)
evaluator = Evaluator(function=simulate)
search = Xopt(generator=generator, evaluator=evaluator, data=earlier, strict=False)
search.random_evaluate(3, seed=1)
for _ in range(30):
    search.step()
search.generator.finalize()
print(len(search.data.drop_duplicates(["x", "y"])), search.data["xopt_error"].eq(True).sum())
"""


@pytest.mark.skipif(find_spec("xopt") is None, reason="Xopt is not installed; it needs PyTorch")
def test_xopt_drives_it(tmp_path):
    (tmp_path / "main.py").write_text(XOPT)
    designs, failures = map(int, finish(start("main.py", cwd=tmp_path))[0].split()[-2:])
    result = islands.load(tmp_path / "run")
    assert len(result.trace) == designs == 34
    assert column(result.trace, "_status").count("failed") == failures > 0
    assert np.median(column(result.front, "y")) < 0.01
