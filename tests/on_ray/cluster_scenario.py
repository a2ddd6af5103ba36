"""Run by test_cluster.py: several nodes on this machine, of which one leaves and one joins."""

import contextlib
import os
import secrets
import shutil
import sys
import tempfile
from pathlib import Path

from ray.cluster_utils import Cluster

import islands
from islands.actors.local import own_cluster_settings
from islands.actors.node import decoy_home
from tests.support import finish, recorded, start_command, wait_until

MODEL = """
import time
from pathlib import Path
import islands

TABLE, GATE = Path("table.dat").absolute(), Path({gate!r})

def objective(x, table=TABLE, gate=GATE):
    import sibling
    while gate.exists():
        gate.with_name("waiting").touch()
        time.sleep(0.05)
    time.sleep(0.05)
    return {{"f": x["a"], "g": sibling.rest(x["a"]), "table": table.read_text(), "at": __file__}}

def make():
    return islands.Problem(
        lambda x, table=TABLE: objective(x, table),
        {{"a": (0.0, 1.0)}}, {{"f": "min", "g": "min"}}, files=[TABLE],
    )
"""


def workers(folder):
    return set(islands.load(folder).trace["_worker"].to_pylist()) if recorded(folder) else set()


def scenario(cluster, base, env):
    project, folder = base / "project", base / "run"
    project.mkdir()
    (project / "model.py").write_text(MODEL.format(gate=str(base / "gate")))
    (project / "sibling.py").write_text("def rest(a): return 1 - a")
    (project / "table.dat").write_text("shipped")
    first = cluster.add_node(num_cpus=1)
    flags = ["--evaluations", 150, "--algorithm", "nsga2", "--out", folder, "--quiet"]
    driver = start_command(
        "run", "model.py:make", "--address", cluster.address, *flags, cwd=project, env=env
    )
    try:
        wait_until(lambda: workers(folder), driver)
        (base / "gate").touch()
        wait_until((base / "waiting").exists, driver)  # or it might still read the project's files
        cluster.remove_node(first, allow_graceful=False)  # it works in the project itself
        for file in project.iterdir():  # from here on, only the shipped copies exist
            shutil.rmtree(file) if file.is_dir() else file.unlink()
        cluster.add_node(num_cpus=2)
        (base / "gate").unlink()
        finish(driver)
    finally:
        driver.kill()


if __name__ == "__main__":
    token = secrets.token_hex(16)
    with contextlib.ExitStack() as stack:
        temporary = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        stack.enter_context(own_cluster_settings(token))
        os.environ.update(decoy_home(temporary) | {"RAY_TMPDIR": str(temporary)})
        os.environ.update({"RAY_health_check_period_ms": "500"})
        head = {"num_cpus": 0, "resources": {"TPU": 0}, "include_dashboard": False}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        stack.callback(cluster.shutdown)
        add_node = cluster.add_node
        cluster.add_node = lambda **node: add_node(**node, resources={"TPU": 0})
        settings = {name: value for name, value in os.environ.items() if name.startswith("RAY_")}
        scenario(cluster, Path(sys.argv[1]), settings)
