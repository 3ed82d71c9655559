"""Read text in any common encoding and line ending."""

import codecs
import os
import re
from pathlib import Path

from tvrestore.errors import InputError
from tvrestore.io.disk import opened

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def read_text(path: Path, limit: int) -> str:
    """Return the text with plain line ends, and U+FFFD for a legacy code page's bytes."""
    with opened(path, limit) as file:
        fits = os.fstat(file.fileno()).st_size <= limit
        content = bytearray()
        while fits and (block := file.read(2**20)):  # a device reports no size
            content += block
            fits = len(content) <= limit
    if not fits:
        raise InputError(f"{path} is over the limit of {limit >> 20} MB of text. Check its name.")
    text = content.decode(_encoding(content), errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is neither text nor a supported binary format. Check its name.")
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"(?m)^```\w*$", "", text)  # as pasted from a page of Markdown


def _encoding(content: bytearray) -> str:
    for marks, encoding in _MARKS.items():
        if content.startswith(marks):
            return encoding
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    return "utf-8" if even == odd else "utf-16-be" if even > odd else "utf-16-le"
