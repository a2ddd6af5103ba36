"""Run folders written by hand, so that a test knows every row and needs no search."""

import numpy as np

from islands.batch import FAILED, Batch, Designs
from islands.storage.folder import RunFolder
from islands.storage.manifest import Manifest, Settings
from islands.storage.run import Run
from islands.storage.status import IslandStatus, Status
from islands.storage.trace import TraceWriter
from problems import Integer, Real
from problems.signature import Signature

SCRIPT = "</script><script>window.hacked=1</script>"
IMAGE = "<img src=x onerror=window.hacked=1>"
ESCAPES = "[red]a\x1b[2J\x9b\u202e\r"
FORMULA = '=HYPERLINK("x"),1'
ROWS_OF_A_RECORD = 5000
HD = {"name": "hd", "options": {}, "near_optimal": False}
NEAR = {"name": "nevmoga", "options": {"epsilon": 0.1, "dx": 0.2, "dy": 0.2}, "near_optimal": True}


def write_run(path, signature, X, Y, *, errors=None, attempts=1, name="test", **options):
    """`options` are the state, the archives, the budget, and whether the first row is a `baseline`.

    With `until`, only that many rows are recorded. Two islands take turns.
    """
    n, folder = len(X), RunFolder(path)
    budget = options.get("budget", n)
    islands = [{"name": name, "options": {}} for name in ("libea2", "nsga2")]
    archives = options.get("archives", [HD])
    settings = Settings(budget, islands, archives, {}, seed=1, workers=3)
    if options.get("baseline"):
        settings.baseline = signature.decode(np.asarray(X[0], float))
    manifest = Manifest(name, signature, None, {}, settings)
    folder.path.mkdir()
    manifest.write(folder.manifest_file)
    status = Status(options.get("state", "finished"), budget, seconds=n / 3, workers=3, busy=0.9)
    status.islands = [IslandStatus(label, 0, 0, 0.5) for label in manifest.islands]
    status.write(folder.status_file)

    ids = np.arange(n)
    designs = Designs(ids, np.where(attempts, ids % 2, -1), np.asarray(X, float))
    timing = {"started": 1.7e9 + ids // 3, "seconds": 0.9, "attempts": attempts}
    batch = Batch.of(signature, designs, np.asarray(Y, float), worker="", **timing)
    batch.workers[:] = np.array([f"evaluator-{k}" for k in range(3)], object)[ids % 3]
    if errors is not None:
        failed = batch.status == FAILED
        batch.errors[failed] = np.array(errors, object)[failed]
    writer = TraceWriter(folder.trace(manifest))
    batch = batch[: options.get("until", n)]
    for start in range(0, len(batch), ROWS_OF_A_RECORD):
        writer.append(batch[start : start + ROWS_OF_A_RECORD])
    writer.close()
    return Run(folder)


def sphere(path, m, n=400, **options):
    """Points that close in on the unit sphere as the run goes on."""
    rng = np.random.default_rng(m)
    X = rng.random((n, m + 1))
    X[:, m] *= np.linspace(1, 0.01, n)
    Y = X[:, :m] / np.linalg.norm(X[:, :m], axis=1, keepdims=True) * (1 + X[:, m:])
    variables = {f"x{k + 1}": (0, 1) for k in range(m + 1)}
    signature = Signature(variables, {f"f{k + 1}": "min" for k in range(m)})
    return write_run(path, signature, X, Y if m > 1 else X[:, :1], **options)


def beam(path, n=300, stress="<= 240", fails=0.8, **options):
    """Mixed variables, a maximised objective and a constraint. Widths above `fails` fail."""
    variables = {"width": Real(0.1, 1, log=True), "ribs": Integer(0, 8), "alloy": ["6061", "7075"]}
    signature = Signature(variables, {"cost": "min", "stiffness": "max"}, {"stress": stress})
    rng = np.random.default_rng(0)
    width, ribs, alloy = rng.uniform(0.1, 1, n), rng.integers(0, 9, n), rng.integers(0, 2, n)
    Y = np.column_stack([10 * width + ribs + alloy, 900 * width + 40 * ribs**0.5, 50 / width])
    Y[width > fails] = np.nan
    errors = [
        f"ValueError: no 3D mesh at {w:.3f}\nTraceback: line 3" if r else "Ended with exit code 3."
        for w, r in zip(width, ribs, strict=True)
    ]
    X = np.column_stack([width, ribs, alloy])
    return write_run(path, signature, X, Y, errors=errors, name="beam", **options)


def hostile(path, m=2):
    objectives = dict.fromkeys([SCRIPT, "[red]cost", "<b>%{x}</b>", "a<br>&amp;"][:m], "min")
    variables = {IMAGE: (0, 1), "=1+1": [FORMULA, ESCAPES, IMAGE], "constructor": (0, 1)}
    rng = np.random.default_rng(1)
    X = np.column_stack([rng.random(60), np.arange(60) % 3, rng.random(60)])
    Y = -rng.dirichlet(np.ones(m), 60)
    Y[::7] = np.nan
    errors = [f"{[SCRIPT, ESCAPES][k % 2]}\n{IMAGE}" for k in range(60)]
    return write_run(path, Signature(variables, objectives), X, Y, errors=errors, name=IMAGE)


def two_valleys(path):
    """The same trade-off twice: in the far valley it is worse by 0.05."""
    signature = Signature({"x": (0, 1), "valley": ["near", "far"]}, {"f1": "min", "f2": "min"})
    x, far = np.repeat(np.linspace(0, 1, 21), 2), np.arange(42) % 2
    X, Y = np.column_stack([x, far]), np.column_stack([x, 1 - x]) + 0.05 * far[:, None]
    return write_run(path, signature, X, Y, archives=[HD, NEAR])


def flat(path, m):
    """One fixed variable, and objectives that never change."""
    signature = Signature({"x": (2, 2)}, {f"f{k + 1}": "max" for k in range(m)})
    return write_run(path, signature, np.full((5, 1), 2), np.zeros((5, m)))
