"""Images, matrices and configs to and from files. Only the formats in use are imported."""

from typing import TYPE_CHECKING

from tvrestore.io.config.configs import config_layer, default_layer
from tvrestore.io.config.sidecars import read_sidecar, sidecar_path, write_sidecar
from tvrestore.io.disk import check_writable, write_bytes
from tvrestore.io.formats import is_image_name, split_name
from tvrestore.io.identity import identity
from tvrestore.io.images.picture import Picture
from tvrestore.io.images.reading import read_image
from tvrestore.io.images.writing import write_image
from tvrestore.io.psf.kernels import Arrays, PsfFile, check_psf_name, load_arrays, write_psf

if TYPE_CHECKING:
    from PIL.Image import Image

__all__ = [
    "Arrays",
    "Picture",
    "PsfFile",
    "check_psf_name",
    "check_writable",
    "config_layer",
    "default_layer",
    "identity",
    "is_image_name",
    "load_arrays",
    "picture_of_pil",
    "read_image",
    "read_sidecar",
    "sidecar_path",
    "split_name",
    "write_bytes",
    "write_image",
    "write_psf",
    "write_sidecar",
]


def picture_of_pil(image: "Image") -> Picture:
    """Return the picture that the file of a PIL image would give, for the frame that it is at."""
    from tvrestore.io.images import pil

    return pil.picture_of_pil(image)
