"""Turns a user's file into text, however it was saved."""

import codecs
import re
from pathlib import Path

from hres.model.errors import InputError, nearest

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > limit_bytes
            # A pipe has no size, so the read is bounded too.
            content = b"" if too_big else file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(str(path), "there is no such file", _look_nearby(path)) from None
    except OSError as error:
        raise InputError(str(path), f"cannot be read ({error.strerror})", "Name a file that you may read") from None
    if too_big or len(content) > limit_bytes:
        cause = f"the file is larger than the limit of {limit_bytes / 1e6:g} MB"
        raise InputError(str(path), cause, "Check that it is the right file, or keep only the part that is needed")
    return content


def _look_nearby(path: Path) -> str:
    near = nearest(path.name, (other.name for other in path.parent.glob("*")))
    return f"Check the path: '{near}' is the nearest name there" if near else "Check the path"


def decode(content: bytes, place: str) -> str:
    """The text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(place, "this is not a text file", "Save it as text, in UTF-8")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    # Text that was copied from a web page may still have its code fence.
    return _CODE_FENCE.sub("", text) if text.startswith("```") else text


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
