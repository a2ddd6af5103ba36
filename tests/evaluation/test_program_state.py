"""An objective computes in an evaluator what it computes when its program calls it."""

import json
import os
import sys
import textwrap
import types

import pytest

from islands.evaluation.module_state import Snapshot
from islands.evaluation.packaging import Package
from tests.support import finish, plane, start

#: Evaluates each function of `CASES` in one evaluator, and then directly.
COMPARE = """
import json as _json, pathlib as _pathlib, islands as _islands
from islands.batch import Batch as _Batch
from islands.evaluation.evaluator import EvaluatorHost as _Host
from islands.evaluation.packaging import Package as _Package
from problems.outputs import take_notices as _take_notices

def _objective(x, *made):
    if made:
        made[0].source.random()
    return {"f": 0, "value": repr(CASES[x["case"]]())}

if __name__ == "__main__":
    _variables = {"case": _islands.Choice([*CASES, "none"])}
    _problem = _islands.Problem(_objective, _variables, {"f": "min"}, setup=vars().get("setup"))
    _host = _Host(_Package.of(_problem), timeout=40, workspace=_pathlib.Path.cwd())
    vars().get("meanwhile", int)()
    _warnings = _host.set_up()
    _batch = _Batch.join([_host.evaluate([[n]]) for n in range(len(CASES))])
    _host.close()
    _warnings += [text for extras in _batch.extras for text in _take_notices(extras).values()]
    _values = [error or extras["value"] for error, extras in zip(_batch.errors, _batch.extras)]
    _direct = {name: repr(case()) for name, case in CASES.items() if __file__ != "<stdin>"}
    print(_json.dumps([dict(zip(CASES, _values)), _direct, _warnings]))
"""


def compare(folder, script, *arguments, how=("main.py",), env=None, **modules):
    """The values in an evaluator, those of direct calls, and the warnings."""
    source = textwrap.dedent(script) + COMPARE
    for name, text in (modules | {"main": source}).items():
        (folder / f"{name}.py").write_text(textwrap.dedent(text))
    with (folder / "main.py").open() as file:
        process = start(*how, *arguments, cwd=folder, stdin=file, env=env)
    return json.loads(finish(process)[0])


SETTINGS = """
import argparse, ctypes, dataclasses, enum, functools, pathlib, re, threading, types
import numpy as np

parser = argparse.ArgumentParser()
parser.add_argument("--load", type=float, required=True)
args = parser.parse_args()

class Alloy(enum.Enum):
    AL, TI = 2.7, 4.5

@dataclasses.dataclass(frozen=True)
class Limits:
    stress: float = 240

class Solver:
    tolerance = 1e-3
    def __init__(self):
        self.lock, self.steps, self.extra = threading.Lock(), 10, 1
    @property
    def effort(self): return self.steps / self.tolerance
    def method(self): return "plain"

NAME, PATH, ALLOY, LIMITS, SOLVER = "a", pathlib.Path("a.csv"), Alloy.AL, Limits(), Solver()
CASES, TABLE, TAGS, PAIR = [1], np.zeros(3), {"a"}, (1, [2])
CONFIG = {"mesh": {"cells": 8}, "old": 1}
OPTIONS = types.SimpleNamespace(fast=True)
FIRST = SECOND = {"k": 1}
UNSET, LATER, PATTERN = object(), None, re.compile("a")

def configure(value):
    global LATER
    LATER = value
def coarse(): return 1
def fine(): return 2
METHOD = coarse
def drag(): return 1
def total(): return drag() + METHOD()
def cells(config=CONFIG, other=UNSET): return config["mesh"]["cells"], other is UNSET
def scaled(factor=1): return factor
def counter():
    count = 0
    def step(by=0):
        nonlocal count
        count += by
        return count
    return step
step = counter()
@functools.singledispatch
def area(shape): return 0
@functools.cache
def options(): return {'load': 1}
LIBRARY = ctypes.CDLL(None)
def make():
    def closure():
        global NAME_OF_RUN
        NAME_OF_RUN = "set"
        return name_of_run()
    return closure
NAME_OF_RUN = "unset"
def name_of_run(): return NAME_OF_RUN
"""


def test_no_new_object_is_taken_for_one_that_a_snapshot_refers_to(monkeypatch):
    module = types.ModuleType("settings")
    source = "def area(side, scale=2.0, *, unit='m'): ...\nTABLE = [(k, [k]) for k in range(9)]"
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, "settings", module)
    snapshot = Snapshot(["settings"])
    monkeypatch.delattr(module, "TABLE")
    later = [[k] for k in range(1000)]
    assert snapshot.shared and snapshot.shared.isdisjoint(map(id, later))


def test_modules_have_the_state_that_the_script_gave_them(tmp_path):
    script = """
    import pathlib, sys, settings as s, derived, late
    from settings import CONFIG, SOLVER

    s.NAME, s.PATH, s.ALLOY, s.LIMITS = "b", pathlib.Path("b.csv"), s.Alloy.TI, s.Limits(100)
    s.CASES.append(2); s.TABLE[1] = 5; s.TAGS.add("b"); s.PAIR[1].append(3); s.TAGS.remove("a")
    CONFIG["mesh"]["cells"] = 64; del CONFIG["old"]
    s.OPTIONS.fast, s.Solver.tolerance, SOLVER.steps, s.NEW = False, 0.5, 20, [s.Limits(1)]
    s.SPARE, s.options()['load'] = s.Solver(), 500
    del SOLVER.extra
    s.FIRST = {"k": 2}
    s.configure({"a": s.TABLE}); s.step(3)
    s.METHOD, s.drag, s.Solver.method = s.fine, lambda: 10, lambda self: "patched"
    s.scaled.__defaults__ = (7,)
    s.area.register(int, lambda shape: shape**2)
    late.VALUE = "changed"
    mesh, closure = CONFIG["mesh"], s.make()

    def through_an_alias():
        mesh["cells"] += 1
        return s.cells()

    def imported_late():
        import late
        return late.VALUE

    CASES = {
        "arguments": lambda: (s.args.load, sys.argv[1:]),
        "values": lambda: (s.NAME, s.PATH, s.ALLOY, s.LIMITS, s.NEW, s.LATER),
        "containers": lambda: (s.CASES, s.TABLE, s.TAGS, s.PAIR, s.CONFIG, s.OPTIONS),
        "objects": lambda: (SOLVER.effort, SOLVER.method(), hasattr(SOLVER, "extra")),
        "identity": lambda: (s.FIRST, s.SECOND, s.LATER["a"] is s.TABLE, SOLVER is s.SOLVER),
        "functions": lambda: (s.total(), s.scaled(), s.step(), s.area(3), closure()),
        "derived": lambda: (derived.NAME, derived.CONFIG is s.CONFIG),
        "spare": lambda: (s.SPARE.effort, s.SPARE.lock.locked()),
        "cached": s.options,
        "alias": through_an_alias,
        "late": imported_late,
    }
    """
    derived = "from settings import CASES, CONFIG, NAME\nCASES.append('derived')"
    modules = {"settings": SETTINGS, "derived": derived, "late": "VALUE = 'first'"}
    values, direct, warnings = compare(tmp_path, script, "--load", "500", **modules)
    assert (values, warnings) == (direct, [])
    assert values["functions"] == "(12, 7, 3, 9, 'set')"


def test_what_a_process_makes_for_itself_stays_its_own(tmp_path):
    module = """
    import os, tempfile, uuid
    PID, JOB = os.getpid(), f"job-{uuid.uuid4().hex}.in"
    CONFIG = {"scratch": tempfile.mkdtemp(), "alloy": "al"}
    """
    script = """
    import own
    own.CONFIG["alloy"] = "ti"
    CASES = {name: lambda name=name: own.CONFIG[name] for name in own.CONFIG}
    CASES |= {"pid": lambda: own.PID, "job": lambda: own.JOB}
    """
    values, direct, warnings = compare(tmp_path, script, own=module, env={"TMPDIR": str(tmp_path)})
    assert [name for name in values if values[name] == direct[name]] == ["alloy"]
    assert all("Error" not in value for value in values.values()) and not warnings


def test_what_cannot_be_carried_over_is_named(tmp_path):
    module = """
    import sqlite3
    class Session(dict):
        def __init__(self):
            self.link, self.tolerance = sqlite3.connect(":memory:"), 1e-3
    DATABASE, BIG, STARTED, SESSION = None, b"", False, Session()
    def start():
        global STARTED
        if not STARTED:
            STARTED = True
    """
    script = """
    import sqlite3, store, islands.evaluation.module_state as state
    state.MOST_BYTES = 10_000
    store.DATABASE, store.BIG = sqlite3.connect(":memory:"), bytes(20_000)
    store.start(); store.SESSION.tolerance = 1e-9
    CASES = {"started": lambda: store.STARTED}
    """
    values, _, warnings = compare(tmp_path, script, store=module)
    assert values == {"started": "False"}
    assert [text.split()[0] for text in warnings] == [
        "store.DATABASE",
        "store.BIG",
        "store.STARTED",
        "store.SESSION.tolerance",
    ]
    assert "too large" in warnings[1]


def test_a_file_that_is_edited_during_the_run_does_not_change_the_model(tmp_path):
    script = """
    import pathlib, model
    def meanwhile():
        pathlib.Path("model.py").write_text("K = 1000\\ndef f(): return K - 1000")
    CASES = {"f": model.f}
    """
    values, _, warnings = compare(tmp_path, script, model="K = 2\ndef f(): return K + 1")
    assert (values, warnings) == ({"f": "3"}, [])


SCRIPT = """
import dataclasses, decimal, enum, functools, logging, multiprocessing, os, sys, warnings
from concurrent.futures import ProcessPoolExecutor
from random import random
import locale, mimetypes, numpy as np, scipy.constants

class Alloy(enum.Enum):
    AL = 2.7

@dataclasses.dataclass(frozen=True)
class Part:
    alloy: Alloy = Alloy.AL
    @functools.cached_property
    def mass(self): return 2 * self.alloy.value
    @functools.lru_cache(maxsize=2)
    def cost(self): return 3
    @functools.singledispatchmethod
    def load(self, value): return "any"
    @load.register
    def _(self, value: int): return "int"

@functools.cache
def fibonacci(n): return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

@functools.singledispatch
def size(value): return 0
@size.register
def _(value: list): return sum(map(size, value))
@size.register
def _(value: Part): return value.mass

def raised(function, *arguments):
    try:
        return function(*arguments)
    except Exception as error:
        return type(error).__name__

def in_pools():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        first = pool.map(fibonacci, [10])
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as executor:
        return first, executor.submit(size, Part()).result()

os.environ["ALLOY"] = "ti"
os.makedirs("data", exist_ok=True)
np.seterr(divide="raise"); np.set_printoptions(precision=2)
warnings.simplefilter("error", RuntimeWarning)
decimal.getcontext().prec = 5
sys.setrecursionlimit(5000)
locale.setlocale(locale.LC_ALL, "C")
scipy.constants.g = 1.62
mimetypes.types_map[".inp"] = "deck"
logging.basicConfig(level=logging.INFO, format="%(name)s says %(message)s")
SPAN = 4

CASES = {
    "definitions": lambda: (fibonacci(80), size([Part(), 1]), Part().cost(), Part().load(1)),
    "dataclass": lambda: (dataclasses.asdict(Part()), Part().alloy is Alloy.AL),
    "by name": lambda: globals().get("SPAN"),
    "process": lambda: (os.environ.get("ALLOY"), os.getcwd(), sys.getrecursionlimit()),
    "errors": lambda: (raised(np.divide, 1, 0), raised(np.sqrt, -1)),
    "digits": lambda: (1 / decimal.Decimal(3), str(np.ones(1) / 3)),
    "locale": lambda: locale.setlocale(locale.LC_ALL),
    "library": lambda: scipy.constants.g,
    "library item": lambda: __import__("mimetypes").types_map[".inp"],
    "global generator": lambda: random.__self__ is sys.modules["random"].random.__self__,
    "logging": lambda: logging.getLogger("model").info("solved"),
    "pools": in_pools,
}
"""


@pytest.mark.parametrize("how", [["main.py"], ["-m", "main"]], ids=" ".join)
def test_a_script_keeps_its_definitions_and_its_settings(tmp_path, how):
    values, direct, warnings = compare(tmp_path, SCRIPT, how=how)
    assert (values, warnings) == (direct, [])
    assert values["errors"] == "('FloatingPointError', 'RuntimeWarning')"
    assert (tmp_path / "output.log").read_text() == "model says solved\n"


def test_pools_work_even_for_a_script_without_a_file(tmp_path):
    values, _, warnings = compare(tmp_path, SCRIPT, how=["-"])
    assert (values["pools"], values["library"], warnings) == ("([55], 5.4)", "1.62", [])


def test_each_generator_whose_draws_repeat_is_named(tmp_path):
    module = """
    import random, numpy as np
    random.seed(1)
    RNG, LEGACY, PLAIN = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
    def draw(): return RNG.random(), LEGACY.rand(), PLAIN.random(), random.random()
    """
    script = """
    import random, numpy as np, noise, late
    np.random.seed(0)
    rng = np.random.default_rng()
    class Model:
        def __init__(self): self.source = random.Random(0)
    model = Model()
    def setup(): return Model()
    def late():
        import late
        return late.RNG.random()
    def make(hidden): return lambda: hidden.spawn(1)[0].random()
    CASES = {
        "module": noise.draw,
        "late": late,
        "again": late,
        "script": lambda: (rng.random(), model.source.random(), np.random.rand()),
        "closure": make(np.random.default_rng(2)),
    }
    """
    late = "import numpy\nRNG = numpy.random.default_rng(3)"
    warnings = compare(tmp_path, script, noise=module, late=late)[2]
    names = ["noise.RNG", "noise.LEGACY", "noise.PLAIN", "by random.seed", "generator rng"]
    names += [
        "model.source",
        "of numpy.random.seed",
        "generator hidden",
        "late.RNG",
        "setup().source",
    ]
    assert [sum(f"{name} " in text for text in warnings) for name in names] == [1] * len(names)
    assert len(warnings) == len(names)


def test_harmless_generators_and_libraries_cause_no_warning(tmp_path):
    module = """
    import random, time, numpy as np
    STARTED = time.time()
    SEEDED, FRESH, PLAIN = np.random.default_rng(1), np.random.default_rng(), random.Random()
    DATA = SEEDED.random(3)
    """
    script = """
    import random, numpy as np, numpy.f2py, noise, library
    np.random.seed(0); random.seed(0)
    def seeded_anew():
        np.random.seed(1)
        return np.random.rand()
    CASES = {
        "data": lambda: (noise.DATA, seeded_anew()),
        "numpy": lambda: noise.FRESH.random(),
        "random": lambda: noise.PLAIN.random(),
        "library": lambda: library.IMPORTED,
    }
    """
    (tmp_path / "library-1.dist-info").mkdir()
    (tmp_path / "library-1.dist-info" / "RECORD").write_text("library.py,,\n")
    library = "import time\nIMPORTED = time.time()"
    values, direct, warnings = compare(tmp_path, script, noise=module, library=library)
    assert not warnings
    assert [name for name in values if values[name] == direct[name]] == ["data"]


def test_another_machine_gets_the_variables_that_were_set_or_are_asked_for(monkeypatch):
    monkeypatch.setenv("ALLOY", "ti")
    monkeypatch.setenv("PATH", f"/opt/solver:{os.environ['PATH']}")
    environment = Package.of(plane(lambda x: os.environ.get("HOME"))).environment
    home = os.environ["HOME"]
    monkeypatch.setattr(os, "environ", {"PATH": "/there"})
    variables = environment.applied()
    monkeypatch.undo()
    assert [variables[name] for name in ("ALLOY", "PATH", "HOME")] == [
        "ti",
        "/opt/solver:/there",
        home,
    ]
