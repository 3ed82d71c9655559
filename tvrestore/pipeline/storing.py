"""Destinations of a result, in memory or in a file, and the files written beside an image."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tvrestore.diagnostic import Diagnostic
from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array, Shape, Source, Window, series_shape
from tvrestore.io import read_image, write_bytes, write_image, write_psf
from tvrestore.pipeline.frames import Frames, layout_like
from tvrestore.pipeline.restore import Canvas, Restoration
from tvrestore.pipeline.scene import Scene
from tvrestore.report import Record, to_json
from tvrestore.runtime.pipes import is_pipe
from tvrestore.settings import Settings


class ArrayCanvas:
    """A canvas that is an array of (time points, channels, *space)."""

    def __init__(self, scene: Scene, shape: Shape) -> None:
        own_order = scene.layout.from_series(np.broadcast_to(0, shape)).shape
        self.values = scene.layout.to_series(np.empty(own_order, scene.settings.dtype))
        self.resident_bytes = self.values.nbytes
        self.clips = False
        self.warnings: list[Diagnostic] = []

    def __setitem__(self, place: tuple[int, Window], values: Array) -> None:
        self.values[place[0]][place[1]] = values


class InMemory:
    """A destination that keeps the result as floats, neither rounded nor clipped."""

    def open(self, scene: Scene, shape: Shape) -> AbstractContextManager[Canvas]:
        return nullcontext(ArrayCanvas(scene, shape))

    def save_psf(self, kernel: Array | None) -> None:
        pass

    def read_back(self, scene: Scene, frames: Frames, canvas: Canvas) -> Sequence[Source]:
        assert isinstance(canvas, ArrayCanvas)
        return canvas.values  # type: ignore[return-value]  # an array is a sequence of frames


@dataclass(frozen=True)
class ImageFile:
    """A file with the input's metadata. It is read back if it will be scored or `previewed`."""

    path: Path
    depth: str | None = None
    psf_path: Path | None = None
    previewed: bool = False
    suffix: str = ""
    """The format's suffix, for a pipe whose name has none."""

    def open(self, scene: Scene, shape: Shape) -> AbstractContextManager[Canvas]:
        return write_image(
            self.path,
            like=scene.picture,
            layout=scene.layout,
            shape=shape,
            depth=self.depth,
            suffix=self.suffix,
            outdated=record_path(self.path),
        )

    def save_psf(self, kernel: Array | None) -> None:
        if self.psf_path and kernel is not None:
            write_psf(self.psf_path, kernel)

    def read_back(self, scene: Scene, frames: Frames, canvas: Canvas) -> Sequence[Source] | None:
        if not (self.previewed or frames.reference):
            return None
        with suppress(InputError):
            picture = read_image(self.path)
            written = picture.frames(layout_like(picture, scene.picture, scene.layout), np.float64)
            if series_shape(written) == frames.shape:
                return written
        canvas.warnings.append(Diagnostic("output_not_scored", path=str(self.path)))
        return None


def write_record(done: Restoration, output: Path) -> Record:
    """Write the report beside the image at `output`, and the PSF if it was estimated."""
    record, kernel = done.record(output), done.plan.blur.psf
    if is_pipe(output):  # a pipe has no folder for them
        return record
    if (path := found_psf_path(output, done.scene.settings)) and kernel is not None:
        write_psf(path, kernel)
        record["settings"]["psf"] = str(path.absolute())
    write_bytes(record_path(output), f"{to_json(record, indent=2)}\n".encode())
    return record


def record_path(output: Path) -> Path:
    """Return the path of the report beside a restored image."""
    return output.with_name(f"{output.name}.json")


def found_psf_path(output: Path, settings: Settings) -> Path | None:
    """Return the path of the PSF beside a restored image, if the PSF is to be estimated."""
    is_found = settings.psf and settings.psf.is_found
    return output.with_name(f"{output.name}.psf.npy") if is_found else None
