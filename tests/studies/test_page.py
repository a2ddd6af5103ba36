"""A study's report in a real browser."""

import numpy as np
import pytest

from islands.storage.files import read_state
from tests.reporting.html.browser import CHROMIUM, chromium

STUDY = """
problems = ["sympart", "xu2020", "rwa1", "tnk"]
algorithms = [{ name = "nsga2", population = 10, label = "<b>a</b> & b" }]
evaluations = 100
seeds = 3
checkpoints = 2
indicators = ["igd+"]
"""


@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
def test_the_median_runs_and_the_conflicts_are_drawn_with_their_own_values(run, rows, tmp_path):
    run(STUDY)

    def last_sets(problem):
        files = sorted((tmp_path / "out" / "runs").glob(f"{problem}-*"))
        return [read_state(file)["outcomes"][0] for file in files]

    def median(problem):
        scores = [float(row["value"]) for row in rows("scores.csv", problem=problem)]
        return last_sets(problem)[np.argsort(scores)[1]]

    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "out" / "report.html").as_uri())

        def drawn(plot, key):
            trace = f"document.getElementById('{plot}')._fullData.at(-1)"
            return np.array(page.evaluate(f"{trace}.{key}.map(row => Array.from(row))"))

        assert drawn("variables-1", "customdata") == pytest.approx(median("sympart")["X"])
        natural = median("xu2020")["history"][-1] * [1, 1, -1]
        assert drawn("objectives-2", "customdata") == pytest.approx(natural)
        pool = np.unique(np.vstack([each["history"][-1] for each in last_sets("rwa1")]), axis=0)
        front = pool[[(pool <= point).all(axis=1).sum() == 1 for point in pool]]
        assert drawn("conflicts-3", "z") == pytest.approx(np.corrcoef(front.T))
        assert page.locator("#objectives-4 .annotation").text_content().startswith("<b>a</b> & b")
        assert not errors

        page.set_viewport_size({"width": 390, "height": 800})
        page.reload()
        assert page.locator("#boxes-1").bounding_box()["width"] >= 900
        assert page.evaluate("document.documentElement.scrollWidth") == 390
