"""The user's files that a run keeps: its run file and templates, and the folders of its front."""

import json
import shutil
from pathlib import Path

import numpy as np

from islands.batch import OK
from islands.storage import front
from islands.storage.files import replacing
from islands.storage.folder import RunFolder
from islands.storage.run import Run
from problems.command import process
from problems.command.fields import ID, Fields, example_fields
from problems.command.problem import CommandProblem
from problems.command.templates import Template
from problems.evaluations import DESIGN, of_evaluations
from problems.outputs import EvaluationError
from problems.problem import Problem


def keep_inputs(problem: Problem | None, folder: RunFolder) -> None:
    """Copy the problem's run file and templates into the run's folder."""
    copies: dict[Path, bytes] = {}
    file = Path((problem.source or {}).get("target", "") if problem else "")
    if file.suffix == ".toml" and file.is_file():
        copies[folder.inputs / file.name] = file.read_bytes()
    if isinstance(problem, CommandProblem):
        templates = problem.inputs.templates.items()
        copies |= {folder.templates / place: t.encoded(t.text) for place, t in templates}
    for path, content in copies.items():
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as copy:
                copy.write(content)


def fill_templates(folder: RunFolder, id_: int, out: Path, as_evaluated: bool) -> list[Path]:
    """Write the run's own templates for an id into a new folder, and return the files.

    They hold the nominal design at the last level, with a subfolder for each case, unless they are
    to be `as_evaluated` under that id.
    """
    manifest = folder.manifest()
    signature, trace = manifest.signature, folder.trace(manifest)
    calls, home = of_evaluations(signature), folder.templates
    names, design_file = list(example_fields(signature)), (manifest.fingerprints or {}).get("input")
    files = sorted(path for path in home.rglob("*") if path.is_file())
    templates = {path.relative_to(home): Template.read(path, names) for path in files}
    if not (templates or design_file):
        raise ValueError(f"{folder.path} holds no templates: its problem has none, or it is older.")
    rows = [trace.columns.batch(table).X for table in front.select(trace, np.array([id_]))]
    if not len(X := np.vstack(rows)):
        raise ValueError(f"{folder.path} has no evaluation with the id {id_}.")
    if out.exists() and any(out.iterdir()):
        raise ValueError(f"{out} already exists and is never overwritten: name a new folder.")
    places = {out: X[0]}
    if not as_evaluated:
        cases = [out / _as_folder(case, k) for k, case in enumerate(signature.conditions.cases)]
        design, seed = calls.designs(X), manifest.seed
        places = {p: calls.single(design, [id_], seed, k)[0] for k, p in enumerate(cases or [out])}
    fields = Fields(signature, [(str(p), t.text) for p, t in templates.items()], whole_design=True)
    written = []
    for place, x in places.items():
        try:
            texts = fields.written(calls.fields(x) | {ID: id_})
        except EvaluationError as error:
            raise ValueError(str(error)) from None
        for name in [*templates, *map(Path, filter(None, [design_file]))]:
            written.append(file := place / name)
            file.parent.mkdir(parents=True, exist_ok=True)
            if template := templates.get(name):
                template.write(fields.fill(template.text, texts), file)
            else:
                file.write_text(json.dumps(calls.model_input(x), indent=1))
    return written


def _as_folder(case: str, place: int) -> str:
    return case if case.replace("-", "_").isidentifier() else f"case-{place + 1}"


def keeps_front(problem: Problem | None) -> bool:
    return isinstance(problem, CommandProblem) and problem.keep == "front"


def prune_folders(run: Run) -> None:
    """Remove the folders of successful evaluations, but for the true ones of the front's designs.

    Until the run is over, those of designs that may still reach the front stay too.
    """
    calls = of_evaluations(run.manifest.signature)
    is_over = run.status.state in ("finished", "exhausted")
    if calls.has_errors and not is_over:
        return
    judged = np.concatenate([[], *(table["_id"].to_numpy() for table in run.designs.tables())])
    for rows, _ in run.trace.batches():
        designs = calls.tag(rows.X, DESIGN) if calls.tags else rows.ids
        is_needed = np.isin(designs, run.front_ids) | (~np.isin(designs, judged) & (not is_over))
        for id_ in rows.ids[(rows.status == OK) & ~(is_needed & calls.is_true(rows.X))].tolist():
            shutil.rmtree(process.folder_of(run.folder.path, id_), ignore_errors=True)
