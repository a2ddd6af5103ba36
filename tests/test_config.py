import pytest

from tests.test_ask_tell import invoke

DEEP = {
    "lists": "name = " + "[" * 5000 + "]" * 5000,
    "options": "[variables]\nv = {choice = " + "[" * 300 + "]" * 300 + "}",
    "tables": "name = " + "{a = " * 5000 + "1" + "}" * 5000,
    "keys": "a." * 30000 + "a = 1",
    "quoted keys": "\"a=\" . 'b'." * 30000 + "a = 1",
    "header": "[[" + "a." * 30000 + "a]]",
    "inline keys": "name = {b = 1, " + "a." * 30000 + "a = 1}",
    "both": "name = " + "{a.a.a.a.a.a.a.a.a = " * 200 + "1" + "}" * 200,
}


@pytest.mark.parametrize("command", ["check", "study"])
@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused(tmp_path, kind, command):
    (file := tmp_path / "deep.toml").write_text(DEEP[kind])
    assert "over 32 deep" in invoke(command, file, code=1).output
