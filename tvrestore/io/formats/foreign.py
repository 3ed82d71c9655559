"""Unsupported formats, detected by signature so that the error can name them."""

import re
from dataclasses import dataclass
from pathlib import Path

_FIJI = "Open it in Fiji, and save it as TIFF or OME-TIFF."
_EXPORT = "Export it as TIFF or PNG."
_UNPACK = "Unpack it first."


@dataclass(frozen=True)
class Foreign:
    """`signature` is a pattern for the first bytes, and `suffixes` mark an image in a folder."""

    name: str
    signature: bytes
    remedy: str
    suffixes: str = ""

    @property
    def is_certainly_an_image(self) -> bool:
        """Whether the signature alone proves an image. Containers and short marks don't."""
        return not {".dcm", ".czi", ".nd2", ".xisf"}.isdisjoint(self.suffixes.split())


# fmt: off
FOREIGN = (
    Foreign("a DICOM file", rb".{128}DICM|\x08\0[\0\x05\x08]\0(UL|CS|.\0\0\0)", _FIJI,
            ".dcm .dicom .ima"),
    Foreign("a Zeiss CZI file", rb"ZISRAWFILE", _FIJI, ".czi"),
    Foreign("a Nikon ND2 file", rb"\xda\xce\xbe\x0a", _FIJI, ".nd2"),
    Foreign("a Leica LIF file", rb"\x70\0\0\0....\x2a", _FIJI, ".lif .lof"),
    Foreign("an Olympus OIR file", rb"OLYMPUSRAWFORMAT", _FIJI, ".oir"),
    Foreign("an OLE file, as OIB and ZVI are", rb"\xd0\xcf\x11\xe0", _FIJI, ".oib .zvi"),
    Foreign("an HDF5 file, as Imaris writes", rb"\x89HDF", "Save its image as TIFF or .npy.",
            ".ims .h5 .hdf5"),
    Foreign("an MRC or DeltaVision file", rb".{208}MAP |.{96}(\xa0\xc0|\xc0\xa0).*\0", _FIJI,
            ".mrc .dv"),
    Foreign("a NIfTI file", rb".{344}n\+1\0|....n\+2\0", _FIJI, ".nii"),
    Foreign("an NRRD file", rb"NRRD000", _FIJI, ".nrrd"),
    Foreign("a PixInsight XISF file", rb"XISF0100", "Save it as FITS.", ".xisf"),
    Foreign("a SER video", rb"LUCAM-RECORDER", "Stack its frames, and save that as FITS.", ".ser"),
    Foreign("an OpenEXR file", rb"v/1\x01", "Export it as a TIFF of floats.", ".exr"),
    Foreign("a Radiance HDR file", rb"#\?R(ADIANCE|GBE)", "Export it as a TIFF of floats.", ".hdr"),
    Foreign("a Photoshop file", rb"8BPS", _EXPORT, ".psd .psb"),
    Foreign("a GIMP file", rb"gimp xcf", _EXPORT, ".xcf"),
    Foreign("a QOI file", rb"qoif", _EXPORT, ".qoi"),
    Foreign("a PAM file", rb"P7\s", _EXPORT, ".pam"),
    Foreign("a JPEG XR file", rb"II\xbc", _EXPORT, ".jxr .wdp"),
    Foreign("an icon or a TGA file", rb"\0\0\x01\0|.[\0\1][\1-\3\x09-\x0b]\0\0", _EXPORT,
            ".ico .tga"),
    Foreign("a PDF document", rb"%PDF", "Extract its images, as with pdfimages -all."),
    Foreign("an SVG drawing", rb"[^\0]*<svg", "Give an image of pixels."),
    Foreign("a video", rb"....ftyp|RIFF....AVI |\x1aE\xdf\xa3", "Extract frames, as with ffmpeg."),
    Foreign("a MATLAB file", rb"MATLAB \d", "Save the image with imwrite, as TIFF or PNG."),
    Foreign("a ZIP or .npz archive", rb"PK\x03\x04", _UNPACK),
    Foreign("a compressed file", rb"\x1f\x8b|BZh|\xfd7zXZ|\x28\xb5\x2f\xfd", _UNPACK),
    Foreign("a Git LFS pointer", rb"version https://git-lfs", "Fetch the image with git lfs pull."),
    Foreign("a web page", rb"(?i)\s*<(!doctype )?html", "Download the image itself."),
)
# fmt: on


def foreign_kind(start: bytes) -> Foreign | None:
    """Return the kind of a file that begins with `start`, if it is one of these."""
    return next((kind for kind in FOREIGN if re.match(kind.signature, start, re.DOTALL)), None)


def foreign_by_name(path: Path) -> Foreign | None:
    """Return the kind of a file that is named like an image in a format that is not read."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return next((kind for kind in FOREIGN if suffix in kind.suffixes.split()), None)
