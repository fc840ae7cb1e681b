"""Writes a plant and its series as a workbook, which `reading` and the data files' reader take back."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from hres.adapters.workbook.cells import add_sheet, local_times, new_workbook, saved
from hres.adapters.workbook.reading import HEADER, YAML_STARTS
from hres.config import Config
from hres.config.loading import NAMED_SECTIONS, PLAIN_SECTIONS
from hres.config.reference import meaning
from hres.config.yaml_reader import scalar_value
from hres.model.arrays import Values
from hres.model.horizon import Horizon

_HEADER = (*HEADER, "meaning")
_WIDTHS = (30, 42, 100)


def plant_workbook(config: Config, horizon: Horizon, series: Values, series_note: str) -> bytes:
    book = new_workbook()
    add_sheet(book, "Plant", [_HEADER, *_plant_rows(config)], _WIDTHS)
    steps = zip(local_times(horizon), *(values.tolist() for values in series.values()), strict=True)
    add_sheet(book, "Series", [["time", *series], *steps, [], [series_note]], (18, 12))
    for name, device in config.plant.devices.items():
        keys = config.document["devices"][name]
        rows = [("name", name, "Copy this sheet for another device."), ("type", keys["type"], type(device).__doc__)]
        # The keys that are left out are listed too, with no value, to be filled in.
        rows += [(key, _cell_value(keys.get(key)), _meaning(type(device), key)) for key in _keys_in_order(device, keys)]
        add_sheet(book, name, [_HEADER, *rows], _WIDTHS)
    return saved(book)


def _keys_in_order(device: BaseModel, given: Mapping[str, Any]) -> list[str]:
    return [key for key in dict.fromkeys([*given, *type(device).model_fields]) if key != "type"]


def _plant_rows(config: Config) -> Iterator[tuple[str, Any, str]]:
    sections = {**PLAIN_SECTIONS, "tariff": type(config.plant.tariff)}
    for title, keys in config.document.items():
        if title in sections:
            yield from _rows(title, keys or {}, sections[title])
        elif title in NAMED_SECTIONS and not any("." in name for name in keys or {}):
            for name, entry in (keys or {}).items():
                yield from _rows(f"{title}.{name}", entry or {}, NAMED_SECTIONS[title])
        elif title != "devices":
            yield title, _cell_value(keys), ""


def _rows(prefix: str, keys: Mapping[str, Any], section: Any) -> Iterator[tuple[str, Any, str]]:
    return ((f"{prefix}.{key}", _cell_value(value), _meaning(section, key)) for key, value in keys.items())


def _meaning(section: type[BaseModel], key: str) -> str:
    field = section.model_fields.get(key)
    return meaning(field).replace("`", "") if field else ""


def _cell_value(value: Any) -> Any:
    """Lists and sections are written as JSON, which is YAML; so is text that would be read back as something else."""
    if isinstance(value, str) and scalar_value(value.strip()) == value and not value.startswith(YAML_STARTS):
        return value
    return value if value is None or isinstance(value, int | float) else json.dumps(value, ensure_ascii=False)
