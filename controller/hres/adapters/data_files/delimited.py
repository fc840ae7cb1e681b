"""Text with any usual separator."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from hres.adapters.data_files.layout import HEAD_ROWS, find_table, is_dated
from hres.adapters.data_files.limits import MAX_CELLS, MAX_ROWS, check_limit
from hres.adapters.mapping.table import Table
from hres.model.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

# Commas and spaces also stand inside numbers and times, so the others win a tie.
_SEPARATORS = (";", "\t", "|", ",", " ")
_HEAD_CHARACTERS = 200_000
_WRAPPED_LINE = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_EXCEL_HINT = re.compile(r'"?sep=([^\w\n"])"?[^\w\n]*\n', re.IGNORECASE)


def delimited_table(text: str, place: str, title: str) -> Table | None:
    check_limit(text.count("\n"), MAX_ROWS, "rows", place)
    text = _unwrapped(text)
    if hint := _EXCEL_HINT.match(text):
        separator, text = hint[1], text[hint.end() - 1 :]
    else:
        separator = _separator(text[:_HEAD_CHARACTERS].lstrip("\n"))
    check_limit(text.count(separator), MAX_CELLS, "cells", place)
    rows, numbers = _rows(text, separator, place)
    return find_table(rows, numbers, place, title, "line", "." if separator == "," else None)


def _unwrapped(text: str) -> str:
    """A spreadsheet that expected another separator takes each line for one cell, and saves it in quotes."""
    lines = list(islice(filter(None, text[:_HEAD_CHARACTERS].split("\n")), HEAD_ROWS))
    if 2 * sum(bool(_WRAPPED_LINE.fullmatch(line)) for line in lines) <= len(lines):
        return text
    return _WRAPPED_LINE.sub(lambda found: found[1].replace('""', '"'), text)


def _separator(head: str) -> str:
    lines = list(islice(filter(None, head.split("\n")), HEAD_ROWS))
    present = [separator for separator in _SEPARATORS if separator in head] or [","]
    if present[1:] and (present[0] != "," or all("," in line for line in lines)):
        present = [separator for separator in present if separator != " "]

    def dated_rows(separator: str) -> int:
        try:
            return sum(map(is_dated, _reader(iter(lines), separator)))
        except csv.Error:
            return 0

    if len(present) == 1:
        return present[0]
    counts = {separator: dated_rows(separator) for separator in present}
    if not any(counts.values()):  # The dates may be in parts.
        counts = {separator: sum(separator in line for line in lines) for separator in present}
    # A title with a date in it, or a faulty row, should not tip the balance.
    return next(separator for separator in present if 2 * counts[separator] >= max(counts.values()))


def _reader(lines: Iterator[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(text: str, separator: str, place: str) -> tuple[Sequence[Sequence[str]], Sequence[int]]:
    """The rows, and the line on which each begins."""
    if '"' not in text and separator != " ":
        rows = [line.split(separator) for line in text.split("\n")]
        return rows, range(1, len(rows) + 1)
    reader = _reader(io.StringIO(text), separator)
    rows, numbers = [], [1]
    try:
        for row in reader:
            rows.append(row)
            numbers.append(reader.line_num + 1)
    except csv.Error:
        raise _open_quote(place, numbers[-1]) from None
    if numbers[-1] - numbers[-2] > 1 and text.count('"') % 2:
        raise _open_quote(place, numbers[-2])
    return rows, numbers


def _open_quote(place: str, line: int) -> InputError:
    return InputError(f"{place}, line {line}", "a quote is opened and never closed", "Close it, or remove it")
