"""The config's JSON Schema, generated from the sections and plugins."""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import models_json_schema

from hres.config.loading import NAMED_SECTIONS, PLAIN_SECTIONS
from hres.config.plugins import Catalog
from hres.model.parameters import Parameters

Schema = dict[str, Any]


def config_schema(catalog: Catalog) -> Schema:
    classes = [*PLAIN_SECTIONS.values(), *NAMED_SECTIONS.values(), *catalog.devices.values(), *catalog.tariffs.values()]
    found, shared = models_json_schema([(section, "validation") for section in classes])
    references = {section: reference for (section, _), reference in found.items()}
    definitions = shared["$defs"]

    def by_type(types: Mapping[str, type[Parameters]]) -> Schema:
        for name, plugin in types.items():
            keys = definitions[references[plugin]["$ref"].rpartition("/")[2]]
            keys["properties"] = {"type": {"const": name}, **keys["properties"]}
        # With if and then, rather than oneOf, an editor offers and checks the chosen type's keys alone.
        choices = [
            {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": references[plugin]}
            for name, plugin in types.items()
        ]
        return {"type": "object", "required": ["type"], "properties": {"type": {"enum": list(types)}}, "allOf": choices}

    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hres config",
        "type": "object",
        "required": ["plant", "devices"],
        "additionalProperties": False,
        "properties": {
            **{key: references[section] for key, section in PLAIN_SECTIONS.items()},
            **{key: _by_name(references[section]) for key, section in NAMED_SECTIONS.items()},
            "tariff": by_type(catalog.tariffs),
            "devices": _by_name(by_type(catalog.devices)) | {"minProperties": 1},
            "plugins": {
                "description": "Folders and .py files with your own device and tariff types, from the config's folder.",
                "type": ["array", "string"],
                "items": {"type": "string"},
            },
        },
        "$defs": definitions,
    }


def _by_name(entry: Schema) -> Schema:
    return {"type": "object", "additionalProperties": entry}
