"""A program written against a release works in every later one."""

import json
from pathlib import Path

import pytest

from tests.releases.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def breaks(before, now):
    """Why a call that fitted the parameters `before` may not fit those `now`."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            continue
        if name not in current:
            yield f"{name} is gone"
        elif current[name][1] != kind or (kind in POSITIONAL and current[name][0] != place):
            yield f"{name} is passed in another way"
        elif default not in ("required", current[name][2]):
            yield f"{name} has another default"
    known = {name for name, *_ in before}
    for name, kind, default in now:
        if name not in known and default == "required" and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def test_the_comparison_notices_each_kind_of_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert not list(breaks([a], [a, b]))
    for now in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", "required"]]):
        assert list(breaks([a, b], now))


def test_every_python_name_takes_the_same_calls(released, today):
    assert not released["python"].keys() - today["python"].keys()
    found = {
        name: list(breaks(before, today["python"][name]))
        for name, before in released["python"].items()
    }
    assert not {name: reasons for name, reasons in found.items() if reasons}


def test_every_command_takes_the_same_flags(released, today):
    for command, flags in released["commands"].items():
        now = today["commands"][command]
        for flag, before in flags.items():
            assert now[flag] | {"required": False} == before | {"required": False}, (command, flag)
        for flag in now:
            assert not now[flag]["required"] or flags[flag]["required"], (command, flag)


def test_every_built_in_name_remains(released, today):
    assert not set(released["built_in"]) - set(today["built_in"])
