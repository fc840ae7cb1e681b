"""Files packed with gzip or ZIP, unpacked within the limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from hres.adapters.data_files.limits import MAX_FILE_BYTES, check_limit
from hres.model.errors import InputError

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_MOST_MEMBERS = 5000


@contextmanager
def unpacking(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(place, f"the file cannot be unpacked ({error})", "Save or download it again") from None


def open_archive(content: bytes, place: str) -> zipfile.ZipFile:
    """A member that is longer than it declares fails its checksum when read."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit(len(archive.infolist()), _MOST_MEMBERS, "parts", place)
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES, "bytes unpacked", place)
    return archive


def unpacked(content: bytes, place: str) -> bytes:
    """The one file inside, or the content itself if it is not packed."""
    with unpacking(place):
        if content.startswith(_GZIP):
            import gzip

            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            check_limit(len(content), MAX_FILE_BYTES, "bytes unpacked", place)
        elif content.startswith(_ZIP):
            with open_archive(content, place) as archive:
                names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
                if len(names) != 1:
                    remedy = "Unpack it and name the data files; save a spreadsheet as XLSX or CSV"
                    raise InputError(place, f"the archive holds {len(names)} files", remedy)
                content = archive.read(names[0])
    return content
