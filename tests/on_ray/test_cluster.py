import socket

import islands
from tests.support import CHECKOUT, LOOPBACK, column, finish, has_whole_budget, start, start_command


def test_a_run_outlives_a_node_and_uses_a_new_one_without_shared_files(tmp_path):
    finish(start("-m", "tests.on_ray.cluster_scenario", tmp_path, cwd=CHECKOUT, env=LOOPBACK))
    result = islands.load(tmp_path / "run")
    assert has_whole_budget(result, 150)
    assert set(column(result.trace, "table")) == {"shipped"}
    in_place = [file.startswith(str(tmp_path)) for file in column(result.trace, "at")]
    assert in_place[0] and not in_place[-1]  # the second node finds the project gone
    assert len(set(column(result.trace, "_worker"))) >= 2


def test_an_address_where_nothing_listens_is_refused_promptly(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        flags = ["--address", address, "--algorithm", "nsga2", "--out", "run", "--quiet"]
        errors = finish(start_command("run", "tnk", *flags, cwd=tmp_path, env=LOOPBACK), 1)[1]
    assert f"Cannot join a Ray cluster at {address}" in errors and "Traceback" not in errors
    assert not (tmp_path / "run").exists()
