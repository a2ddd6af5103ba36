import ctypes
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from islands.batch import STATUSES, Designs
from islands.evaluation.evaluator import EvaluatorHost
from islands.evaluation.packaging import Package
from tests.support import finish, is_alive, numbers_in, plane, start, wait_until


def evaluator(problem, **options):
    return closing(EvaluatorHost(Package.of(problem), **options))


def test_a_crash_or_hang_in_a_chunk_costs_that_design_and_repeats_no_other(tmp_path):
    def fragile(x):
        with (tmp_path / "calls").open("a") as calls:
            print(int(x["a"]), file=calls)
        if x["a"] == 1:
            ctypes.string_at(0)
        if x["a"] == 3:
            os._exit(7)
        if x["a"] == 5:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            ctypes.PyDLL(None).sleep(1000)  # native code that holds the interpreter's lock
        return {"f": x["a"], "g": 0}

    with evaluator(plane(fragile), timeout=1.5) as host:
        batch = host.evaluate([[a, 0] for a in range(7)])
    assert numbers_in(tmp_path / "calls") == list(range(7))
    statuses = [STATUSES[status] for status in batch.status]
    assert statuses == ["ok", "failed", "ok", "failed", "ok", "timeout", "ok"]
    np.testing.assert_array_equal(batch.F[::2, 0], [0, 2, 4, 6])
    assert batch.errors[1].startswith("The objective's process died: Segmentation fault")
    assert "in fragile" in batch.errors[1]
    assert list(batch.errors[3::2]) == [
        "The objective's process exited with code 7.",
        "Timed out after 1.5 s.",
    ]


@pytest.mark.parametrize("timeout", [None, 60])
def test_designs_do_not_wait_behind_a_long_evaluation(tmp_path, timeout):
    def model(x):
        with (tmp_path / "calls").open("a") as calls:
            print(int(x["a"]), file=calls)
        while x["a"] == 2 and not (tmp_path / "go on").exists():
            time.sleep(0.01)
        return {"f": x["a"], "g": 0}

    designs = Designs(np.arange(5), np.zeros(5, int), np.array([[a, 0.0] for a in range(5)]))
    with evaluator(plane(model), timeout=timeout) as host:
        assert host.begin(designs, 1.0) == 3
        (tmp_path / "go on").touch()
        assert host.work(designs[:3], 0).F[:, 0].tolist() == [0, 1, 2]
        assert host.begin(designs[3:], 30.0).F[:, 0].tolist() == [3, 4]
    assert numbers_in(tmp_path / "calls") == list(range(5))


def test_a_timeout_ends_even_a_daemon_that_left_its_process_group(tmp_path):
    pids = tmp_path / "pids"
    daemon = (
        "import os, signal, sys, time\n"
        "if os.fork(): sys.exit()\n"
        "os.setsid(); signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "print(os.getpid(), file=open(sys.argv[1], 'a'), flush=True); time.sleep(1000)"
    )

    def spawn(x):
        subprocess.run([sys.executable, "-S", "-c", daemon, pids], check=True)
        threading.Event().wait()

    with evaluator(plane(spawn), timeout=2) as host:
        host.evaluate([[0, 0]])
        assert [is_alive(pid) for pid in numbers_in(pids)] == [False]


def test_set_up_runs_once_and_a_death_while_idle_is_no_designs_fault():
    def setup():
        return threading.Lock(), []  # cannot be pickled

    def objective(x, model):
        model[1].append(x)
        heavy = {"numba", "scipy", "plotly", "ray", "pyarrow"} & set(sys.modules)
        return {"f": len(model[1]), "g": os.getpid(), "heavy": sorted(heavy)}

    problem = plane(objective, setup=setup)
    with evaluator(problem) as host:
        batch = host.evaluate(np.zeros((3, 2)))
        assert batch.F[:, 0].tolist() == [1, 2, 3]
        assert batch.extras[0] == {"heavy": "[]"}
        os.kill(int(batch.F[0, 1]), signal.SIGKILL)
        wait_until(host._attempts._channel.poll)
        assert host.evaluate([[0, 0]]).F[0, 0] == 1


def test_what_cannot_be_sent_is_refused_with_the_remedy():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent.*`setup`"):
        Package.of(plane(lambda x: lock))


def test_a_module_that_optimises_as_it_is_imported_is_refused(tmp_path):
    (tmp_path / "unguarded.py").write_text(
        "import islands\n"
        "def f(x): return x['a']\n"
        "problem = islands.Problem(f, {'a': (0, 1)}, {'f': 'min'})\n"
        "islands.optimize(problem, algorithms=['nsga2'], backend='inline', timeout=9)\n"
    )
    errors = finish(start("-c", "import unguarded", cwd=tmp_path), code=1)[1]
    assert 'put that call under `if __name__ == "__main__":`' in errors


SCRIPT = """
import multiprocessing, islands, settings

def square(value): return value * value

def objective(x):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.map(square, [x["a"]])[0] + settings.load()

settings.LOAD = 1000
problem = islands.Problem(objective, {"a": (3, 3)}, {"f": "min"})
options = dict(algorithms=["nsga2"], backend="inline", timeout=60, progress=False, report=False)
print(islands.optimize(problem, **options).front["f"][0])
"""


def test_a_script_may_use_multiprocessing_and_change_its_modules(tmp_path):
    (tmp_path / "settings.py").write_text("LOAD = 1\ndef load(): return LOAD")
    output, errors = finish(start("-c", SCRIPT, cwd=tmp_path))
    assert output == "1009.0\n"
    assert "settings" not in errors


def test_a_crashing_set_up_shows_what_it_printed(tmp_path):
    problem = plane(setup=lambda: print("no licence left") or os._exit(3))
    with pytest.raises(RuntimeError, match=r"exited with code 3.\nno licence left"):
        EvaluatorHost(Package.of(problem), workspace=tmp_path).set_up()


def test_designs_are_rounded_to_what_a_program_would_read():
    problem = plane(lambda x: [x["a"], x["b"]])
    problem.signature.as_written = lambda X: X.round(1)
    batch = EvaluatorHost(problem).evaluate([[0.123, 0.789]])
    assert batch.X.tolist() == batch.Y.tolist() == [[0.1, 0.8]]


def test_a_process_with_many_open_files_can_evaluate():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2000)), hard))
    files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    try:
        with evaluator(plane(), timeout=60) as host:
            assert host.evaluate([[0.25, 0]]).Y.tolist() == [[0.25, 0.5]]
    finally:
        list(map(os.close, files))
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


WITHOUT_SUBREAPER = """
import os, subprocess, sys, time
from islands.evaluation.supervisor import Supervisor
lifeline, _ = os.pipe()
if not (worker := os.fork()):
    quiet = dict(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    print(subprocess.Popen(["sleep", "1000"], start_new_session=True, **quiet).pid, flush=True)
    time.sleep(2)
    os._exit(0)
supervisor = Supervisor(worker, lifeline)
supervisor.watch(adopts_orphans=False)
supervisor.end_descendants()
"""


def test_an_orphan_is_ended_where_it_cannot_be_adopted(tmp_path):
    assert not is_alive(int(finish(start("-c", WITHOUT_SUBREAPER, cwd=tmp_path))[0]))
