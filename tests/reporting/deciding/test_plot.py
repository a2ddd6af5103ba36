import numpy as np
import pytest

import islands
from tests.reporting.deciding.cases import QUICK, TODAY, beam, beam_model, result_of, written
from tests.reporting.html import runs
from tests.support import column, run


def test_the_front_the_compromise_and_the_baseline_are_drawn_in_the_users_signs(tmp_path):
    result = run(beam(), tmp_path, evaluations=60, baseline=TODAY, **QUICK)
    figure = result.plot()
    drawn = {trace.name: sorted(zip(trace.x, trace.y, strict=True)) for trace in figure.data}

    def points(*designs):
        return sorted((design["mass"], design["stiffness"]) for design in designs)

    assert drawn["front"] == points(*result.front.to_pylist())
    assert drawn["best compromise"] == points(result.choose())
    assert drawn["baseline"] == points(beam_model(TODAY))
    assert (
        sum(len(drawn.get(name, ())) for name in ("front", "dominated", "far off", "infeasible"))
        == 60
    )
    titles = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
    assert titles == ("mass (min)", "stiffness (max)")


@pytest.mark.parametrize("limit", ["<= 2", "<= -1"])
@pytest.mark.parametrize(("m", "panels"), [(1, 1), (2, 1), (3, 3), (7, 1)])
def test_every_panel_marks_the_baseline_with_or_without_a_front(tmp_path, m, panels, limit):
    def model(x):
        return [*np.cos(x["a"] * np.arange(1, m + 1)), x["a"] / 3]

    problem = islands.Problem(
        model, {"a": (0.0, 3.0)}, {f"f{k}": "min" for k in range(m)}, {"c": limit}
    )
    figure = run(problem, tmp_path, evaluations=20, baseline={"a": 1}, **QUICK).plot()
    names = [trace.name for trace in figure.data if trace.visible is True]
    assert names.count("baseline") == panels
    assert names.count("front" if limit == "<= 2" else "infeasible") == panels


@pytest.mark.parametrize(("m", "far"), [(1, 1e10), (2, 1e10), (2, 40)])
def test_far_off_results_do_not_shrink_the_front_to_a_dot(tmp_path, m, far):
    Y = np.array([[0, 1], [1, 0], [2, 2], [3, 2], [far, far]])[:, :m]
    objectives = {f"f{k}": "min" for k in range(m)}
    figure = result_of(written(tmp_path / "r", {"x": (0, 1)}, objectives, [[0]] * 5, Y)).plot()
    shown = [y for trace in figure.data if trace.visible is True for y in trace.y]
    assert 2 <= max(shown) <= 3 and [list(t.y) for t in figure.data if t.name == "far off"] == [
        [far]
    ]


def test_a_large_front_is_thinned_but_keeps_its_extremes(tmp_path):
    result = islands.load(runs.sphere(tmp_path / "run", 7, n=1500).folder.path)
    front = next(trace for trace in result.plot().data if trace.name == "front")
    lines = np.reshape(front.y, (-1, 8))[:, :7]
    assert len(lines) < 310 < len(column(result.front, "_id"))
    assert lines.min(axis=0).tolist() == [0] * 7


@pytest.mark.parametrize("options", [{"n": 0, "budget": 5}, {"fails": 0}])
def test_a_run_without_results_has_an_empty_plot(tmp_path, options):
    assert not islands.load(runs.beam(tmp_path / "run", **options).folder.path).plot().data


@pytest.mark.parametrize("m", [2, 4])
def test_the_users_text_stays_text(tmp_path, m):
    figure = islands.load(runs.hostile(tmp_path / "run", m).folder.path).plot()
    texts = [figure.layout.title.text, figure.layout.xaxis.title.text or ""]
    texts += [*(figure.layout.xaxis.ticktext or ()), *figure.data[0].hovertext]
    assert "&lt;img" in texts[0] and "<" not in "".join(texts).replace("<br>", "")
