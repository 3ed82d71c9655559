"""One picture: examine it, plan, solve each tile, and score the result."""

from tvrestore.pipeline.degrade import degrade
from tvrestore.pipeline.engine import Advance, Engine, LocalEngine, Step
from tvrestore.pipeline.frames import compare_pictures
from tvrestore.pipeline.restore import Restoration, restore
from tvrestore.pipeline.scene import Scene
from tvrestore.pipeline.storing import ImageFile, InMemory, write_record

__all__ = [
    "Advance",
    "Engine",
    "ImageFile",
    "InMemory",
    "LocalEngine",
    "Restoration",
    "Scene",
    "Step",
    "compare_pictures",
    "degrade",
    "restore",
    "write_record",
]
