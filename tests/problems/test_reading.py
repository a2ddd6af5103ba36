"""Outputs in the styles of real programs, read without rules. Most hold mass 1.5 and drag 0.3."""

import pytest

from problems.command.reading.unaided import read_unaided
from problems.command.text import decode
from problems.number_syntax import parse_number
from problems.outputs import EvaluationError, is_misspelling


def read(text, names="mass,drag"):
    return read_unaided(text if isinstance(text, bytes) else text.encode(), names.split(","), "out")


def values(text, names="mass,drag"):
    return [found.value for found in read(text, names).values.values()]


PLAIN = [
    # JSON and Python
    '{"mass": 1.5, "drag": 0.3}',
    'meshing {50%}\n{"step": 1}\n{\n "drag": 0.3,\n "mass": 15e-1\n}\ndone',
    'settings {"tolerance": nan}\n{"mass": 1.5, "drag": 0.3}',
    '{"mass": 1.5, "drag": 0.3, "parts": [1, {"mass": 2, "drag": 3}]}\n',
    '{"inputs": {"mass": 0, "drag": 0}, "outputs": {"mass": 1.5, "drag": 0.3}}',
    '[{"mass": 1.5, "drag": 0.3}]',
    '{"mass": {"value": 1.5, "unit": "kg"}, "drag": {"value": 0.3, "unit": "N"}}',
    '{"mass": 1.5, "drag": 0.3, "diverged": false, "error": null}\n{"event": "exit"}\n',
    '{"mass": 1.5, "drag": 0.3}\nmass = 1.50, drag = 0.3\n',
    "{'mass': 1.5, 'drag': 0.3}",
    "{'mass': np.float64(1.5), 'drag': array(0.3), 'ok': np.True_, 'x': array([1., 2.])}\n",
    "INFO:root:{'drag': 0.3,\n 'mass': 1.5,\n 'note': \"it's {fine\", 'size': (1, 2)}\n",
    "{'mass': 0, 'drag': 0}\nmass = 1.5\ndrag = 0.3\n",
    "Result(mass=1.5, drag=0.3)",
    "namespace(mass=np.float64(1.5), drag=tensor(0.3000, grad_fn=<Mul>))",
    # Statements
    "mass = 1.5\ndrag = 0.3\n",
    "mass: 1.5\ndrag: .3",
    "mass = 1.5\ndrag = 0.3\n>>> print('mass = %f' % m)\n",
    "mass=1.5, drag=0.3",
    "mass=1.5,drag=0.3",
    "mass=1.5 drag=0.3",
    "mass: 1.5 drag: 0.3",
    "mass=1.5;drag=0.3;",
    "mass=1.5|drag=0.3",
    "case=wing mass=1.5 status=ok drag=0.3",
    "mass = 1.5 kg drag = 0.3 N",
    "mass = 1.5 kg/m^3 drag = 0.3 N",
    "mass = 1.5 +/- 0.1\ndrag = 0.3 ± 0.01\n",
    "mass = 1.5 - within limits\ndrag = 0.3, 12 iterations\n",
    "MASS=1.5D+00 kg\r\n drag  =  3.0e-01 at=  1.0e+00\r\n",
    "mass = 1.5\ndrag = 0.3\nmax drag = 7\ninitial mass = 2\nwing.mass = 1\nlift/drag = 4\n",
    "mass [kg] = 1.5\ndrag (N) = 0.3\n",
    "Mass (kg) ........ : 1.5\nDrag [N] . . . . . = 0.3\n",
    "Final mass = 1.5, final drag = 0.3.\n",
    "\x1b[1;32mmass\x1b[0m = \x1b[36m1.5\x1b[0m\n\x1b[2Kdrag = 0.3\x1b(B\x1b[m\n",
    "10:00:00 - sim - INFO - mass = 1.5\n10:00:00 - sim - INFO - drag = 0.3\n",
    "2031-05-01 10:00:00,123 INFO mass=1.5\n2031-05-01 10:00:00,124 INFO drag=0.3\n",
    "INFO:solver:mass = 1.5\n[rank 0] drag = 0.3\n",
    "2031-05-01 10:00:00.1 | INFO | __main__:run:12 - mass = 1.5, drag = 0.3\n",
    "┌ Info: Done\n│   mass = 1.5\n└   drag = 0.3\n",
    "(mass = 1.5, drag = 0.3)\n",
    'Dict("mass" => 1.5, "drag" => 0.3)\n',
    '[1] "mass = 1.5"\n[1] "drag = 0.3"\n',
    "$mass\n[1] 1.5\n\n$drag\n[1] 0.3\n\n",
    "mass =\n\n    1.5000\n\n\ndrag =\n\n    0.3000\n\n",
    "r = \n\n  struct with fields:\n\n    mass: 1.5000\n    drag: 0.3000\n",
    "&RESULTS\n MASS=  1.50000000    ,\n DRAG= 0.300000000    ,\n /\n",
    "results:\n  mass: 1.5\n  drag: 0.3\n",
    "- **mass**: 1.5\n- **drag**: **0.3**\n",
    '<result mass="1.5" drag="0.3"/>',
    "<r>\n <mass>1.5</mass>\n <drag>0.3</drag>\n</r>\n",
    "mass = 1.5\ndrag = 0.3\n0 errors, 0 failed\nerror = 1e-9\ndiverged: no\n",
    "µ\nmass = 1.5\ndrag = 0.3".encode("cp1252"),
    "mass = 1.5\r\ndrag = 0.3\r\n".encode("utf-16"),
    "mass = 1.5\r\ndrag = 0.3\r\n".encode("utf-16-le"),
    b"\xef\xbb\xbfmass = 1.5\ndrag = 0.3\n\x00",
    "mass=1.5kg drag=0.3N.\n",
    "*  mass = 1.5 kg  *\n*  drag = 0.3     *\n",
    "      mean std\nmass: 1.5 kg\ndrag: 0.3 N\n",
    "mass could not be computed, refining\nmass = 1.5\ndrag = 0.3\n",
    '{"mass": 1.5, "drag": 0.3, "steps": [{"converged": false}], "error": "no error"}',
    *(
        f"mass = 1.5\ndrag = 0.3\n{remark}\n"
        for remark in [
            *("could not write mass to the plot", "mass flow could not be computed"),
            *("wing mass not available", "could not compute drag sensitivities"),
            *("no NaN detected in drag", "no convergence problems", "status = 0"),
            *("converged = T", "success: 0 errors", "cells converged: 0"),
            *("number of unconverged cells is zero", "no cells diverged", "unconverged cells 0"),
            *("diverged cells = 0 of 1200", "non-converged iterations ..... 0"),
        ]
    ),
    # Names and values without a sign between them
    "mass 1.5\ndrag 0.3\n",
    "mass\t1.5\tkg\ndrag\t0.3\tN\n",
    "mass    1.5\ndrag    0.3\ndtype: float64\n",
    "name,value\nmass,1.5\ndrag,0.3\n",
    "| name | value | unit |\n|---|---|---|\n| mass | 1.5 | kg |\n| drag | 0.3 | N |\n",
    "mass ....... 1.5\ndrag ....... 0.3\n",
    "The mass is 1.5 kg and the drag is 0.3 N.\n",
    "mass -> 1.5\ndrag -> 0.3\n",
    "mass\n1.5\ndrag\n0.3\n",
    "  1.500000000000000e+00 mass\n  3.000000000000000e-01 drag\n",
    # Tables
    "drag,mass\n0.3,1.5\n",
    "# drag, mass\n0.3 1.5\n",
    "drag (N),mass (kg)\n0.3,1.5\n",
    "drag [N]   mass [kg]\n0.3 1.5\n",
    "drag mass\n(N) (kg)\n0.3 1.5\n",
    "drag,mass\nN,kg\n0.3,1.5\n",
    '"drag","mass"\r\n"0.3","1.5"\r\n',
    'case,note,drag,mass\nrun 1,"a, b",0.3,1.5\n',
    "when,drag,mass\n2031-05-01 10:00:00,0.3,1.5\n",
    "drag;mass;\n0.3;1.5;\n",
    ",drag,mass\n0,0.3,1.5\n",
    "case name\tdrag\tmass\nmy wing\t0.3\t1.5\n",
    "   drag  mass\n0   0.3   1.5\n",
    "drag mass \n 0.3  1.5 \n",
    'VARIABLES = "drag", "mass"\nZONE T="a"\n0.3, 1.5\n',
    "| drag | mass |\n|-----:|-----:|\n|  0.3 |  1.5 |\n",
    "┏━━━━━━┳━━━━━━┓\n┃ drag ┃ mass ┃\n┡━━━━━━╇━━━━━━┩\n│ 0.3  │ 1.5  │\n└──────┴──────┘\n",
    " Row │ drag     mass\n     │ Float64  Float64\n─────┼──────\n   1 │     0.3      1.5\n",
    "    drag    mass\n    ____    ____\n\n    0.3     1.5 \n",
    "mass drag\n1.5 0.3\n3 iterations\nElapsed 0.25\n",
    "mass,drag\n1.5,0.3\n\ntime,residual\n100,1e-6\n",
    # Bare numbers
    "1.5 0.3",
    "1.5,0.3\n",
    "1.5; 0.3;",
    "1.5\n0.3\n",
    "[1.5, 0.3]",
    "[\n 1.5,\n 0.3\n]\n",
    "[1.5 0.3]\n",
    "array([1.5, 0.3])\n",
    "(np.float64(1.5), np.float64(0.3))\n",
    "[1] 1.5 0.3\n",
    "  1.5d0\t3.0-001\n",
]

GUESSED = [
    '{"mass": 9, "drag": 9}\nfinal: {"mass": 1.5, "drag": 0.3, "last": {"mass": 1}}',
    '{"mass": 9, "dr\n{"mass": 1.5, "drag": 0.3}\n',
    '{"mass": 1.5, "drag": 0.3}\nlimits: {"mass": 9, "drag": 9}\n',
    '{"mass": 9, "drag": 8}\nFinal mass = 1.5\nFinal drag = 0.3\n',
    "mass = 1\nMASS=1.5D+00 kg\r\n drag  =  0.3\nmax drag = 7",
    "mass = 9\rmass = 1.5\rdrag = 0.3",
    "mass = 9, drag = 9\nstep 2: mass = 1.5, drag = 0.3",
    "Iteration 1: mass = 9, drag = 8\nFinal mass = 1.5, drag = 0.3\n",
    "Iteration 1: mass = 9, drag = 8\nIteration 2: mass=1.5, drag=0.3\nIteration 3: converged\n",
    "mass = 9\ndrag = 8\n\x1b[32mmass = 1.5\x1b[0m\n\x1b[32mdrag = 0.3\x1b[0m\n",
    "mass = 0\ndrag = 0\nmass [kg] = 1.5\ndrag [N] = 0.3\n",
    "mass = 9\ndrag = 8\nMASS = 1.5\nDRAG = 0.3\n",
    "mass = 1.5\ndrag = 0.3\nMASS = 300\n",
    "mass = 1.5\ndrag = 9\ndrag = 8\ndrag = 0.3\n",
    "drag = 9\ndrag = 8\ndrag = 0.3\nmass = 1.5\n",
    "drag = 9\ndrag = 8\nmass = 1.5\ndrag = 0.3\n",
    "mass = 0\nmeshing\nsolving\ndrag = 0.3\nmass = 1.5\n",
    "mass = 9\ndrag = 8\ndrag = 0.3\nmass = 1.5\n",
    "mass = 9\ndrag = 8\nmass = 1.5\ndrag = 0.3\nFinal mass = 1.5\n",
    "Step 1: weighing\nmass = 1.5\nStep 2: flow\ndrag = 8\ndrag = 0.3\nStep 3: writing\n",
    "".join(f"mass = {n}\ndrag = {n}\n" for n in range(99)) + "mass = 1.5\ndrag = 0.3\n",
    "mass = 1.5\ndrag = 0.3\nwing mass = 0.4\n",
    "mass = 1.5\ndrag = 0.3\nResiduals: mass = 1e-6, drag = 1e-7\n",
    "results:\n  mass: 1.5\n  drag: 0.3\nlimits:\n  mass: 10\n  drag: 1\n",
    "[results]\nmass = 1.5\ndrag = 0.3\n\n[inputs]\nmass = 10\ndrag = 1\n",
    "Parameters:\n  mass = 1.5\nsolving\ndrag = 0.3\n",
    "mass = 1.5\ndrag = 0.3\nERROR: no display for the plot\n",
    " 50%|██  | 1/2 [00:01, mass=9, drag=8]\r100%|████| 2/2 [00:02<00:00, mass=1.5, drag=0.3]\n",
    "iter 1 mass 9.0 drag 8.0\niter 2 mass 1.5 drag 0.3\n",
    "mass = 0\ndrag = 0\niter mass drag\n1 9 8\n2 1.5 0.3\n",
    "iter mass drag\n1 9 8\n2 1.6 0.4\nmass = 1.5\ndrag = 0.3\n",
    "step,Drag,mass\n1,9,9\n2,0.3,1.5",
    "drag,mass\n" + "8,9\n" * 3000 + "0.3,1.5\n",
    "drag,mass\n8,9\n" + "note: the drag is unsteady\n" * 20_001 + "0.3,1.5\n",
    "mass = 9\ndrag = 8\nMean:\n  mass = 1.5\n  drag = 0.3\n",
    "mass = 1.5\ndrag = 0.3\nmax mass = 7, wing drag = 8\n",
    "drag,mass\n,\n8,failed\n0.3,1.5\n",
    "case,drag,mass,status\nrun1,8,9,running\nrun2,0.3,1.5,converged\n",
    "iter drag mass\n1 8 9\n reversed flow in 12 faces\n2 0.3 1.5\n",
    "iter drag mass\n1 8 9\nwriting restart file\n2 0.3 1.5\n",
    "drag mass\n8 9\nwarning: drag oscillates a little\n0.3 1.5\n",
    "mass drag\n9 8\n1.5 0.3 converged\n",
    "iter drag mass\n1 8 9\n2 0.3 1.5\nmean 4 5\n",
    "# mass drag\n1 2\n  1.5d0\t3.0-001\nSTOP\n",
    "1.5 0.3\n*********\n3 iterations",
    "mass = 1.5\ndrag = 0.3\nmass in lb = 3.3\n",
    "mass = 1.5\ndrag = 0.3\nfinal_mass = 1.2\n",
    "mass = 1.5 (limit: mass = 2)\ndrag = 0.3\n",
    "mass = 9\ndrag = 8\nwing mass = 1\nwing drag = 2\n" * 2
    + "mass = 1.5\ndrag = 0.3\nwing mass = 1\nwing drag = 2\n",
    "--- Input ---\nx = 3\nmass = 1.5\ndrag = 0.3\n",
    "mesh ready\n1.5 0.3\n*** done ***\n",
    "time,residual\n1,0.1\n\n1.5 0.3\n1.2 MB written\n",
    "it drag mass\n1 8 9\n2 0.3 1.5\n3 iterations\n",
    "1.5 0.3\nerror: ignoring const execution_exception& while preparing to exit\n",
    "Beam solver\n1.5 0.3\n",
    "Simulation finished\n1.5 0.3\n0.52 seconds elapsed\n",
    "Computing drag and mass...\n1.5 0.3\n",
    "mass and drag:\n1.5 0.3\n2031-05-01 10:00:00 done\n",
    "mass_kg,drag_N\n1.5,0.3\n",
    "f1 f2\n1.5 0.3\n",
    "params {'mass': 1, 'drag': 2}\n1.5 0.3\n",
    "9 8\n1.5 0.3\n",
    "mass drag\n9.0 8.0\n1.5 0.3\n*****\n",
    "mass drag\n9.0 8.0\n1.5 0.3\n" + "*" * 40 + "\n",
    "iter mass drag\n1 9 8\n2 1.5 0.3\n************\n",
    "mass=9 drag=8 converged=0\nmass=1.5 drag=0.3 converged=True\n",
    "step 4 did not converge, retrying\nmass = 1.5\ndrag = 0.3\n",
    "mass = 1.5\ndrag = 0.3\nmass constraint failed\n",
    "Results\n mass = 1.5\n drag = 0.3\nReference values\n mass = 9\n drag = 8\n",
    "ans =\n\n    1.5000    0.3000\n\n",
    "Baseline:\n  mass = 1.5\n  drag = 0.3\n",
    "Reference design:\n  mass = 1.5\n  drag = 0.3\n",
    "Coarse mesh:\nmass = 9\ndrag = 8\nFine mesh:\nmass = 1.5\ndrag = 0.3\n",
    "coarse grid solution did not converge\nfinal result: mass = 1.5, drag = 0.3\n",
    "mass = 9, drag = 8, not converged\nmass = 1.5, drag = 0.3\n",
    *(
        f"{remark}\nmass = 1.5\ndrag = 0.3\n"
        for remark in [
            *("initial guess did not converge", "Newton did not converge, switching to Picard"),
            *("first attempt diverged\nrestarting", "step 3 did not converge\nstep 3 converged"),
        ]
    ),
    *(
        f"mass = 1.5\ndrag = 0.3\n{remark}\n"
        for remark in [
            *("Adjoint solver failed; primal results are valid", "Sensitivity analysis failed"),
            *("Modal analysis failed; the static results are valid", "adjoint did not converge"),
        ]
    ),
]


def label(case):
    return repr(case)[:60]


@pytest.mark.parametrize("text", PLAIN, ids=label)
def test_what_is_plainly_there_is_read_without_a_word(text):
    assert values(text) == [1.5, 0.3]
    assert not read(text).guesses and not read(text).errors


@pytest.mark.parametrize("text", GUESSED, ids=label)
def test_a_guess_says_which_line_it_took(text):
    reading = read(text)
    assert values(text) == [1.5, 0.3]
    for found in reading.values.values():
        assert f"line {found.line} (" in " ".join((reading.guesses | reading.errors).values())
        assert found.text in decode(text.encode(), "out").split("\n")[found.line - 1]


NUMBER, MIXED, BROKEN = "not a plain number", "different iterations", "The last row"
REFUSED = [
    ("", "gave no result"),
    ("converged", "gave no result"),
    ("mass = 1", "lacks 'drag'"),
    ("total mass = 1\ntotal drag = 2", "gave no result"),
    ("1 2 3", "2 numbers are needed"),
    # Values
    ("mass = 1,5\ndrag = 1", "'1,5', not a plain number"),
    ("mass = 1.5k\ndrag = 1", "'1.5k', not a plain number"),
    ("mass = 1 000\ndrag = 1", "'1 000', not a plain number"),
    ("mass = NaN\ndrag = 1", "mass is NaN"),
    *(
        (f"mass = 9\ndrag = 8\nmass = {value}\ndrag = 1\n", NUMBER)
        for value in [
            *(
                "*****",
                "",
                "failed",
                "true",
                "1.5 E-03",
                "1.5 x 10^3",
                "1.5 k",
                "2 ** 3",
                "1 min 30 s",
                "1'000",
                "1.5.2",
            ),
            *(
                "1\u202f000.5",
                "1,234.5",
                "1/2",
                "1 1/2",
                "3 / 4",
                "2 * 0.75 = 1.5",
                "1 + 2",
                "0:30",
            ),
            *("4.6e-02,-1.4e-01", "4.6e-02, 1.4e-01", "1.5 + 0.3i", "1.5 - 0.3im", "(1.5+0.3j)"),
            *("1.5 -0.3j", "(1.5,0.3)", "[1.5, 2]", "[1.5 2]", "1.#INF", "10-100", "0x1F", "1.5e"),
            *("\n\n  1.0e+03 *\n\n  1.2505", "\n\n  1.5\n  2.5\n", "\n\n  1.5  2.5\n", "–1.5"),
        ]
    ),
    ("mass = 1.5000\ndrag = 3.1000e-01\nmass = 1.5000\ndrag = 3.0", "middle of a number"),
    ("mass [kg] = 1.5\nmass [lb] = 3.3\ndrag = 1", "may be at line 1"),
    ("wing:\n  mass: 1\n  drag: 2\ntail:\n  mass: 3\n  drag: 4\n", "may be at line 2"),
    ("mass 1 2 3\ndrag 4 5 6\n", NUMBER),
    ("1.5 mass 0.3 drag\n", "lacks|no result"),
    ("1 mass\n2 drag\n1.5 0.3\n", "may be at"),
    # Iterations
    ("mass = 9\ndrag = 8\nmass = 1.5\n", MIXED),
    ("mass = 9\ndrag = 8\nFinal drag = 0.3\n", MIXED),
    ("mass = 9, drag = 8\ndrag = 0.3\n", MIXED),
    ("mass = 9, drag = 8\nwing mass = 1.5, drag = 0.3\n", MIXED),
    ("mass = 9\ndrag = 8\nmass = 7\ndrag = 6\ndrag = 0.3\n", MIXED),
    ("mass = 9\ndrag = 8\nmass = 9\ndrag = 6\nmass = 9\n", MIXED),
    ("Time = 1\nmass = 9\ndrag = 8\nTime = 2\ndrag = 0.3\n", MIXED),
    ("".join(f"mass = {n}\ndrag = {n}\n" for n in range(99)) + "mass = 1.5\n", MIXED),
    ("iter 1: mass = 9, drag = 8\niter 2: ma", "gave no result"),
    ("Time = 1\nmass = 9\ndrag = 8\nTime = 2\nmass = 7\ndrag = 6\nTime = 3\n", "gave no result"),
    ("mass = 9\ndrag = 8\nmass = 7\ndrag = 6\nERROR: singular matrix\n", "reported a failure"),
    ("mass = 9\ndrag = 8\n VISCAL:  Convergence failed\n", "reported a failure"),
    ("mass = 9\ndrag = 8 (not converged)\n", "reported a failure"),
    ("Initial: mass = 9, drag = 8\n", "follow 'Initial:'"),
    ("mass = 9\ndrag = 8\nsolving\ndrag = 0.3\n", MIXED),
    ("mass = 9\ndrag = 8\nmass 1.5\ndrag 0.3\n", "may be at"),
    ("mass = 0\ndrag = 0\nmass,drag\n1.5,0.3\n", "may be at"),
    ("mass = 9\ndrag = 8\nmass = 7\ndrag = 6\nBest mass = 1\nBest drag = 2\n", "may be at"),
    ("mass: 9 kg -> 1.5 kg\ndrag: 1\n", NUMBER),
    ("mass = 1 .. 2\ndrag = 1\n", NUMBER),
    ("      min max value\nmass: 1 9 1.5\ndrag: 0 8 0.3\n", "stands under 'min'"),
    # The program's own word
    *(
        (f"mass = 9\ndrag = 8\n{remark}\n", "reported a failure")
        for remark in [
            *("mass could not be computed", "Unable to evaluate the drag at this point"),
            *("WARNING: drag is invalid", "drag calculation failed", "NaN detected in drag"),
            *("Simulation FAILED", "FATAL ERROR: negative volume", "Job terminated abnormally"),
            *("status = failed", "CONVERGED = F", "Stopped without convergence"),
        ]
    ),
    *(
        (text, "reported a failure")
        for remark in [
            *("solution did not converge", "Newton solver did not converge in 100 iterations"),
            *("Solver did not converge: 100 iterations", "diverged at t = 0.5"),
            *("FATAL ERROR: 3 negative volumes", "Solver diverged, exit code is 0"),
        ]
        for text in [
            *(f"{remark}\nmass = 9\ndrag = 8\n", f"mass = 9\ndrag = 8\n{remark}\n"),
            *(f"{remark}\n\nResults:\nmass = 9\ndrag = 8\n", f"{remark}\nmass drag\n9 8\n"),
        ]
    ),
    # Values that are no results
    *(
        (f"{heading}\nmass = 9\ndrag = 8\n", "gave no result")
        for heading in ["Inputs:", "Requirements:", "Inputs:\n-------", "[inputs]"]
    ),
    ("Inputs:\n  x = 1\n  mass = 9\n  drag = 8\n", "gave no result"),
    *(
        (
            f"Results:\nmass = 1.5\ndrag = 0.3\n\n{heading}\nmass = 9\ndrag = 8\n",
            "may be at|no result",
        )
        for heading in ["Requirements:", "Must not exceed:", "Specification", "--- Budget ---"]
    ),
    ("mass = 1.5\ndrag = 0.3\nGoals:\nmass = 9\ndrag = 8\n", "may be at"),
    ("status: failed\nmass: 0\ndrag: 0\n", "reported a failure"),
    ("Result(success=False, mass=0.0, drag=0.0)", "reported a failure"),
    ('{"converged": false, "mass": 9, "drag": 8}', "converged is false"),
    ('{"status": "failed", "results": {"mass": 0, "drag": 0}}', 'status is "failed"'),
    ('{"error": "bad mesh", "mass": 0, "drag": 0}', "error is"),
    ("mass,drag,converged\n9,8,False\n", "says that it failed"),
    # JSON
    ('{"iter": 1, "mass": 9, "drag": 8}\n{"iter": 2, "note": "singular"}\n', "gave no result"),
    ('{\n "mass": 9,\n "drag": 8\n}\n{\n "step": 2,\n', "not one valid"),
    ('{"mass": 9, "drag": 9}\n{"mass": nan, "drag": 1}', "not one valid"),
    ('{"mass": 9, "drag": 9}\n{"mass": 1, "dr', "not one valid"),
    ('{"mass": 9, "drag": 9}\n{"step": 2, "ma', "not one valid"),
    ('{"mass": 9, "drag": 9}\n{"mass": 1}', "lacks 'drag'"),
    ('{"history": [\n{"mass": 9, "drag": 9},\n{"mass": 8, "drag": 8}', "not one valid"),
    ('[{"mass": 9, "drag": 9}, {"mass": 8, "drag": 8}]', "several places"),
    ('{"mass": 9, "drag": 9}\n{"status": "diverged"}\n', "reported a failure"),
    ('{"mass": 0, "drag": 0}\nmass = 1.5\ndrag = 0.3\n', "may be at"),
    ('{"mass": null, "drag": 1}', "mass is None"),
    ('{"mass": false, "drag": 1}', "mass is false"),
    ("{'mass': True, 'drag': 1}", "mass is true"),
    ("{'mass': nan, 'drag': 1}", "mass is NaN"),
    ("{'mass': (1+2j), 'drag': 1}", "not one valid"),
    # Rows
    ("1,5 2,5", "with a decimal point"),
    ("1 2\n1,5;2,5", "with a decimal point"),
    ("(1.5,0.3)", NUMBER),
    ("1 2\n3 ********", NUMBER),
    ("9 9\n***** *****", NUMBER),
    ("9 9\n1.5k 0.3", NUMBER),
    ("9 9\n1.5 -nan(ind)", NUMBER),
    ("9 9\n1.5 failed", BROKEN),
    ("9 9\n1.5 0.3 stalled", BROKEN),
    ("9 9\nFinal: 1.5 0.3", BROKEN),
    ("mass,drag\n9,8\n1.5,failed\n", NUMBER),
    ("mass,drag\n9,8\n1.5,\n", NUMBER),
    ("mass,drag\n9,8\n1.5,oops\n", BROKEN),
    ("mass,drag\n9,8\n1.5", BROKEN),
    ("mass,drag\n9,8\n,\n", BROKEN),
    ("mass,drag\n9,8\nfailed,failed\n", BROKEN),
    ("mass,drag\n9.000,8.000\n1.500,0.3", "middle of a number"),
    ("mass,drag,status\n9,8,ok\n1.5,0.3,failed\n", "says that it failed"),
    ("case,mass,drag\nrun1,9,8\nrun2\n", BROKEN),
    ("mass drag\n  1.500  2.500\n**************\n", BROKEN),
    ("mass drag\n9.0 8.0\n1.5 0.3\n************\n", BROKEN),
    ("mass drag\n9.000 8.000\n1.500 0.3\0\0\0", "middle of a number"),
    ("mass drag\n9 8\n-1.500-2.500\n", BROKEN),
    ("iter mass drag\n1 9 8\n2 7 6\n3 no solution\n", BROKEN),
    ("iter mass drag\n1 9 8\n2 7 6\ncutting back\n3 5\n", BROKEN),
    ("mass drag\n9 8\n-- --\n", BROKEN),
    ("mass drag\n9 8\nabc 0.3\n", BROKEN),
    ("mass drag\n9 8\n<1e-9 0.3\n", NUMBER),
    ("time residual\n1 0.1\nwarning: slow\n2 0.01\n", "stand under"),
    ("mass,drag,mass\n1,2,3\n", "Several columns"),
    ("      mass  drag\nmean   1.0   2.0\nmax    3.0   4.0\n", "different things"),
    ("mass drag\n1.5 0.3\ntime residual\n100 1e-6\n", "may belong to"),
    ("mass drag\n1.5 0.3\nThe mesh had this size\n1200 1331\n", "may belong to"),
    ("mass,lift\n1.5,0.3\n", "lacks 'drag'"),
    ("time,residual\n100,1e-6\n", "stand under"),
    ("lift moment\n---- ------\n1.2 0.03\n", "stand under"),
    ("drag_N,mass_kg\n0.3,1.5\n", "stand under"),
    ("Results for drag and mass:\n0.3 1.5\n", "stand under"),
    ("Mesh cells and nodes\n1200 1331\n", "stand under"),
    ("Computing mass and drag\nStep 1 of 5\n", "gave no result"),
    ("1200 1331\nERROR: solver diverged\n", "reported a failure"),
    ("ans =\n\n   1.0e+03 *\n\n    1.2505    0.0003\n", "scaled"),
    ("[1.0 2.0 3.0\n 4.0 5.0]\n", "part of an array"),
]


@pytest.mark.parametrize(("text", "reason"), REFUSED, ids=label)
def test_an_unclear_result_is_a_failure_with_its_reason(text, reason):
    with pytest.raises(EvaluationError, match=reason):
        read(text)


OPENFOAM = """Time = {0}

smoothSolver:  Solving for Ux, Initial residual = 0.01, Final residual = 1e-05, No Iterations 4
time step continuity errors : sum local = 1e-06, global = 1e-08, cumulative = 1e-07
ExecutionTime = 1.2 s  ClockTime = 1 s

forceCoeffs coefficients write:
    Coefficient\tTotal\tPressure\tViscous\tInternal
    Cd:\t{1}\t290.25\t20.25\t0
    Cd(f):\t155\t145\t10\t0
    Cl:\t{2}\t11.5\t1\t0
    Cl(r):\t6\t5\t1\t0

"""
SU2 = """+---------------------------------------------------+
|  Inner_Iter|    rms[Rho]|          CL|          CD|
+---------------------------------------------------+
|           0|   -1.204000|    0.100000|    0.090000|
|           1|   -8.100000|    0.327000|    0.021400|

----------------------------- Solver Exit -------------------------------
All convergence criteria satisfied.
+-----------------------------------------------------------------------+
|      Convergence Field     |     Value    |   Criterion  |  Converged |
+-----------------------------------------------------------------------+
|                    rms[Rho]|          -8.1|          < -8|         Yes|
+-----------------------------------------------------------------------+
"""
LAMMPS = """Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes
   Step          Temp          E_pair         TotEng         Press
         0   3             -6.7733681     -2.2744931     -3.7033504
       250   1.6645597     -4.7774327     -2.2812174      5.7526089
Loop time of 0.45 on 1 procs for 250 steps with 4000 atoms

Section |  min time  |  avg time  |  max time  |%varavg| %total
Pair    | 0.36       | 0.36       | 0.36       |   0.0 | 81.2
Nlocal:           4000 ave        4000 max        4000 min
Histogram: 1 0 0 0 0 0 0 0 0 0
Total wall time: 0:00:00
"""
GROMACS = """           Step           Time
           5000       10.00000

   Energies (kJ/mol)
        LJ (SR)   Coulomb (SR)      Potential    Kinetic En.   Total Energy
    3.10000e+03   -2.50000e+04   -2.19000e+04    3.90000e+03   -1.80000e+04
    Temperature Pressure (bar)   Constr. rmsd
    3.00100e+02    1.20000e+00    2.00000e-06
"""
FLUENT = """  iter  continuity  x-velocity          cd          cl     time/iter
     1  1.0000e+00  2.1000e-02  5.0000e-01  1.0000e-01  0:00:10   99
     2  4.0000e-04  1.1000e-04  3.1000e-01  1.2000e-01  0:00:08   98
!    2 solution is converged
"""
POLAR = """ Calculated polar for: NACA 2412
 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
   4.000   0.7146   0.00694   0.00110  -0.0573   0.3980   1.0000
"""
ABAQUS = """   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U1             U2
            NOTE

         21      1.2000E-03  -4.5000E-02
"""
PROGRAMS = [
    (OPENFOAM.format(1, 400, 9) + OPENFOAM.format(2, 310.5, 12.5), "Cd,Cl", [310.5, 12.5]),
    (
        "# Force coefficients\n# Time \tCd \tCd(f) \tCl\n1\t9\t4\t8\n2\t.3\t.1\t1\n",
        "Cl,Cd",
        [1, 0.3],
    ),
    (SU2, "CD,CL", [0.0214, 0.327]),
    ('"Inner_Iter",  "CD"  ,  "CL"  \n  0,  0.09,  0.1\n  1,  0.02,  0.3\n', "CL,CD", [0.3, 0.02]),
    (LAMMPS, "Press,TotEng", [5.7526089, -2.2812174]),
    (GROMACS, "total_energy,Potential", [-18000, -21900]),
    (GROMACS, "Pressure", None),
    (FLUENT, "cl,cd", [0.12, 0.31]),
    ('"Report"\n("Iteration" "cd" "cl")\n1 0.5 0.1\n2 0.31 0.12\n', "cl,cd", [0.12, 0.31]),
    (POLAR, "CD,CL", [0.00694, 0.7146]),
    (POLAR, "Re", None),
    (ABAQUS, "U2,U1", [-0.045, 0.0012]),
    (" number of nonzero matrix elements\n 66\n\n Job finished\n", "energy", None),
    ("Index  frequency  gain\n0\t1.0e+03\t4.6e-02,\t-1.4e-01\t\n", "gain", None),
    ("v(out) = 2.5e+00\ni(v1) = -1.0e-03\n", "v(out),i(v1)", [2.5, -0.001]),
    ("|mass|\n|1.5|\n|********|\n", "mass", None),
    ("Running the model\n42\n", "energy", [42]),
    ("9.5\n1.5 stalled\n", "energy", None),
    ("t = 0.5\nmass = 1.5\nT = 300\n", "t,mass", [0.5, 1.5]),
    ("t = 0.5\np = 2\nT = 300\nP = 1e5\n", "t,p", [0.5, 2]),
    ("Cd = 0.5\nCD = 0.7\n", "Cd", [0.5]),
    ("T = 300\nt = 0.5\n", "t,T", [0.5, 300]),
    ("Max stress = 240 MPa\nTip deflection: 3 mm\n", "max_stress,tip deflection", [240, 3]),
    ("step max stress total mass\n1 240 3\n", "total mass,max stress", [3, 240]),
    ("stress = 3\nmax stress = 240\n", "stress,max stress", [3, 240]),
    ("Größe = 3\n".encode("cp1252"), "Größe", [3]),
    ("масса = 3\n".encode("cp1251"), "масса", [3]),
    ("x = \N{MINUS SIGN}.25", "x", [-0.25]),
]


@pytest.mark.parametrize(("text", "names", "expected"), PROGRAMS, ids=label)
def test_outputs_in_the_styles_of_solvers(text, names, expected):
    if expected is None:
        with pytest.raises(EvaluationError):
            read(text, names)
    else:
        assert values(text, names) == expected


def test_further_outputs_are_kept():
    assert read("mass = 1\ndrag = 2\nsteps = 40\nmode = fast").extras == {"steps": 40}
    assert read("step,Drag,mass\n7,2,1").extras == {"step": 7}
    assert read('{"mass": 1, "drag": 2, "ok": true, "x": [1]}').extras == {"ok": True, "x": "[1]"}


@pytest.mark.parametrize("text", ['{"Mass": 1, "Drag": 2}', "mass = 1\ndrags = 2"])
def test_a_near_miss_of_a_name_is_reported_as_a_misspelling(text):
    with pytest.raises(EvaluationError) as caught:
        read(text)
    assert is_misspelling(str(caught.value))


def test_lines_are_numbered_as_an_editor_does():
    found = read("\r\n10%\r100%\r\n\x0c\r\n  mass = 1.5\r\n\r\ndrag = 0.3").values
    assert [(f.line, f.text) for f in found.values()] == [(4, "mass = 1.5"), (6, "drag = 0.3")]
    found = read('{\n"parts": {"mass": 1},\n"drag": 0.3,\n"mass": 1.5\n}').values
    assert [f.line for f in found.values()] == [4, 3]


@pytest.mark.parametrize(
    ("token", "number"),
    [
        ("1.0D+03", 1e3),
        ("-2.5-001", -0.25),
        ("1.+100", None),
        ("5.", 5),
        ("1_0", None),
        ("٣", None),
    ],
)
def test_numbers_are_read_in_fortrans_forms_and_no_others(token, number):
    assert parse_number(token) == number


@pytest.mark.parametrize(
    "text",
    [
        "mass = 1.5\ndrag = 0.3\n# mass = 20\n# drag = 1\n",
        "usage: sim [options]\n  example output: mass = 1.0 drag = 2.0\n",
    ],
)
def test_a_comment_or_an_example_is_no_result(text):
    with pytest.raises(EvaluationError):
        read(text)
