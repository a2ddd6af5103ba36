"""Kills parts of runs at random: `python -m benchmarks.soak [INLINE ON_RAY [noisy]]`.

The runs are deterministic, and with `noisy` have noise and cases. After every kill of a driver,
each row that was recorded before must still be there. At the end of a run its trace must equal that
of a run that was left alone, and no process may be left.
"""

import contextlib
import multiprocessing
import os
import random
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

import islands
from benchmarks.measure import machine, print_table
from islands.actors.local import own_cluster_settings
from islands.actors.node import decoy_home
from islands.engine import driver
from islands.environment import environment_with

MODEL = """
import os, random, time, islands

def model(x):
    time.sleep(float(os.environ["SECONDS_EACH"]) * (0.5 + x["b"]))
    if 0.4 < x["a"] < 0.45:
        raise ArithmeticError("no convergence")
    return {"f": x["a"] + x["n"] / 50, "g": 1 - x["a"] ** 0.5 + x["b"] - x["n"] / 90}

variables = {"a": (0.0, 1.0), "b": (0.0, 1.0), "n": islands.Integer(0, 9)}
problem = islands.Problem(model, variables, {"f": "min", "g": "min"})

def shaken(x):
    noise = random.Random(x["_seed"]).gauss
    return {name: x["load"] * value + noise(0, 0.05) for name, value in model(x).items()}

cases = {"light": {"load": 0.5}, "heavy": {"load": 1.0}}
noisy = islands.Problem(shaken, variables, {"f": "min", "g": "min"}, cases=cases, noisy=True)
"""
ISLANDS = ["libea2", "nsga2"]
MARK = "ISLANDS_SOAK"  # in the environment of every process that runs an objective
ROWS_BETWEEN_KILLS = 25
FAULTS = ("rows lost", "rows repeated", "traces that differ", "processes left", "crashes")


def settings(seed, evaluations):
    fixed = {"algorithms": ISLANDS, "workers": 2, "deterministic": True}
    return {"seed": seed, "evaluations": evaluations, "progress": False, "report": False, **fixed}


def load_problem(name):
    exec(MODEL, names := {"__name__": "__main__"})
    return names[name]


def rows(folder):
    """The trace without what depends on the clock, the machine or a file's path."""
    if not (folder / "run.json").exists():
        return []
    trace = islands.load(folder).trace
    return trace.drop_columns(["_started", "_seconds", "_worker", "_error"]).to_pylist()


class Audit:
    def __init__(self):
        self.kills, self.runs, self.faults = Counter(), 0, Counter()

    def check_kept(self, before, folder):
        now = {row["_id"]: row for row in rows(folder)}
        self.faults["rows lost"] += sum(now.get(row["_id"]) != row for row in before)

    def check_exit(self, code):
        self.faults["crashes"] += code not in (0, -signal.SIGKILL)

    def check_end(self, problem, folder, more):
        with environment_with({"SECONDS_EACH": "0"}):
            islands.optimize(problem, out=folder.with_name("calm"), backend="inline", **more)
        trace = rows(folder)
        self.runs += 1
        self.faults["rows repeated"] += len(trace) - len({row["_id"] for row in trace})
        self.faults["traces that differ"] += trace != rows(folder.with_name("calm"))
        deadline = time.monotonic() + 30
        while (left := marked()) and time.monotonic() < deadline:
            time.sleep(0.2)
        self.faults["processes left"] += len(left)

    def row(self, label):
        victims = ", ".join(f"{count} {kind}" for kind, count in self.kills.most_common())
        return [label, self.runs, victims, *(self.faults[fault] for fault in FAULTS)]


def marked():
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            is_ours = process.environ().get(MARK) == str(os.getpid())
            if process.status() != psutil.STATUS_ZOMBIE and (is_ours or is_actor(process)):
                found.append(process)
    return found


def is_actor(process, kinds=("Island", "Archive", "Evaluator")):
    is_named = process.name().startswith(tuple(f"ray::{kind}" for kind in kinds))
    return is_named and psutil.Process() in process.parents()


def inline_kills(total, rng, name):
    """Each driver is a fork of this process, which has loaded the kernels, and gets SIGKILL."""
    audit, fork = Audit(), multiprocessing.get_context("fork")
    driver._SNAPSHOT_INTERVAL = 0.03  # so that kills hit snapshots too
    os.environ["SECONDS_EACH"] = "0.001"
    while audit.kills.total() < total:
        with tempfile.TemporaryDirectory() as base:
            problem = "tnk" if audit.runs % 4 == 3 and name == "problem" else load_problem(name)
            more = settings(audit.runs, 30_000 if problem == "tnk" else 250)
            folder = Path(base, "run")
            islands.optimize(problem, out=Path(base, "warm"), backend="inline", **settings(0, 60))
            while True:
                before, keywords = (
                    rows(folder),
                    {"out": folder, "resume": True, "backend": "inline"},
                )
                process = fork.Process(
                    target=islands.optimize, args=[problem], kwargs=keywords | more
                )
                process.start()
                process.join(rng.uniform(0, 0.4) if audit.kills.total() < total else None)
                process.kill()
                process.join()
                audit.check_kept(before, folder)
                audit.check_exit(process.exitcode)
                if process.exitcode >= 0:
                    break
                audit.kills["drivers"] += 1
            audit.check_end(problem, folder, more)
    return audit.row("inline")


@contextlib.contextmanager
def cluster():
    """A head without CPUs, and a function that adds a node with one."""
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as base,
        own_cluster_settings(secrets.token_hex(16)),
        environment_with(decoy_home(Path(base)) | {"RAY_TMPDIR": base}),
        environment_with({"RAY_health_check_period_ms": "500"}),
    ):
        from ray.cluster_utils import Cluster

        head = {"num_cpus": 0, "resources": {"TPU": 0}, "include_dashboard": False}
        nodes = Cluster(initialize_head=True, head_node_args=head)
        try:
            yield nodes, lambda: nodes.add_node(num_cpus=1, resources={"TPU": 0})
        finally:
            nodes.shutdown()


def kills_on_ray(total, rng, name):
    audit = Audit()
    with cluster() as (nodes, add_node):
        workers = [add_node(), add_node()]

        def kill(kind, process):
            if kind == "drivers":
                process.kill()
            elif kind == "nodes":
                nodes.remove_node(workers.pop(rng.randrange(2)), allow_graceful=False)
                workers.append(add_node())
            else:
                role = kind.removesuffix("s").capitalize()
                with contextlib.suppress(psutil.Error, IndexError):
                    children = psutil.Process().children(recursive=True)
                    rng.choice([p for p in children if is_actor(p, [role])]).kill()
                    return True
                return False
            return True

        while audit.kills.total() < total:
            with tempfile.TemporaryDirectory() as base:
                one_run_on_ray(audit, Path(base), nodes.address, kill, total, rng, name)
    return audit.row("on Ray")


def one_run_on_ray(audit, base, address, kill, total, rng, name):
    (base / "model.py").write_text(MODEL)
    more, folder = settings(audit.runs, 20 * ROWS_BETWEEN_KILLS), base / "run"
    program = f"import islands, model; islands.optimize(model.{name}, **{more}, out='run', "
    variables = {"SECONDS_EACH": "0.05", MARK: str(os.getpid())}
    program += f"resume=True, address={address!r}, env={variables})"
    kinds = ["drivers", "nodes", *["islands", "archives", "evaluators"] * 2]
    code = None
    while code is None or code < 0:
        process = subprocess.Popen(
            [sys.executable, "-c", program], cwd=base, stderr=subprocess.DEVNULL
        )
        before = rows(folder)
        while (code := process.poll()) is None:
            time.sleep(rng.uniform(0.2, 0.6))
            if len(now := rows(folder)) >= len(before) + ROWS_BETWEEN_KILLS:
                audit.check_kept(before, folder)
                before, kind = now, rng.choice(kinds)
                if audit.kills.total() < total and len(now) < more["evaluations"] - 10:
                    audit.kills[kind] += kill(kind, process)
        audit.check_kept(before, folder)
        audit.check_exit(code)
    audit.check_end(load_problem(name), folder, more)


def main(inline=900, on_ray=100, name="problem"):
    rng = random.Random(1)
    header = ["Backend", "Runs", "Killed", *map(str.capitalize, FAULTS)]
    studies = ((inline_kills, int(inline)), (kills_on_ray, int(on_ray)))
    results = (study(count, rng, name) for study, count in studies if count)
    print_table(f"Random kills ({machine()})", header, results)


if __name__ == "__main__":
    main(*sys.argv[1:])
