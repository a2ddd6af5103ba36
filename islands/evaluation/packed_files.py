"""The user's code and data files, packed for machines that share no file system with the driver."""

import io
import itertools
import json
import os
import re
import shutil
import site
import sys
import sysconfig
import tarfile
import tempfile
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from islands.shadowing import PACKAGES

MOST_BYTES = 1_000_000_000
_MOST_ENTRIES_SEARCHED = 20_000  # a script may well lie in a home folder
_NOT_SOURCE = ("site-packages", "node_modules", "__pycache__")
_NOT_SOURCE_MARKS = ("pyvenv.cfg", "conda-meta", "run.json")


def user_modules() -> dict[str, Path | None]:
    """The loaded modules that are not installed, by name; None for a namespace package."""
    paths = sysconfig.get_paths()
    libraries = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages()]
    installed = tuple(folder + os.sep for folder in [*libraries, site.getusersitepackages()])
    modules: dict[str, Path | None] = {}
    for name, module in sys.modules.copy().items():
        file = getattr(module, "__dict__", {}).get("__file__")
        ours = name.partition(".")[0] in PACKAGES
        if isinstance(file, str) and not file.startswith(installed) and not ours:
            modules[name] = Path(file).absolute()
            while name := name.rpartition(".")[0]:
                modules.setdefault(name, None)
    return modules


def own_modules(not_installed: Collection[str]) -> set[str]:
    """The loaded modules that the user wrote, as opposed to libraries.

    A library may lie outside this Python's folders, as on a cluster with environment modules, and
    the user's own package may have been installed from its folder.
    """
    own = set()
    for name, module in sys.modules.copy().items():
        file, top = getattr(module, "__dict__", {}).get("__file__"), name.partition(".")[0]
        if isinstance(file, str) and file.endswith((".py", ".pyc")) and top not in PACKAGES:
            folder = file.rsplit(os.sep, name.count(".") + 1 + ("__init__." in file))[0]
            is_own = name in not_installed and not folder.endswith(
                ("site-packages", "dist-packages")
            )
            if _installed_in(folder).get(top, is_own) and name not in ("__main__", "__mp_main__"):
                own.add(name)
    return own


@cache
def _installed_in(folder: str) -> dict[str, bool]:
    """The packages installed in a folder, and whether each came from a project on this machine."""
    packages: dict[str, bool] = {}
    is_library_folder = folder.endswith(("site-packages", "dist-packages"))
    for record in Path(folder).glob("*.dist-info/RECORD"):
        try:
            origin = json.loads(record.with_name("direct_url.json").read_text())
            is_own = "dir_info" in origin and Path(unquote(urlsplit(origin["url"]).path)).is_dir()
        except (OSError, ValueError, KeyError):
            is_own = False
        if is_own or not is_library_folder:
            lines = record.read_text(errors="replace").splitlines()
            packages |= {re.split("[/.,]", line)[0]: is_own for line in lines}
    return packages


def pack(files: Sequence[Path], directory: Path) -> bytes:
    """`files`, the user's modules, and the Python files in and below their folders."""
    code = [file for file in user_modules().values() if file is not None and file.is_file()]
    scripts = [file for file in files if file.suffix == ".py"]
    folders = [*(file.parent for file in [*scripts, *code]), directory]
    stream = io.BytesIO()

    def within_limit(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        if stream.tell() + entry.size > MOST_BYTES:
            raise ValueError(
                f"With /{entry.name}, the problem's files exceed {MOST_BYTES // 10**9} GB: put "
                "them on every node yourself."
            )
        return entry

    with tarfile.open(fileobj=stream, mode="w", dereference=True) as archive:
        archive.add(directory, recursive=False)
        for path in dict.fromkeys([*files, *code, *_python_files(folders)]):
            archive.add(path, filter=within_limit)
    return stream.getvalue()


def _python_files(folders: Iterable[Path]) -> Iterator[Path]:
    for path in itertools.islice(_nearest_first(folders), _MOST_ENTRIES_SEARCHED):
        if path.suffix == ".py" and path.is_file() and os.access(path, os.R_OK):
            yield path


def _nearest_first(folders: Iterable[Path]) -> Iterator[Path]:
    queue = deque(dict.fromkeys(folders))
    seen = set(queue)
    while queue:
        folder = queue.popleft()
        for path in sorted(folder.iterdir()) if os.access(folder, os.R_OK | os.X_OK) else ():
            yield path
            if path not in seen and _may_hold_source(path):
                seen.add(path)
                queue.append(path)


def _may_hold_source(path: Path) -> bool:
    if not path.name.isidentifier() or path.name in _NOT_SOURCE + PACKAGES:
        return False
    if not os.access(path, os.X_OK) or not path.is_dir():
        return False
    return not any((path / mark).exists() for mark in _NOT_SOURCE_MARKS)


def are_in_place(packed: bytes, needed: Iterable[Path]) -> bool:
    """Whether this machine has the needed paths, and no packed file differs from its own."""
    if not all(os.access(path, os.R_OK) for path in needed):
        return False
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        for entry in filter(tarfile.TarInfo.isfile, archive):
            path, content = Path("/", entry.name), archive.extractfile(entry)
            try:
                if content is None or path.read_bytes() != content.read():
                    return False
            except OSError:
                if path.suffix != ".py":  # Python files are packed in case they are needed
                    return False
    return True


def unpack(packed: bytes, root: Path) -> None:
    """Make `root` stand for the sender's root. It appears whole, however many actors try."""
    draft = Path(tempfile.mkdtemp(dir=root.parent))
    extract(packed, draft)
    try:
        draft.rename(root)
    except OSError:  # another actor was quicker
        shutil.rmtree(draft)


def extract(packed: bytes, folder: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(folder)


def moved(path: Path, root: Path) -> Path:
    """Return where the sender's absolute `path` lies once its files are unpacked under `root`."""
    return root / path.relative_to(path.anchor)
