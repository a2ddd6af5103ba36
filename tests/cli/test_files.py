import io
import json

import moocore
import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from click.testing import CliRunner

import indicators
import islands
from islands.archives import HausdorffArchive, NevMogaArchive
from islands.cli import main
from islands.storage.export import write_csv
from problems.tables import read_table
from tests.archives.plain import is_within_loss
from tests.archives.streams import converging


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def beam(x):
        if x["width"] > 1.9:
            raise RuntimeError("=no mesh")
        return {
            "cost": x["width"] + len(x["alloy"]),
            "stiffness": x["width"] ** 2,
            "load": x["width"],
        }

    problem = islands.Problem(
        beam,
        variables={"width": (0.1, 2.0), "alloy": ["6061", "007"]},
        objectives={"cost": "min", "stiffness": "max"},
        constraints={"load": ">= 0.3"},
    )
    settings = {"algorithms": ["nsga2"], "archives": ["hd", "nevmoga"], "backend": "inline"}
    out = tmp_path_factory.mktemp("files") / "run"
    return islands.optimize(problem, evaluations=150, seed=1, out=out, progress=False, **settings)


def test_export_writes_each_table(command, run):
    for name, table in {"front": run.front, "trace": run.trace, **run.archives}.items():
        command("export", run.folder, f"{name}.parquet", "--table", name)
        assert pyarrow.parquet.read_table(f"{name}.parquet").sort_by("_id") == table.sort_by("_id")


def test_a_file_is_replaced_only_by_force(command, run, tmp_path):
    for arguments in ("export", run.folder), ("archive", run.folder / "front.csv", "--out"):
        (tmp_path / "mine.csv").write_text("precious")
        assert "--force" in command(*arguments, "mine.csv", code=1).stderr
        assert (tmp_path / "mine.csv").read_text() == "precious"
        command(*arguments, "mine.csv", "--force")
        assert "stiffness" in (tmp_path / "mine.csv").read_text()


def test_thinning_an_exported_trace_gives_the_runs_own_archive(command, run):
    command("export", run.folder, "trace.csv", "--table", "trace")
    assert "--objectives" in command("archive", "trace.csv", code=1).stderr
    directions = "--objectives", "cost", "--maximise", "Stiffness"
    result = command("archive", "trace.csv", *directions, "--out", "kept.parquet")
    assert "not feasible" in result.stderr
    kept, own = pyarrow.parquet.read_table("kept.parquet"), run.archives["hd"].sort_by("_id")
    columns = ["_id", "width", "alloy", "cost", "stiffness", "_feasible"]
    assert kept.select(columns).sort_by("_id") == own.select(columns)


def test_a_table_in_a_runs_folder_needs_no_explanation(command, run):
    result = command("measure", run.folder / "front.csv", "--ref", "cost=7,stiffness=0", "--json")
    F = np.column_stack([run.front["cost"], run.front["stiffness"]])
    expected = moocore.hypervolume(F, ref=[7, 0], maximise=[False, True])
    assert json.loads(result.stdout)["hypervolume"] == pytest.approx(expected)


def test_archive_agrees_with_the_archivers(command, tmp_path):
    X, F = converging(400, 2, 0)
    np.savetxt("front.txt", F)
    archive = HausdorffArchive(7)
    archive.add(X, F)
    printed = command("archive", "front.txt", "--size", 7).stdout.splitlines()
    assert np.array_equal(np.loadtxt(printed[1:], delimiter=","), archive.F)

    rows = (";".join(map(repr, row)).replace(".", ",") for row in np.hstack([F, X]).tolist())
    (tmp_path / "de.csv").write_text("Kosten;Größe;a;b\n" + "\n".join(rows), "cp1252")
    archive = NevMogaArchive([0.1, 0.2], 0.3, 0.2)
    archive.add(X, F)
    options = "--archive nevmoga --objectives 1,2 --epsilon größe=.2,kosten=.1 --dx .3 --dy .2,.2"
    command("archive", "de.csv", *options.split(), "--out", "kept.csv")
    kept = pyarrow.csv.read_csv("kept.csv")
    optimal = moocore.is_nondominated(F)
    ids = [k for k in archive.ids if is_within_loss(F[k], F[optimal], [0.1, 0.2])]
    assert np.array_equal(kept["Größe"], F[ids, 1])
    assert np.array_equal(kept["_near_optimal"], ~optimal[ids])


def test_choices_may_look_like_numbers(command, tmp_path):
    (tmp_path / "t.csv").write_text("alloy,cost\n6061,1\n6063,1\nsteel,1\n6061,1\n")
    result = command("archive", "t.csv", "--archive", "dxy", "--choices", "alloy")
    assert "Kept 3 of 4" in result.stderr


def test_measure_agrees_with_the_indicators(command):
    F, front = converging(50, 3, 0)[1], converging(80, 3, 1)[1]
    np.savetxt("a.csv", F, delimiter=",", header="f1,f2,f3")
    np.savetxt("b.csv", front[:, ::-1], delimiter="\t", header="F3\tF2\tF1", comments="")
    arguments = "measure", "a.csv", "--front", "b.csv", "--ref", 5, "--ideal", 0
    figures = json.loads(command(*arguments, "--json").stdout)
    assert figures["hypervolume"] == pytest.approx(moocore.hypervolume(F, ref=[5] * 3))
    assert figures["normalized_hypervolume"] == pytest.approx(figures["hypervolume"] / 125)
    for name in ("igd_plus", "gd", "igd", "averaged_hausdorff", "hausdorff"):
        assert figures[name] == pytest.approx(getattr(indicators, name)(F, front))
    assert f"{figures['igd_plus']:.6g}" in command(*arguments).stdout


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("a,b\n1,2\n", "archive --archive nevmoga", "only objectives"),
        ("a,b\n1,2\n", "archive --epsilon 1", "Unknown hd option"),
        ("a,b\n1,2\n", "archive --delta a=1,2", "not clear"),
        ("a,b\n1,2\n", "archive --out t.ods", "format"),
        ("a,b\n1,2\n", "measure --ref 1,2,3", "3 values for 2"),
        ("a,b\n1,2\n", "measure --maximise c", "Unknown column"),
        ("a,b\n1,2\n", "measure --front absent.csv", "absent.csv"),
        ("a,b\n$1,2\n$3,4\n", "measure", "row 2"),
        ("a,b\n1,\n", "measure --objectives a,b", "no feasible row"),
        ("a,b\nx,y\n", "measure", "0 columns"),
    ],
)
def test_mistakes_get_one_sentence(command, tmp_path, text, arguments, message):
    (tmp_path / "t.csv").write_text(text)
    assert message in command(*arguments.split(), "t.csv", code=1).stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("text", "objectives", "designs", "best"),
    [
        (
            "%eval_id interface w obj_fn_1 obj_fn_2\n1 A 1 4 4\n2 A 2 3 3\n",
            "obj_fn_1 obj_fn_2",
            2,
            1,
        ),
        ("%eval_id interface cost mass\n1 NO_ID 4 4\n2 NO_ID 3 3\n", "cost mass", 2, 1),
        ("# Variables = 1\n# Objectives = 2\n//NFE=9\n1 4 4\n2 3 3\n#\n", "2 3", 2, 1),
        (
            ",number,values_0,values_1,params_w,state\n0,0,4,4,1,COMPLETE\n1,1,3,3,2,PRUNED\n",
            "values_0 values_1",
            1,
            1,
        ),
        (
            "trial_index,arm_name,trial_status,a,b\n0,0_0,COMPLETED,4,4\n1,1_0,ABANDONED,3,3\n",
            "a b",
            1,
            1,
        ),
        ("a;b;_feasible\n4;4,5;WAHR\n3;3,5;FALSCH\n", "a b", 1, 1),
    ],
    ids=["dakota", "dakota with names", "moea framework", "optuna", "ax", "german excel"],
)
def test_other_tools_objectives_are_recognised(command, tmp_path, text, objectives, designs, best):
    (tmp_path / "t.dat").write_text(text)
    figures = json.loads(command("measure", "t.dat", "--json").stdout)
    assert figures["objectives"] == objectives.split()
    assert (figures["designs"], figures["non_dominated"]) == (designs, best)


def test_merged_sets_are_pointed_out(command, tmp_path):
    (tmp_path / "t.dat").write_text("1 4\n4 1\n\n2 2\n#\n3 3\n")
    (tmp_path / "spaced.dat").write_text("1 4\n\n4 1\n\n2 2\n")
    assert "3 sets" in command("measure", "t.dat").stderr
    assert "sets" not in command("measure", "spaced.dat").stderr


def test_a_header_in_a_comment_is_kept_but_not_insisted_on(command, tmp_path):
    (tmp_path / "t.dat").write_text("# price weight\n1 4\n3 2\n")
    assert command("archive", "t.dat").stdout.startswith('"price","weight"')
    for front in "weight,price\n4,1\n2,3\n", "a,b\n1,4\n3,2\n":
        (tmp_path / "front.csv").write_text(front)
        figures = json.loads(command("measure", "t.dat", "--front", "front.csv", "--json").stdout)
        assert figures["igd"] == 0


@pytest.mark.parametrize("content", ['{"job": 1}', "[1]", "no JSON", '{"format": 99}', "\udcff"])
def test_another_programs_run_json_is_passed_over(command, tmp_path, content):
    (tmp_path / "run.json").write_text(content, errors="surrogateescape")
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    assert "designs" in command("measure", "t.csv").stdout


def test_an_exported_workbook_is_measured_like_the_front(command, run):
    command("export", run.folder, "front.xlsx")
    options = "--objectives", "cost", "--maximise", "stiffness", "--variables", "width,alloy"
    expected = command("measure", run.folder / "front.csv", "--json").stdout
    assert command("measure", "front.xlsx", *options, "--json").stdout == expected
    command("export", run.folder, "trace.xlsx", "--table", "trace")
    assert read_table("trace.xlsx").texts("alloy") == run.trace["alloy"].to_pylist()


def test_control_characters_do_not_reach_the_terminal(command, run, tmp_path):
    evil = "\x1b]0;x\x07\x9b\u202e"
    (tmp_path / f"{evil}.csv").write_text(f"a{evil},b,c\n1,2,3\n2,1,0\n")
    near = "--archive", "dxy", "--objectives", "b,c"
    results = [
        command("measure", f"{evil}.csv"),
        command("measure", f"{evil}.csv", "--objectives", "absent", code=1),
        command("measure", f"{evil}.csv", "--front", f"{evil}.dat", code=1),
        command("archive", f"{evil}.csv", *near, "--out", f"{evil}.xlsx"),
        command("export", run.folder, f"{evil}.arrow"),
        command("export", run.folder, f"{evil}.arrow", code=1),
        command("export", run.folder, f"{evil}/t.csv", code=1),
    ]
    assert all(result.output.replace("\n", "").isprintable() for result in results)


def test_csv_is_spelt_out_for_a_terminal_and_exact_for_a_pipe():
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    for stream, cell in (Terminal(), rb'"\x1b[2J"'), (io.BytesIO(), b'"\x1b[2J"'):
        write_csv(pyarrow.table({"\x1b[2J": ["\x1b[2J", None]}), stream)
        assert stream.getvalue().split() == [cell, cell]
