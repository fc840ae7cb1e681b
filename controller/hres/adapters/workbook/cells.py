"""Writing sheets in which text stays text."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from hres.model.horizon import Horizon

_LONGEST_TITLE = 27  # Excel allows 31, and a clash adds a number.
_BOLD = Font(name="Calibri", size=11, bold=True)


def new_workbook() -> Workbook:
    book = Workbook()
    book.remove(book.worksheets[0])
    return book


def add_sheet(
    book: Workbook, title: str, rows: Iterable[Sequence[Any]], widths: Sequence[float], number_format: str | None = None
) -> Worksheet:
    """The first row is the header. The last width holds for all further columns."""
    sheet: Worksheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", "_", title)[:_LONGEST_TITLE])
    for row in rows:
        sheet.append([_cell(sheet, value, number_format) for value in row])
    for index, cell in enumerate(sheet[1]):
        cell.font = _BOLD
        least = widths[min(index, len(widths) - 1)]
        sheet.column_dimensions[get_column_letter(index + 1)].width = max(least, len(str(cell.value)) + 2)
    sheet.freeze_panes = "B2"
    return sheet


def _cell(sheet: Worksheet, value: Any, number_format: str | None) -> Cell:
    cell = Cell(sheet, row=1, column=1, value=ILLEGAL_CHARACTERS_RE.sub("", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        # Otherwise a name such as =A1 would be a formula, now or when its cell is next edited.
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@", "#"))
    elif isinstance(value, datetime):
        cell.number_format = "yyyy-mm-dd hh:mm"
    elif isinstance(value, float) and number_format:
        cell.number_format = number_format
    return cell


def local_times(horizon: Horizon) -> list[datetime]:
    """Spreadsheets know no time zones."""
    return [moment.replace(tzinfo=None) for moment in horizon.times]


def saved(book: Workbook) -> bytes:
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
