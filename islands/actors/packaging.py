"""Carries the user's files to an actor on another node, and an evaluation's files back."""

import io
import os
import secrets
import shutil
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import ray

from islands.actors.node_folder import node_folder, private_folder
from islands.batch import Batch
from islands.evaluation import packed_files
from islands.evaluation.packaging import Package, working_directory
from problems.command.process import folder_of
from problems.problem import Problem

_MOST_BYTES_BACK = 50 * 2**20  # of one evaluation's files, or of new lines of the log


@dataclass(frozen=True)
class Files:
    """The user's files, for the nodes that lack them."""

    #: It names this call of `optimize`, so that what it keeps on a node is its own.
    token: str
    #: A file in the run's folder. A node that sees it shares that folder with the driver.
    marker: Path
    #: A reference to the packed files, so that only another node fetches them.
    packed: Any

    @classmethod
    def of(cls, problem: Problem, folder: Path) -> Self:
        packed = ray.put(packed_files.pack(problem.files, working_directory(problem)))
        for stale in folder.glob(".driver-*"):
            stale.unlink()
        (marker := folder / f".driver-{(token := secrets.token_hex(8))}").touch()
        return cls(token, marker, packed)


@dataclass(frozen=True)
class RemotePackage:
    """A package on its way to an actor, which may be on another node."""

    package: Package
    node: str
    files: Files | None
    #: The files without which the package does not work.
    needed: Sequence[Path]

    @classmethod
    def of(
        cls, value: object, own: Sequence[Path], files: Files | None, variables: Mapping[str, str]
    ) -> Self:
        """Pack `value` for an actor that may be on another node.

        `own` are the problem's files, and `variables` go into the objective's environment.
        """
        package = Package.of(value, own)
        changes = package.environment.changes | {k: (None, v) for k, v in variables.items()}
        package = replace(package, environment=replace(package.environment, changes=changes))
        modules = [file for file in package.modules.values() if file is not None and file.exists()]
        return cls(package, _this_node(), files, [package.directory, *own, *modules])

    def deliver(self) -> Package:
        """The package as it works here: on the project itself if this node has it, or on a copy."""
        if self.files is None or self.node == _this_node():
            return self.package
        copy = node_folder(self.files.token) / "files"
        if not copy.exists():
            packed = ray.get(self.files.packed)
            if packed_files.are_in_place(packed, self.needed):
                return self.package
            packed_files.unpack(packed, copy)
        return self.package.unpacked_at(copy)

    def own_workspace(self) -> Path | None:
        """A folder for one evaluator alone, if this node cannot write to the run's."""
        if self.files is None or os.access(self.files.marker, os.W_OK):
            return None
        return node_folder(self.files.token) / f"evaluator-{secrets.token_hex(4)}"


@dataclass(frozen=True)
class RemoteResults:
    """Results from a node that cannot reach the run's folder, with the files that belong there."""

    batch: Batch
    workspace: Path
    #: New lines of output.log, and the folders that evaluations have left, as a tar archive.
    log: bytes
    folders: bytes

    @classmethod
    def of(cls, batch: Batch, workspace: Path) -> Self:
        """Pack a batch with its evaluations' files, which it takes out of the workspace."""
        with (workspace / "output.log").open("a+b") as file:
            file.seek(max(file.tell() - _MOST_BYTES_BACK, 0))
            log = file.read()
            file.truncate(0)
        stream = io.BytesIO()
        left = sorted(workspace.glob("evaluations/*"))
        if left:
            with tarfile.open(fileobj=stream, mode="w") as archive:
                for folder in left:
                    _pack_and_remove(folder, workspace, archive)
        return cls(batch, workspace, log, stream.getvalue())

    def unload(self, run: Path) -> Batch:
        """Put the files in the run's folder, and return the results, whose errors now name it."""
        if self.log:
            with (run / "output.log").open("ab") as file:
                file.write(self.log)
        for id_ in self.batch.ids.tolist() if (run / "evaluations").exists() else ():
            shutil.rmtree(folder_of(run, id_), ignore_errors=True)  # an earlier attempt's
        if self.folders:
            packed_files.extract(self.folders, run)
        errors = self.batch.errors.copy()
        errors[:] = [error and error.replace(str(self.workspace), str(run)) for error in errors]
        return replace(self.batch, errors=errors)


def opened(argument: Any) -> Any:
    """The object in a package, or else the argument itself."""
    return argument.deliver().open().value if isinstance(argument, RemotePackage) else argument


def _pack_and_remove(folder: Path, workspace: Path, archive: tarfile.TarFile) -> None:
    """The smallest files travel. If any is left, the folder stays on this node, with a note."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    room = _MOST_BYTES_BACK
    for path in sorted(files, key=lambda path: path.stat().st_size):
        if (room := room - path.stat().st_size) >= 0:
            archive.add(path, path.relative_to(workspace))
    if room >= 0:
        shutil.rmtree(folder, ignore_errors=True)
        return
    kept = private_folder() / f"large-{folder.name}-{secrets.token_hex(4)}"
    note = folder.rename(kept) / "larger files.txt"
    note.write_text(f"The larger files of this evaluation are in {os.uname().nodename}:{kept}\n")
    archive.add(note, folder.relative_to(workspace) / note.name)


def _this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())
