"""The pipeline for one image: survey, estimate, solve each tile, verify, and write."""

from tvrestore.pipeline.degrade import degrade
from tvrestore.pipeline.engine import Engine, LocalEngine, ProgressCallback, ProgressEvent
from tvrestore.pipeline.frames import compare_pictures
from tvrestore.pipeline.restore import Restoration, restore
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.storing import ImageFile, InMemory, write_record

__all__ = [
    "Engine",
    "ImageFile",
    "InMemory",
    "LocalEngine",
    "ProgressCallback",
    "ProgressEvent",
    "Restoration",
    "Scene",
    "compare_pictures",
    "degrade",
    "restore",
    "write_record",
]
