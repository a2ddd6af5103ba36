"""Small problems, and ways to run and watch real processes."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

import islands

CHECKOUT = Path(__file__).parents[1]
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
PLANE = {"variables": {"a": (0.0, 1.0), "b": (0.0, 1.0)}, "objectives": {"f": "min", "g": "min"}}


def trade_off(x):
    return {"f": x["a"], "g": 1 - x["a"] ** 0.5 + x["b"]}


def plane(function=trade_off, **options):
    return islands.Problem(function, **PLANE | options)


def run(problem, out, **settings):
    defaults = {"backend": "inline", "seed": 1, "progress": False, "report": False}
    return islands.optimize(problem, out=out, **defaults | settings)


def run_on_ray(problem, out, **settings):
    return run(problem, out, **{"backend": "ray", "algorithms": ["nsga2"]} | settings)


def column(table, name):
    return table[name].to_pylist()


def outcome(result):
    """The trace without what depends on the clock or the machine."""
    return result.trace.drop_columns(["_started", "_seconds", "_worker"]).to_pylist()


def has_whole_budget(result, evaluations):
    return column(result.trace, "_id") == list(range(evaluations))


def start(*arguments, cwd, env=None, **options):
    """Python in a process of its own, which knows nothing of the tests' Ray."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=inherited | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def start_command(*arguments, **options):
    return start(CHECKOUT / "launch.py", *arguments, **options)


def finish(process, code=0):
    try:
        output, errors = process.communicate(timeout=400)
    finally:
        process.kill()
    assert process.returncode == code, output + errors
    return output, errors


def wait_until(condition, process=None, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def recorded(folder):
    return islands.load(folder).trace.num_rows if (folder / "run.json").exists() else 0


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def numbers_in(file):
    return [int(word) for word in file.read_text().split()] if file.exists() else []
