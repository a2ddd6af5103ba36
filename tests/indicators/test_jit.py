"""The kernel cache never serves stale code, and the lack of one breaks nothing."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from typing import NamedTuple
from indicators.jit import jit

class Pair(NamedTuple):
    first: int
    second: int

OFFSET = 1

@jit
def shift(x):
    return x + OFFSET + 0
"""
CALLER = """
import callee
from indicators.jit import jit

@jit
def twice(pair):
    return 2 * callee.shift(pair.first)

print(twice(callee.Pair(10, 20)), len(twice.stats.cache_hits))
"""
# File permissions would not stop root.
READ_ONLY = """
import os, sys

def refuse(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        if "/home/numba" not in str(arguments[0]):
            raise PermissionError(13, "Read-only")

sys.addaudithook(refuse)
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE)
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def run(project, **environment):
    """The caller's result in a new process, and whether it came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(project / "cache")} | environment
    command = [sys.executable, "-B", "caller.py"]
    result, hits = subprocess.check_output(command, cwd=project, env=environment).split()
    return int(result), bool(int(hits))


def edit(project, old, new):
    callee = project / "callee.py"
    callee.write_text(callee.read_text().replace(old, new))


def test_only_edits_that_reach_a_kernel_recompile_it(project):
    assert run(project) == (22, False)
    edit(project, "OFFSET = 1", "UNUSED = 5\nOFFSET = 1")
    assert run(project) == (22, True)
    edit(project, "OFFSET = 1", "OFFSET = 2")
    assert run(project) == (24, False)
    edit(project, "+ 0", "+ 3")
    assert run(project) == (30, False)
    edit(project, "first: int\n    second", "second: int\n    first")
    assert run(project) == (50, False)


def test_torn_cache_files_are_replaced(project):
    run(project)
    for file in (project / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:9])
    assert run(project) == (22, False)
    assert run(project) == (22, True)


def test_kernels_run_with_no_writable_folder(project):
    blocked = project / "__pycache__"
    blocked.write_text("a file, so that not even root can make a folder here")
    places = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert run(project, **places) == (22, False)
    assert not list(project.rglob("*.nbi"))


@pytest.mark.parametrize("stated", [False, True], ids=["beside the source", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("own", ["home", "caller.py"], ids=["own cache", "none"])
def test_a_cache_that_cannot_be_written_is_read(project, stated, own):
    places = {"XDG_CACHE_HOME": str(project / own)} | ({} if stated else {"NUMBA_CACHE_DIR": ""})
    assert run(project, **places) == (22, False)
    (project / "caller.py").write_text(READ_ONLY + CALLER)
    assert run(project, **places) == (22, True)
    edit(project, "+ 0", "+ 3")
    assert run(project, **places) == (28, False)
    assert run(project, **places) == (28, own == "home")


def test_an_inner_kernel_is_cached_and_watched_within_its_caller(project):
    edit(project, "import jit", "import inner as jit")
    assert run(project) == (22, False)
    assert run(project) == (22, True)
    edit(project, "+ 0", "+ 3")
    assert run(project) == (28, False)


def test_kernels_still_run_if_numba_moves_its_private_names(project):
    moved = "import numba, numba.core.caching as c; del c.IndexDataCacheFile\n"
    (project / "caller.py").write_text(moved + CALLER)
    assert run(project) == run(project) == (22, False)


@pytest.mark.parametrize(
    "before",
    [
        "",
        "import numba, numba.core.types.function_type as t; del t.CompileResultWAP",
        "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
    ],
    ids=["as it is", "with the name moved", "interpreted"],
)
def test_a_kernel_is_called_at_its_address(before):
    program = """
import numba, numpy as np
from indicators.jit import call_at
from indicators.numba_internals import address_of

@numba.njit
def double(x, y):
    y[1] = 2 * x[0]

@numba.njit
def caller(address, x, y):
    call_at(address, (x, y))

row, y = numba.float64[::1], np.zeros(2)
caller(address_of(double, numba.void(row, row)), np.array([21.0]), y)
print(y.tolist())
"""
    printed = subprocess.check_output([sys.executable, "-c", before + program], text=True)
    assert printed == "[0.0, 42.0]\n"
