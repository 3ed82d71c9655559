"""The samples that one solve fits, with their position in the frame."""

from dataclasses import dataclass

from tvrestore.forward.blur import BlurModel
from tvrestore.imageops.arrays import Array, Shape, Window


@dataclass(frozen=True, eq=False)
class Observation:
    """B: a frame, a tile or a crop, in stored values. NaN masks a sample out of the fit."""

    samples: Array
    frame_blur: BlurModel
    """The blur of the whole frame."""
    origin: Shape | None = ()
    """The position of the first sample in the frame, along each spatial axis; by default 0. It is
    negative for a tile that wraps round a periodic frame, and None for a mosaic of crops."""

    @property
    def shape(self) -> Shape:
        """The shape of the samples: (channels, *space)."""
        return self.samples.shape

    @property
    def window(self) -> Window:
        """The spatial window of the frame that the samples cover."""
        sizes = self.shape[1:]
        starts = self.origin or (0,) * len(sizes)
        return tuple(slice(at, at + size) for at, size in zip(starts, sizes, strict=True))

    @property
    def blur(self) -> BlurModel:
        """The blur of these samples. A mosaic has no single position, and gets the central PSF."""
        if self.origin is None:
            return self.frame_blur.uniform(self.shape)
        return self.frame_blur.restrict(self.window)
