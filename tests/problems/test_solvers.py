"""Runs the XFOIL and CalculiX examples, and checks every row against the solvers' own files."""

import shutil
import subprocess

import numpy as np
import pytest

from islands import Problem
from islands.run_file import read_run_file
from tests.support import CHECKOUT, run

EXAMPLES = CHECKOUT / "examples"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def rows_with_folders(example, tmp_path, evaluations, *changes):
    copy = shutil.copytree(EXAMPLES / example, tmp_path / example)
    for file, old, new in [("run.toml", "[simulator]\n", "[simulator]\nkeep = true\n"), *changes]:
        text = (copy / file).read_text()
        assert old in text
        (copy / file).write_text(text.replace(old, new))
    problem, settings = read_run_file(copy / "run.toml")
    settings |= {"evaluations": evaluations, "algorithms": ["nsga2"]}
    rows = run(problem, tmp_path / "run", **settings).trace.to_pylist()
    assert len(rows) == evaluations
    return [(row, tmp_path / "run/evaluations" / str(row["_id"])) for row in rows]


@pytest.fixture
def display(monkeypatch):
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
            yield
        finally:
            server.terminate()


@needs("xfoil", "Xvfb")
@pytest.mark.usefixtures("display")
@pytest.mark.parametrize("iterations", [80, 7])
def test_every_aerofoil_row_is_what_xfoil_converged_to(tmp_path, iterations):
    change = ("session.in", "ITER 80", f"ITER {iterations}")
    converged = unconverged = 0
    for row, folder in rows_with_folders("aerofoil", tmp_path, 16, change):
        typed = {
            words[0]: words[1:]
            for words in map(str.split, (folder / "session.in").read_text().splitlines())
            if words
        }
        assert float(typed["ALFA"][0]) == row["alpha"]
        polar = (folder / "polar.txt").read_text() if (folder / "polar.txt").exists() else ""
        point = polar.rpartition("-----")[2].split() if "-----" in polar else []
        assert (row["_status"] == "ok") == bool(point)
        if point:
            section = 1000 * row["camber"] + 100 * row["highest_at"] + row["thickness"]
            assert f"polar for: NACA {section}" in polar
            alpha, lift, drag, _, moment = map(float, point[:5])
            assert [row[n] for n in ("alpha", "lift", "drag", "moment")] == [
                alpha,
                lift,
                drag,
                moment,
            ]
            assert row["glide_ratio"] == pytest.approx(lift / drag, rel=1e-12)
            converged += 1
        elif "VISCAL:  Convergence failed" in (folder / "stdout.txt").read_text():
            assert "Convergence failed" in row["_error"].splitlines()[0]
            unconverged += 1
    assert converged >= 8 if iterations == 80 else unconverged and converged


def tables_of(folder):
    """Each table of a .dat file, by the first three words of its title."""
    tables = {}
    for words in filter(None, map(str.split, (folder / "bracket.dat").read_text().splitlines())):
        if words[0].isalpha():
            rows = tables.setdefault(" ".join(words[:3]), [])
        else:
            rows.append([float(word) for word in words])
    return tables


@needs("ccx")
def test_every_bracket_row_is_what_calculix_wrote_and_agrees_with_beam_theory(tmp_path):
    for row, folder in rows_with_folders("bracket", tmp_path, 20):
        assert row["_status"] == "ok" and row["root"] <= 20 * row["plate"]
        tables = tables_of(folder)
        ((mass,),) = tables["total mass for"]
        ((_, _, tip_y, _),) = tables["displacements (vx,vy,vz) for"]
        sxx = np.array(tables["stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz)"])[:, 2]
        assert [row["tonnes"], row["tip_y"]] == [mass, tip_y]
        assert [row["deflection_mm"], row["stress_mpa"]] == [-tip_y, abs(sxx).max()]

        # These use the recorded design alone, so they show that the solver read that design.
        x = np.linspace(0, 400, 401)
        depth = np.interp(x, [0, 200, 400], [row["root"], row["middle"], row["tip"]])
        volume = np.trapezoid(depth, x) * row["plate"]
        assert row["mass_kg"] == pytest.approx(7.85e-6 * volume, rel=1e-6)
        bending = np.trapezoid(1500 * (400 - x) ** 2 / (210e3 * row["plate"] * depth**3 / 12), x)
        assert row["deflection_mm"] == pytest.approx(bending, rel=0.25)


TETRAHEDRON = """*NODE
1,0,0,0
2,1,0,0
3,0,1,0
4,0,0,1
*ELEMENT, TYPE=C3D4, ELSET=ALL
1,1,2,3,4
*MATERIAL, NAME=M
*ELASTIC
210000, 0.3
*DENSITY
{density}
*SOLID SECTION, ELSET=ALL, MATERIAL=M
*BOUNDARY
1,1,3
2,1,3
3,1,3
*STEP
*STATIC
*EL PRINT, ELSET=ALL, TOTALS=ONLY
EMAS
*END STEP
"""


@needs("ccx")
def test_calculix_reads_the_whole_of_a_small_number(tmp_path):
    """It keeps 20 characters, so 2.1234567890123457e-09 would be read as 2.12."""
    (tmp_path / "corner.inp").write_text(TETRAHEDRON)
    problem = Problem.from_command(
        "ccx corner",
        {"density": (2e-9, 8e-9)},
        {"mass": "min"},
        templates=[tmp_path / "corner.inp"],
        results={"mass": {"file": "corner.dat", "pattern": r"total mass for[^\n]*\s+(\S+)"}},
    )
    for row in run(
        problem, tmp_path / "run", evaluations=8, algorithms=["nsga2"]
    ).trace.to_pylist():
        assert row["mass"] == pytest.approx(row["density"] / 6, rel=1e-6, abs=0)
