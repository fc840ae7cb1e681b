"""Picks one value out of a gateway's message, and puts it into our unit and sign."""

import re
from dataclasses import dataclass
from typing import Any

from hres.adapters.gateways.presets import Gateway
from hres.adapters.mapping.units import Unit, parse_unit
from hres.adapters.mqtt.payloads import PayloadError, number
from hres.model.errors import quoted

FRACTION = "fraction"
_OUR_UNITS = {r"_kw$": "kW", r"_kwh$": "kWh", r"_c($|[\W_])": "°C", r"(^|_)soc$": FRACTION}


def search(path: str | None, message: object) -> Any:
    """None if there is nothing at the path."""
    if path is None:
        return message
    import jmespath

    try:
        return jmespath.search(path, message)
    except (ValueError, TypeError, ArithmeticError, RecursionError):  # such as the sum of a list that is not there
        return None


def is_null_at(path: str, message: object) -> bool:
    """For a path that finds nothing: whether the message says `null` there, rather than leaving the key out."""
    return search(path, _nulls_spelled(message)) is not None


def _nulls_spelled(node: object) -> object:
    if isinstance(node, dict):
        return {key: _nulls_spelled(value) for key, value in node.items()}
    return [*map(_nulls_spelled, node)] if isinstance(node, list) else "null" if node is None else node


def unit_of_field(field: str) -> str:
    """Names carry their unit. Empty for a flag, a word or a time."""
    return next((unit for pattern, unit in _OUR_UNITS.items() if re.search(pattern, field)), "")


def convertible(theirs: str, ours: str, period_hours: float | None = None) -> Unit | None:
    """The way from their unit to ours, if there is one. An energy gives a power only over a known period."""
    base = {"kWh": "kW", FRACTION: ""}.get(ours, ours)
    unit = Unit(base) if theirs == ours == FRACTION else parse_unit(theirs, base)
    if unit is None or unit.base != base or (ours == "kWh" and not unit.per_period):
        return None
    if ours != "kWh" and unit.per_period:
        return Unit(base, unit.factor / period_hours) if period_hours else None
    return unit


@dataclass(frozen=True)
class Conversion:
    gateway: Gateway
    ours: str
    theirs: str | None
    scale: float | None
    """With `theirs`, as the config gives them. They go before what is known of the gateway."""
    period_hours: float | None = None

    def __call__(self, value: object, topic: str, message: object) -> object:
        theirs, scale = self._their_unit(message), self._sign(topic) if self.scale is None else self.scale
        if theirs is None and scale == 1:
            return value
        if (unit := convertible(theirs, self.ours, self.period_hours) if theirs else Unit(self.ours)) is None:
            raise PayloadError(f"one value in {quoted(theirs)} does not convert to {self.ours}")

        def converted(one: object) -> float:
            return (number(one, "the value") * unit.factor + unit.offset) * scale + 0.0

        return [*map(converted, value)] if isinstance(value, list) else converted(value)

    def _their_unit(self, message: object) -> str | None:
        key = self.gateway.temperature_unit_key
        stated = search(key, message) if key and self.ours == "°C" else None
        return self.theirs or (str(stated) if stated else self.gateway.units.get(self.ours))

    def _sign(self, topic: str) -> float:
        pattern = self.gateway.charging_topics
        return -1 if pattern and self.ours == "kW" and re.search(pattern, topic) else 1
