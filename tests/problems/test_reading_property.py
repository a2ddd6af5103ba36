"""Known values, written in many styles amid distractions, are read rightly or not at all."""

import json
import math
import random

import pytest

from problems.command.reading.unaided import read_unaided
from problems.outputs import EvaluationError

NAMES = [["mass"], ["mass", "drag"], ["CL", "CD", "CM"], ["f1", "f2"], ["max_stress", "t", "cost"]]
FORMATS = [
    repr,
    "{:.4f}".format,
    "{:.6e}".format,
    "{:+.5g}".format,
    lambda value: f"{value:.7E}".replace("E", "D"),
]
MESSAGES = [
    "",
    "-" * 30,
    "Reading the mesh from wing.msh",
    "Mesh has 1200 cells and 1331 nodes",
    "  12 threads in use",
    "residual = 3.2e-05",
    "Elapsed time: 0.52 s",
    "warning: {name} is sensitive to the mesh",
    "max {name} = 77.7",
    "initial {name}: 55.5",
    "{name}_limit = 66",
    "d({name})/dx = 44.4",
    " 10%|#   | 1/10\r100%|####| 10/10",
    '{{"event": "checkpoint", "size": 12}}',
]
BROKEN_VALUES = [
    "nan",
    "-inf",
    "********",
    "failed",
    "1.#QNAN",
    "N/A",
    "(1.5+2j)",
    "",
    "--",
    "true",
]
PREFIXES = ["", "  ", "[solver] ", "12:00:01 - run - INFO - ", "INFO:root:", "# ", "\x1b[32m"]


def statements(rng, names):
    """A style is the lines that open the output, and a function that writes one iteration."""
    form = rng.choice(["{} = {}", "{}={}", "{}: {}", "{} [mm] = {}", "{} = {} N", "{} ..... : {}"])
    prefix, joint = rng.choice(PREFIXES), rng.choice([None, None, ", ", "; ", "   "])
    counter = rng.choice([None, "Iteration {}:", "Time = {}"])

    def write(step, cells):
        parts = [form.format(name, cell) for name, cell in cells.items()]
        lines = [joint.join(parts)] if joint else parts
        return ([counter.format(step)] if counter else []) + [prefix + line for line in lines]

    return [], write


def listed(rng, names):
    form = rng.choice(
        ["{0} {1}", "{0}\t{1}", "{0},{1}", "| {0} | {1} |", "{1} {0}", "{0} =\n\n  {1}"]
    )
    return [], lambda step, cells: [form.format(name, cell) for name, cell in cells.items()]


def objects(rng, names):
    quote, joint = rng.choice("\"'"), rng.choice([", ", ",\n  "])
    prefix = rng.choice(PREFIXES)

    def write(step, cells):
        pairs = [f"{quote}{key}{quote}: {cell}" for key, cell in ({"step": step} | cells).items()]
        return [prefix + "{" + joint.join(pairs) + "}"]

    return [], write


def table(rng, names):
    joint, edge = rng.choice(
        [(",", ""), (", ", ""), (";", ""), ("\t", ""), ("  ", ""), (" | ", "|")]
    )
    label = rng.choice(["{}", "{}", '"{}"', "{} (mm)", "{}[N]"])
    key, form = rng.choice([(None, ""), ("iter", "{}"), ("case", "run{}")])

    def line(first, cells):
        return edge + joint.join([first] * bool(key) + list(cells)) + edge

    header = line(key, map(label.format, names))
    return [header], lambda step, cells: [line(form.format(step), cells.values())]


def bare(rng, names):
    joint = rng.choice([" ", ", ", "\t", ";"])
    return [], lambda step, cells: [joint.join(cells.values())]


def simulate(rng, style, damage):
    """An output, its names, and the values of its last iteration."""
    names = rng.choice(NAMES)
    order = names if style is bare else rng.sample(names, len(names))
    number = json.dumps if style is objects else rng.choice(FORMATS)
    opening, write = style(rng, order)

    def messages():
        chosen = rng.sample(MESSAGES, rng.choice([0, 0, 1, 3]))
        return [message.format(name=rng.choice(names)) for message in chosen]

    lines = messages() + opening
    # After a single iteration, a name that does not recur may be one that is stated only once.
    steps = rng.choice({None: [1, 1, 2, 5, 40], "value": [2, 3, 40], "missing": [3, 5, 40]}[damage])
    for step in range(1, steps + 1):
        cells = {name: number(rng.uniform(-1, 1) * 10 ** rng.randint(0, 4)) for name in order}
        truth = [float(cells[name].replace("D", "e")) for name in names]
        if step < steps or not damage:
            lines += write(step, cells) + (messages() if rng.random() < 0.2 else [])
            continue
        victim = rng.choice(order)
        if damage == "missing" and len(names) > 1:
            del cells[victim]
        else:
            # With one name, a row of nothing but a gap is a blank line or a ruler.
            cells[victim] = rng.choice(BROKEN_VALUES[: None if len(names) > 1 else -3])
        lines += write(step, cells)
    ending = rng.choice(["\n", "\r\n"])
    text = "\n".join([*lines, *messages(), ""]).replace("\n", ending)
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"])), names, truth


def outcome(data, names):
    try:
        return [found.value for found in read_unaided(data, names, "out").values.values()]
    except EvaluationError:
        return None


STYLES = [statements, listed, objects, table, bare]


@pytest.mark.parametrize("style", STYLES)
def test_a_sound_output_gives_its_last_values_or_fails(style):
    read = 0
    for seed in range(100):
        data, names, truth = simulate(random.Random(seed), style, None)
        result = outcome(data, names)
        assert result in (truth, None), (seed, data)
        read += result is not None
    assert read >= 95


@pytest.mark.parametrize("damage", ["value", "missing"])
@pytest.mark.parametrize("style", STYLES)
def test_no_earlier_iteration_stands_in_for_a_broken_last_one(style, damage):
    for seed in range(60):
        data, names, _ = simulate(random.Random(seed), style, damage)
        assert outcome(data, names) is None, (seed, data)


@pytest.mark.parametrize("style", STYLES)
def test_a_mangled_output_raises_nothing_but_an_evaluation_error(style):
    for seed in range(60):
        rng = random.Random(seed)
        data, names, _ = simulate(rng, style, None)
        mangled = bytearray(data[-rng.randint(1, 300) :])
        for _ in range(rng.randint(0, 8)):
            at = rng.randint(0, len(mangled))
            mangled[at : at + rng.randint(0, 5)] = rng.choices(
                b"\n\"'[](){},;|:=*#. \t-1\0\xff", k=2
            )
        result = outcome(bytes(mangled), names)
        assert result is None or all(map(math.isfinite, result))
