"""One writer for a folder, where `flock` does nothing and other nodes are other host names."""

import fcntl
import json
import os
import shutil
import signal
import socket
import time
from contextlib import ExitStack

import psutil
import pytest

import islands
from islands.storage import owner
from islands.storage.folder import RunFolder
from tests import support
from tests.support import column, finish, has_whole_budget, plane, recorded, run, wait_until

FLOCK = fcntl.flock
NODE = """
import ctypes, fcntl, os, pathlib, signal, socket, sys, time
fcntl.flock = lambda *_: None
socket.gethostname = lambda: sys.argv[2]
import islands
from islands.storage import owner
from islands.storage.folder import RunFolder
from tests.support import plane, run, trade_off, wait_until
out = pathlib.Path(sys.argv[1])
"""
#: It records three results. In the fourth evaluation it keeps the interpreter, as native code may.
DRIVER = """
seen = []
def objective(x):
    seen.append(x)
    if len(seen) == 4:
        print("busy", flush=True)
        ctypes.PyDLL(None).read(0, ctypes.create_string_buffer(1), 1)
    return trade_off(x)
run(plane(objective), out, evaluations=8, algorithms=["nsga2"])
"""


@pytest.fixture(autouse=True)
def no_locks(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)


@pytest.fixture
def impatient(monkeypatch):
    for name in ("LAPSE", "WRITERS_WATCH", "READERS_WATCH"):
        monkeypatch.setattr(owner, name, 0.2)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def start(out):
    with ExitStack() as stack:

        def start(program, host="far"):
            options = {"cwd": support.CHECKOUT, "env": {"SLURM_JOB_ID": "77"}, "stdin": -1}
            process = stack.enter_context(support.start("-c", NODE + program, out, host, **options))
            stack.callback(process.kill)
            return process

        yield start


def busy(process):
    assert process.stdout.readline() == "busy\n", process.communicate()
    return process


def kill(process):
    process.kill()
    process.wait()


def resume(out):
    return run(plane(), out, resume=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rewrite_owner(out, **changes):
    (file,) = (out / ".owner").iterdir()
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))
    return file


@pytest.mark.parametrize("host", ["far", socket.gethostname()], ids=["far", "here"])
def test_a_live_driver_is_named_and_left_alone(out, start, host):
    driver = busy(start(DRIVER, host))
    assert islands.load(out).state == "running"
    for attempt in (lambda: resume(out), lambda: islands.Optimizer(plane(), out=out)):
        with pytest.raises(islands.RunError, match=f"{driver.pid} on {host}, job 77.*120 s"):
            attempt()
    finish(driver)
    assert has_whole_budget(islands.load(out), 8) and not (out / ".owner").exists()


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_a_wrong_clock_neither_kills_nor_revives(out, start, monkeypatch, request, skew):
    driver, clock = busy(start(DRIVER)), time.time
    monkeypatch.setattr(time, "time", lambda: clock() + skew)
    monkeypatch.setattr(owner, "READERS_WATCH", 60)
    assert islands.load(out).state == "running"
    with pytest.raises(islands.RunError, match="Another driver"):
        resume(out)
    kill(driver)
    request.getfixturevalue("impatient")
    os.utime(rewrite_owner(out), (clock() + 2 * skew,) * 2)
    assert islands.load(out).state == "killed"
    assert has_whole_budget(resume(out), 8)


@pytest.mark.parametrize("pid_is_reused", [False, True])
def test_a_dead_driver_of_this_machine_is_not_waited_for(out, start, capsys, pid_is_reused):
    driver = busy(start(DRIVER, socket.gethostname()))
    children = psutil.Process(driver.pid).children()
    kill(driver)
    if pid_is_reused:
        rewrite_owner(out, pid=os.getpid())
    assert islands.load(out).state == "killed"
    assert has_whole_budget(resume(out), 8) and "Waiting" not in capsys.readouterr().err
    wait_until(lambda: not any(support.is_alive(child.pid) for child in children))


def test_a_container_with_this_hosts_name_is_not_judged_by_our_processes(out, start):
    busy(start("owner._machine = lambda: 'another'" + DRIVER, socket.gethostname()))
    rewrite_owner(out, pid=2**22 + 1)
    assert islands.load(out).state == "running"
    with pytest.raises(islands.RunError, match="Another driver"):
        resume(out)


def test_a_dead_driver_of_another_node_is_waited_for(out, start, monkeypatch, capsys):
    kill(busy(start(DRIVER)))
    assert islands.load(out).state == "running"
    monkeypatch.setattr(owner, "WRITERS_WATCH", 1)
    monkeypatch.setattr(owner, "READERS_WATCH", 0)
    os.utime(rewrite_owner(out), (time.time() - owner.LAPSE,) * 2)
    assert islands.load(out).state == "killed"
    assert has_whole_budget(resume(out), 8)
    assert "on far, job 77) shows no sign of life" in capsys.readouterr().err
    assert not list(out.glob(".owner*"))


@pytest.mark.parametrize("host", ["far", socket.gethostname()], ids=["far", "here"])
def test_a_copy_of_a_live_run_has_no_owner(out, start, monkeypatch, host):
    driver = busy(start(DRIVER, host))
    monkeypatch.setattr(owner, "WRITERS_WATCH", 0.2)
    monkeypatch.setattr(owner, "READERS_WATCH", 0.2)
    copy = shutil.copytree(out, out.with_name("copy"))
    assert islands.load(copy).state == "killed"
    assert has_whole_budget(resume(copy), 8)
    finish(driver)


def test_an_owners_file_that_a_power_cut_emptied_is_no_obstacle(out, start, impatient):
    kill(busy(start(DRIVER)))
    rewrite_owner(out).write_bytes(b"")
    assert has_whole_budget(resume(out), 8)


def stopping_in(function, condition):
    """Code that suspends the process as it calls a function, after any check of its ownership."""
    return f"""
import io, islands.storage.trace
class FileIO(io.FileIO): pass
islands.storage.trace.FileIO, original = FileIO, {function}
def stopping(*arguments):
    if {condition}:
        {function} = original
        os.kill(os.getpid(), signal.SIGSTOP)
    return original(*arguments)
{function} = stopping
run(plane(), out, evaluations=8, algorithms=["nsga2"])
"""


@pytest.mark.parametrize(
    "program",
    [
        stopping_in("FileIO.write", "b'row 0000000000000003' in bytes(arguments[1])"),
        stopping_in("os.replace", "arguments[1].name == 'status.json'"),
        stopping_in("os.replace", "arguments[1].name == 'latest.npz'"),
        stopping_in("os.replace", "arguments[1].name == 'front.csv'"),
    ],
    ids=["trace", "status", "snapshot", "table"],
)
def test_a_driver_that_wakes_up_after_a_takeover_changes_nothing(out, start, impatient, program):
    driver = start(program)
    wait_until(lambda: psutil.Process(driver.pid).status() == psutil.STATUS_STOPPED, driver)
    wait_until(lambda: islands.load(out).state != "running")
    run(plane(), out, resume=True, evaluations=12)
    before = contents(out)
    driver.send_signal(signal.SIGCONT)
    assert "no longer owns" in finish(driver, code=1)[1].splitlines()[-1]
    assert contents(out) == before and has_whole_budget(islands.load(out), 12)


def test_contenders_for_a_dead_owners_folder_get_it_one_at_a_time(out, start):
    program = """
owner.WRITERS_WATCH, owner._PAUSE = 0, 0
print("busy", flush=True)
sys.stdin.read()
for _ in range(100):
    with RunFolder(out).locked_in_turn():
        (out / "inside").mkdir()
        with (out / "turns").open("a") as file:
            file.write("1 ")
        (out / "inside").rmdir()
"""
    kill(busy(start(DRIVER)))
    contenders = [start(program, f"node{number}") for number in range(3)]
    os.utime(rewrite_owner(out), (1, 1))
    for contender in [*map(busy, contenders)]:
        contender.stdin.close()
        contender.stdin = None
    for contender in contenders:
        finish(contender)
    assert len(support.numbers_in(out / "turns")) == 300


def test_calls_from_several_nodes_take_turns(out, start):
    program = """
with islands.Optimizer(plane(), out=out, evaluations=30, algorithms=["nsga2"], seed=1) as search:
    for _ in range(10):
        (design,) = search.ask()
        search.tell(design["_id"], trade_off(design))
"""
    for caller in [start(program, f"node{number}") for number in range(3)]:
        finish(caller)
    assert sorted(column(islands.load(out).trace, "_id")) == list(range(30))


def test_a_long_call_shows_that_it_is_alive(out, start):
    busy(start("with RunFolder(out).locked_in_turn(): print('busy', flush=True); input()"))
    with pytest.raises(islands.RunError, match="on far"), RunFolder(out).locked():
        pass


def test_an_open_optimizer_goes_on_after_another_nodes_call_has_died(out, start, impatient):
    with islands.Optimizer(plane(), out=out, algorithms=["nsga2"], report=False) as optimizer:
        optimizer.ask(2)
        optimizer.tell(0, [1, 2])
        finish(start("with RunFolder(out).locked_in_turn(): os._exit(0)"))
        optimizer.tell(1, [2, 1])
    assert recorded(out) == 2


def test_an_earlier_release_holds_only_the_lock_and_is_refused(out, monkeypatch):
    run(plane(), out, evaluations=3)
    monkeypatch.setattr(fcntl, "flock", FLOCK)
    with (out / ".lock").open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(islands.RunError, match="Another driver"):
            resume(out)


def test_a_driver_that_has_lost_a_blank_folder_does_not_clear_it(out):
    folder = RunFolder(out)
    with pytest.raises(islands.RunError, match="no longer owns"), folder.locked():
        folder.manifest_file.write_text("the successor's")
        shutil.rmtree(out / ".owner")
        folder.clear()
    assert folder.holds_run
