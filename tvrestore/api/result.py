"""What `deblur` returns."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tvrestore.errors import SettingsError
from tvrestore.imageops.arrays import Array, full_window, read_whole
from tvrestore.io import check_writable, identity
from tvrestore.pipeline import ImageFile, Restoration, write_record
from tvrestore.pipeline.storing import record_path


@dataclass(frozen=True, eq=False)
class Result:
    """The restored `image`, and the `report` that `tvrestore deblur --json` would print."""

    image: Array = field(repr=False)
    report: dict[str, Any]
    _restoration: Restoration | None = field(default=None, repr=False)

    @property
    def psf(self) -> Array | None:
        """The kernel that was used, as `psf=` takes it. None for `h1` and `h2`."""
        kernel = self._restoration.plan.blur.psf if self._restoration else None
        if kernel is None:
            return None
        return np.array(kernel[0] if len(kernel) == 1 else np.moveaxis(kernel, 0, -1))

    def save(self, path: str | os.PathLike[str], depth: int | str | None = None) -> dict[str, Any]:
        """Write what the command would: the image, its report, and a kernel that was found.

        The suffix chooses the format. The image keeps the input's metadata, and its sample type
        unless `depth` is 8, 16 or "float". Returns the report as written, whose warnings list what
        the file could not hold.
        """
        restoration, output = self._restoration, Path(path).expanduser()
        if restoration is None or restoration.restored is None:
            raise SettingsError("this Result didn't come from deblur. Save one that did.")
        if depth is not None and str(depth) not in ("8", "16", "float"):
            raise SettingsError(f'depth must be 8, 16 or "float", not {depth!r}.')
        scene, file = restoration.scene, ImageFile(output, None if depth is None else str(depth))
        for source in scene.picture.path, *(path for _, path in scene.settings.files):
            if source and identity(source) == identity(output):
                raise SettingsError(
                    f"writing {output} would replace an input. Choose another name."
                )
        check_writable(record_path(output))
        with file.open(scene, restoration.frames.shape) as canvas:
            for t, frame in enumerate(restoration.restored):
                canvas[t, full_window(frame.shape)] = read_whole(frame)
        written = file.read_back(scene, restoration.frames, canvas)
        return write_record(
            replace(restoration, restored=written, warnings=tuple(canvas.warnings)), output
        )
