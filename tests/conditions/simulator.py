"""The bar as a program with a template, and its run file."""

TEMPLATE = "{width} {height} {load} {twist} {mesh} {density}\n"
PROGRAM = """
{ k = 1 - 0.8 / ($5 + 3) + 0.8 / 11; w = $1; h = $2
  printf "mass = %.15g\\nsag = %.15g\\n", $6 * w * h, k * $3 / (w * h * h)
  printf "stress = %.15g\\n", k * ($4 / (w * w) + 0.1 * $3) }
"""
RUN_FILE = """
seed = 1
fidelities = [{ mesh = 1, _cost = 0.1 }, { mesh = 8 }]
%s
[constants]
density = 1.0
[cases]
lift = { load = 4.0, twist = 0.2 }
turn = { load = 2.0, twist = 3.0 }
[simulator]
command = ["awk", "-f", "bar.awk", "bar.in"]
templates = ["bar.in"]
keep = "front"
[variables]
width = { real = [1, 2] }
height = { real = [1, 3] }
[objectives]
mass = "min"
sag = "min"
[constraints]
stress = "<= 2"
"""


def write_project(folder, lines=""):
    """At mesh = 8 it gives the bar's exact results, and a finer mesh gives up to 7% more."""
    (folder / "bar.in").write_text(TEMPLATE)
    (folder / "bar.awk").write_text(PROGRAM)
    (folder / "run.toml").write_text(RUN_FILE % lines)
    return folder / "run.toml"
