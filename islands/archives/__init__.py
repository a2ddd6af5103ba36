"""Archivers: each keeps its own selection from a stream of designs."""

from islands.archives.base import Archiver
from islands.archives.hausdorff import HausdorffArchive
from islands.registry import Registry

ARCHIVERS: Registry[Archiver] = Registry(
    "archiver", {archiver.name: archiver for archiver in (HausdorffArchive,)}
)

__all__ = ["Archiver", "HausdorffArchive"]
