"""The config in a workbook: every sheet whose header is `key` and `value`.

A sheet with a `type` row is a device. Any other holds dotted keys, such as `plant.timezone`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hres.adapters.data_files.limits import MAX_FILE_BYTES
from hres.adapters.data_files.spreadsheet import read_sheets
from hres.adapters.mapping.table import Cell, cell_text
from hres.config import Config, parse_config
from hres.config.source import Source
from hres.config.text import read_bytes
from hres.config.yaml_reader import MAX_NESTING, read_yaml, scalar_value
from hres.model.errors import InputError, quoted

HEADER = ("key", "value")
YAML_STARTS = ("[", "{", '"')
"""A cell that begins so is read as YAML."""


@dataclass(frozen=True)
class _Setting:
    key: str
    cell: Cell
    position: str


def load_workbook_config(path: Path) -> Config:
    document: dict[str, Any] = {}
    positions: dict[str, str] = {}
    for title, rows in read_sheets(read_bytes(path, MAX_FILE_BYTES), str(path)).items():
        for keys, setting in _placed(title, list(_settings(title, rows))):
            place = f"{path}, {setting.position}"
            _put(document, keys, _value(setting.cell, place), place)
            for depth in range(len(keys)):
                positions.setdefault(".".join(keys[: depth + 1]), setting.position)
    if not document:
        remedy = "Start from the workbook that 'hres init --workbook' writes"
        raise InputError(str(path), "no sheet has the header key and value", remedy)
    return parse_config(document, path.absolute().parent, Source(str(path), positions))


def _settings(title: str, rows: Sequence[Sequence[Cell]]) -> Iterator[_Setting]:
    """The rows below the header that have both a key and a value."""
    columns = None
    for number, row in enumerate(rows, 1):
        if columns:
            key, cell = cell_text(row[columns[0]]), row[columns[1]]
            if key and cell_text(cell) and not key.startswith("#"):
                yield _Setting(key, cell, f"sheet {title}, row {number}")
        elif number > 50:
            return
        elif set(HEADER) <= set(names := [cell_text(cell).lower() for cell in row]):
            columns = [names.index(name) for name in HEADER]


def _placed(title: str, settings: Sequence[_Setting]) -> Iterator[tuple[list[str], _Setting]]:
    """Each setting with its keys from the top of the config. A device's name is its `name` row, else its sheet's."""
    by_key = {setting.key: setting for setting in settings}
    is_device = "type" in by_key or "name" in by_key
    above = ["devices", cell_text(by_key["name"].cell) if "name" in by_key else title] if is_device else []
    for setting in settings:
        if setting.key != "name":
            yield [*above, *setting.key.split(".", MAX_NESTING)], setting


def _value(cell: Cell, place: str) -> Any:
    if isinstance(cell, str) and cell.strip().startswith(YAML_STARTS):
        try:
            return read_yaml(cell, place)[0]
        except InputError as error:
            raise InputError(place, error.cause, error.remedy) from None
    if isinstance(cell, str):
        # A number never keeps its leading zeros in a cell, so 007 is a name.
        return cell.strip() if re.fullmatch(r"0\d+", cell.strip()) else scalar_value(cell.strip())
    return int(cell) if cell.is_integer() else cell


def _put(section: dict[str, Any], keys: Sequence[str], value: Any, place: str) -> None:
    for key in keys[:-1]:
        section = section.setdefault(key, {})
        if not isinstance(section, dict):
            break
    if not isinstance(section, dict) or keys[-1] in section:
        raise InputError(place, f"{quoted('.'.join(keys))} is given twice", "Remove one, or rename the device")
    section[keys[-1]] = value
