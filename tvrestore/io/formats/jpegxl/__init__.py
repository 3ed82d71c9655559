"""JPEG XL through libjxl. imagecodecs gives only the samples, so the rest is read here."""

from tvrestore.io.formats.jpegxl.reader import read

__all__ = ["read"]
