"""One picture: examine it, plan, solve each tile, and score the result."""

from tvrestore.run.degrade import degrade
from tvrestore.run.engine import Advance, Engine, LocalEngine, Step
from tvrestore.run.frames import compare_pictures
from tvrestore.run.restore import Restoration, restore
from tvrestore.run.scene import Scene
from tvrestore.run.storing import ImageFile, InMemory, write_record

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
