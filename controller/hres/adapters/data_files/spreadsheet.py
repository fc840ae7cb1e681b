"""The cells of an XLSX workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from hres.adapters.data_files.limits import MAX_CELLS, check_limit
from hres.adapters.data_files.packing import open_archive, unpacking
from hres.adapters.mapping.table import Cell
from hres.model.errors import InputError

_FILLED_CELL = re.compile(rb"""r=["']([A-Za-z]+)([0-9]{1,12})["'][^>/]{0,200}>""")
_CHUNK_BYTES = 1 << 22
_HALF_SECOND = timedelta(milliseconds=500)


@contextmanager
def excel_extra(place: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        remedy = "Install hres-controller with its [excel] extra"
        raise InputError(place, "workbooks need libraries that are not installed", remedy) from None


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK") and b"xl/workbook." in content


def read_sheets(content: bytes, place: str) -> dict[str, list[list[Cell]]]:
    """Each sheet's rows from A1 on. Formulas give their saved results, and dates and times are ISO 8601 text."""
    with excel_extra(place):
        from python_calamine import CalamineWorkbook

    with unpacking(place), open_archive(content, place) as archive:
        check_limit(sum(_area(archive, name) for name in archive.namelist()), MAX_CELLS, "cells", place)
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in the library's Rust is no Exception.
        raise InputError(place, f"the workbook is damaged ({error})", "Open it and save it again") from None
    return {
        name: [[cell if type(cell) is float else _cell(cell) for cell in row] for row in rows]
        for name, rows in sheets.items()
    }


def _area(archive: zipfile.ZipFile, name: str) -> int:
    """A sheet is loaded as a full rectangle, so one cell in a far corner could take all the memory."""
    columns, rows, tail = 0, 0, b""
    with archive.open(name) as part:
        while chunk := part.read(_CHUNK_BYTES):
            if cells := _FILLED_CELL.findall(tail + chunk):
                columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
                rows = max(rows, *map(int, {digits for _, digits in cells}))
            tail = chunk[-300:]
    return columns * rows


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper()[:8])))


def _cell(value: Any) -> Cell:
    """Spreadsheets keep times as fractions of a day, which may fall just short of the second."""
    if isinstance(value, datetime):
        moment = min(value, datetime.max - _HALF_SECOND) + _HALF_SECOND  # noqa: DTZ901
        return moment.isoformat(timespec="seconds").removesuffix("T00:00:00")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else float(value)
