"""The files that an evaluation's folder starts with, and the place of each."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from problems.command.templates import Template
from problems.outputs import EvaluationError

_MOST_SHIPPED = 500_000_000  # bytes of links; larger ones must be on every node already


class Inputs:
    """Lays out support files, templates, links and the JSON file that holds the `design`.

    `results` are the files that the programs must write, and `streams` those of their output.
    """

    def __init__(
        self,
        support: Sequence[Path],
        templates: Sequence[Template],
        links: Sequence[Path],
        design: str | None,
        results: Sequence[str],
        streams: Sequence[str],
    ) -> None:
        self.support, self.design = support, design
        self.names = [path.name for path in support] + ([design] if design else [])
        places = self._lay_out([*(t.path for t in templates), *links], results, streams)
        self.templates = {p: t for t, own in zip(templates, places, strict=False) for p in own}
        self.links = {
            p: link for link, own in zip(links, places[len(templates) :], strict=True) for p in own
        }
        self.names += [place for own in places for place in own]
        for name in self.names:
            if self.names.count(name) > 1 or name in streams:
                raise ValueError(f"Two files of an evaluation would be called {name}: rename one.")
        for link in self.links:
            others = [*(name for name in self.names if name != link), *results]
            for name in (name for name in others if Path(name).is_relative_to(link)):
                raise ValueError(
                    f"{name} would be written through the link {link} into your own files: list "
                    f"{link} in files, and link only what is never written."
                )
        #: With the results, since one from a run by hand must not pass for an evaluation's.
        self.not_copied = {*self.templates, *self.links, *results}
        linked = (path for link in links for path in (link, *link.rglob("*")) if path.is_file())
        size = sum(path.stat().st_size for path in linked)
        #: The links that are copied to a node which lacks them.
        self.shipped = list(links) if size <= _MOST_SHIPPED else []

    def _lay_out(
        self, paths: Sequence[Path], results: Sequence[str], streams: Sequence[str]
    ) -> list[list[str]]:
        """Each one's places in the tree, and its last name too unless another has a claim to it."""
        last_names = [path.name for path in paths]
        folders = [path for path in (*self.support, *paths) if path.is_dir()]
        files = {*last_names, *self.names, *results} - {folder.name for folder in folders}
        places = []
        for path in paths:
            own = [place for folder in folders if (place := _place_within(folder, path))]
            if not own and path.parent.is_relative_to(Path.cwd()):
                place = path.relative_to(Path.cwd())
                own = [] if place.parts[0] in files else [place]
            places.append(own or [Path(path.name)])
        taken = {place.parts[0] for own in places for place in own} | {*streams, *self.names}
        for name, own in zip(last_names, places, strict=True):
            # Outside a support folder, it may be meant to replace the support file of its name.
            is_clash = name in files & {*self.names} and own[0].parts[0] not in self.names
            if last_names.count(name) == 1 and (name not in taken or is_clash):
                own.append(Path(name))
        return [list(dict.fromkeys(map(str, own))) for own in places]

    def furnish(self, folder: Path) -> None:
        """Copy the support files in, as files of its own, and make the links and other folders."""
        for path in self.support:
            if folder.resolve().is_relative_to(path.resolve()):
                raise EvaluationError(
                    f"The support folder {path} holds the run itself: list the files in it instead."
                )
            self._copy(path, path.name, folder)
        for name in self.names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for place, path in self.links.items():
            if not path.exists():
                raise EvaluationError(f"The linked {path} is not on this machine: put it there.")
            (folder / place).symlink_to(path)

    def _copy(self, path: Path, place: str, folder: Path) -> None:
        if place in self.not_copied or (path.is_symlink() and not path.exists()):
            return
        if path.is_dir():
            (folder / place).mkdir()
            for child in path.iterdir():
                self._copy(child, f"{place}/{child.name}", folder)
        else:
            shutil.copy2(path, folder / place)


def _place_within(folder: Path, path: Path) -> Path | None:
    for outer, inner in ((folder, path.parent), (folder.resolve(), path.parent.resolve())):
        if inner.is_relative_to(outer):
            return folder.name / inner.relative_to(outer) / path.name
    # A tree of templates beside the support files: templates/0/U stands for 0/U.
    tails = (Path(*path.parts[k:]) for k, part in enumerate(path.parts[:-1]) if part == folder.name)
    return next((tail for tail in tails if (folder.parent / tail).is_file()), None)
