import csv

import pytest
from click.testing import CliRunner

from islands.cli.study import study
from islands.studies import study as driver


@pytest.fixture
def run(tmp_path):
    def invoke(text, *options, backend="inline", out="out"):
        file = tmp_path / "study.toml"
        file.write_text(text, encoding="utf-8")
        arguments = [str(file), "--out", str(tmp_path / out), "--backend", backend, *options]
        return CliRunner().invoke(study, arguments, catch_exceptions=False)

    return invoke


@pytest.fixture
def rows(tmp_path):
    def read(name, **wanted):
        with (tmp_path / "out" / name).open(encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]

    return read


@pytest.fixture
def performed(monkeypatch):
    runs, perform = [], driver.perform
    monkeypatch.setattr(driver, "perform", lambda run: runs.append(run) or perform(run))
    return runs
