"""Live progress."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from islands.runs.manifest import Manifest
from islands.runs.status import Status
from problems.signature import Array


class _Notices:
    def update(self, status: Status, front: Array) -> None:
        pass

    def notice(self, sentence: str) -> None:
        print(sentence, file=sys.stderr)


@contextmanager
def watch(manifest: Manifest, enabled: bool) -> Iterator[_Notices]:
    yield _Notices()
