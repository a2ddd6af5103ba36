"""Archivers: each keeps its own selection from a stream of designs.

Where an archiver states its cost, N is the number of members, m of objectives and d of variables.
"""

from islands.archives.base import Archiver
from islands.archives.dxy import DxyArchive
from islands.archives.hausdorff import HausdorffArchive
from islands.archives.nevmoga import NevMogaArchive
from islands.archives.target_select import TargetSelectArchive
from islands.registry import Registry

_CLASSES = (HausdorffArchive, NevMogaArchive, DxyArchive, TargetSelectArchive)
ARCHIVERS: Registry[Archiver] = Registry("archiver", {cls.name: cls for cls in _CLASSES})

__all__ = ["Archiver", "DxyArchive", "HausdorffArchive", "NevMogaArchive", "TargetSelectArchive"]
