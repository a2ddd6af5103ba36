"""Steps, ordered choices, log integers and derived values in the report."""

import numpy as np
import pytest

from islands.reporting.html import write_report
from islands.reporting.html.content import gather
from islands.reporting.survey import Survey
from problems import Choice, Integer, Real
from problems.signature import Signature
from tests.reporting.html import runs
from tests.reporting.html.browser import opened

SIZES = ["small", "medium", "large"]


@pytest.fixture
def run(tmp_path):
    variables = {
        "t": Real(0.8, 1.0, step=0.1),
        "size": Choice(SIZES, ordered=True),
        "cells": Integer(2, 2000, log=True),
    }
    derived = {"load": "t * cells / `<b>`"}
    signature = Signature(variables, {"f": "min", "g": "min"}, derived=derived)
    k = np.arange(27)
    X = np.column_stack([(8 + k % 3) / 10, k // 3 % 3, 2 * 10 ** (k % 4)])
    Y = np.column_stack([k, -k, k % 3])  # so the thinnest designs divide by zero
    return runs.write_run(tmp_path / "run", signature, X, Y)


def test_failures_are_counted_for_each_step(run):
    failures = gather(Survey(run))["failures"]
    (rates,) = (rates for rates in failures["rates"] if rates["name"] == "t")
    assert list(map(float, rates["from"])) == list(map(float, rates["to"])) == [0.8, 0.9, 1]
    assert rates["failed"].tolist() == [9, 0, 0] and "load" in failures["reasons"][0]["reason"]


def test_the_page_keeps_the_order_and_the_scale_and_shows_the_formulas(browser, run):
    with opened(browser, write_report(Survey(run))) as page:
        ticks = page.locator(".parallel").first.locator(".tick")
        heights = {tick.text_content(): float(tick.get_attribute("y")) for tick in ticks.all()}
        assert heights["small"] > heights["medium"] > heights["large"]
        assert heights["100"] - heights["2000"] > heights["2"] - heights["10"] > 30
        assert "= t * cells / `<b>`" in page.inner_text("#settings")
