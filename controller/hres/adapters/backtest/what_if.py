"""Variants of a config, from `--vary KEY=VALUES`."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from hres.config import Config, parse_config
from hres.config.yaml_reader import scalar_value
from hres.model.errors import InputError, choose_from, quoted

MAX_VARIANTS = 1000
_FORMS = "Write it as devices.battery.capacity_kwh=50,100,200, or with a range as =50:200:25"


def variants(config: Config, arguments: Sequence[str]) -> Iterator[tuple[Config, dict[str, Any]]]:
    """Every combination of the values, each with the config that it gives."""
    choices = dict(map(_parsed, arguments))
    if len(choices) < len(arguments):
        raise InputError("--vary", "a key is given twice", "List all of its values once, with commas between")
    _check_count(math.prod(map(len, choices.values())))
    for values in product(*choices.values()):
        varied = dict(zip(choices, values, strict=True))
        yield _with(config, varied) if varied else config, varied


def _parsed(argument: str) -> tuple[str, list[Any]]:
    key, _, text = (part.strip() for part in argument.partition("="))
    texts = [part.strip() for part in text.split(",")]
    if not key or not all(texts):
        raise InputError("--vary", f"{quoted(argument)} is not a key with values", _FORMS)
    if text.count(":") == 2 and len(texts) == 1:
        return key, _range(text)
    return key, [scalar_value(part) for part in dict.fromkeys(texts)]


def _range(text: str) -> list[float]:
    try:
        first, last, step = map(float, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ZeroDivisionError, OverflowError):
        count = 0
    if count < 1:
        raise InputError("--vary", f"{quoted(text)} is not a range as FIRST:LAST:STEP", _FORMS)
    _check_count(count)
    values = [round(first + index * step, 10) for index in range(count)]
    return [int(value) if value.is_integer() else value for value in values]


def _check_count(count: int) -> None:
    if count > MAX_VARIANTS:
        raise InputError("--vary", f"that makes more than the limit of {MAX_VARIANTS} variants", "Give fewer values")


def _with(config: Config, varied: Mapping[str, Any]) -> Config:
    document = copy.deepcopy(dict(config.document))
    try:
        for key, value in varied.items():
            _set(document, key, value)
        return parse_config(document, config.folder, config.source)
    except InputError as error:
        given = ", ".join(f"{key}={value}" for key, value in varied.items())
        raise InputError(f"--vary {given}: {error.place}", error.cause, error.remedy) from None


def _set(section: dict[str, Any], key: str, value: Any, depth: int = 0) -> None:
    """A user's name may itself hold a dot. A missing top section, such as `horizon`, is added."""
    name = max((str(name) for name in section if key.startswith(f"{name}.")), key=len, default=key.partition(".")[0])
    if name == key:
        section[key] = value
    elif isinstance(inner := section.get(name) or ({} if depth == 0 else None), dict):
        # A copy, as a YAML anchor may have given two devices the same mapping.
        section[name] = dict(inner)
        _set(section[name], key.removeprefix(f"{name}."), value, depth + 1)
    else:
        raise InputError(name, "the config has no such section", choose_from(name, map(str, section)))
