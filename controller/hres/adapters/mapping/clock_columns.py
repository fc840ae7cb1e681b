"""Times that are spread over several columns: a date, the time of day or its hour and minute, and a zone."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from hres.adapters.mapping.columns import folded
from hres.adapters.mapping.stamps import has_offset, is_clock, is_stamp, is_zone, split_stamp
from hres.adapters.mapping.table import Cell, Header, Table, cell_text
from hres.model.horizon import SECONDS_PER_DAY

_HOURS = frozenset({"hour", "hours", "hr", "stunde", "ora", "heure", "hora"})
_CLOCKS = frozenset({"time", "zeit", "uhrzeit", "orario", "tijd", "hhmm", *_HOURS})
_MINUTES = frozenset({"minute", "minutes", "minuto", "minuti"})
_ZONES = frozenset({"timezone", "tz", "offset", "utcoffset", "zeitzone"})
_SPREADSHEET_START = date(1899, 12, 30)
_DAY_ZERO = re.compile(r"^1899-12-3[01][T ]")
"""A spreadsheet's date for a time that has none."""
_SPAN = re.compile(r"^(\d\d?:\d\d) ?[-–] ?\d\d?:\d\d$")


def tells_time_of_day(header: Header, cell: Cell) -> bool:
    is_named = folded(header.name) in _CLOCKS and cell_text(cell)[:1].isdecimal() and not is_stamp(cell)
    return is_clock(cell) or is_named


def joined_stamps(table: Table, columns: Sequence[int]) -> Sequence[Cell]:
    """One stamp a row, from a column of them or from a date and a time of day; with any column of zones."""
    cells = table.cells(columns[0]) if len(columns) == 1 else _with_clocks(table, *columns)
    zones = _column_named(table, _ZONES)
    if zones and is_zone(cell_text(zones[0])) and is_stamp(cells[0]) and not has_offset(cells[0]):
        return [f"{cell} {cell_text(zone)}" for cell, zone in zip(cells, zones, strict=True)]
    return cells


def _column_named(table: Table, names: frozenset[str]) -> Sequence[Cell]:
    return next((table.cells(index) for index, header in enumerate(table.headers) if folded(header.name) in names), ())


def _with_clocks(table: Table, date_column: int, clock_column: int) -> list[Cell]:
    """A date that is left out repeats the one above, as in merged cells."""
    dates, clocks = table.cells(date_column), table.cells(clock_column)
    minutes = _column_named(table, _MINUTES)
    if minutes and cell_text(clocks[0]).isdecimal():
        clocks = [f"{cell_text(hour)}:{cell_text(minute):0>2}" for hour, minute in zip(clocks, minutes, strict=True)]
    days, times = {cell: _day_text(cell_text(cell)) for cell in set(dates)}, _clock_texts(set(clocks))
    joined: list[Cell] = []
    day = ""
    for date_cell, clock_cell in zip(dates, clocks, strict=True):
        day = days[date_cell] or day
        joined.append(f"{day} {times[clock_cell]}")
    return joined


def _day_text(text: str) -> str:
    is_day_number = len(text) == len("46036") and text.isdecimal()
    return (_SPREADSHEET_START + timedelta(int(text))).isoformat() if is_day_number else split_stamp(text)[0]


def _clock_texts(cells: set[Cell]) -> dict[Cell, str]:
    """Only the whole column tells whether `15` is 15:00 or 00:15, and whether `0.25` is 06:00 or 00:25."""
    texts = {cell: cell_text(cell) for cell in cells}
    if all(re.fullmatch(r"0([.,]\d+)?|1([.,]0+)?", text) for text in texts.values()) and any(
        len(text) > len("0.25") for text in texts.values()
    ):
        return {cell: _from_day_fraction(text) for cell, text in texts.items()}
    longest = max((len(text) for text in texts.values() if text.isdecimal()), default=0)
    return {cell: _clock_text(text, digits=longest + longest % 2) for cell, text in texts.items()}


def _from_day_fraction(text: str) -> str:
    minutes = round(float(text.replace(",", ".")) * SECONDS_PER_DAY / 60)
    return f"{minutes // 60}:{minutes % 60:02}"


def _clock_text(text: str, digits: int) -> str:
    if text.isdecimal():
        return ":".join(re.findall("..", text.zfill(digits).ljust(4, "0")))
    return _SPAN.sub(r"\1", _DAY_ZERO.sub("", text)) or "?"
