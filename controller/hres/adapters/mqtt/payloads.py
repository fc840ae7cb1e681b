"""Reads the parts that all inbound payloads share: JSON within limits, numbers and times."""

import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

MAX_PAYLOAD_BYTES = 1_048_576
MAX_NESTING = 16
EARLIEST_S, LATEST_S = 31_536_000, 7_258_118_400  # 1971 and 2200
NO_VALUE = frozenset({"", "null", "none", "nan", "unavailable", "unknown", "n/a"})
FLAGS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


class PayloadError(ValueError):
    """Says what is wrong with a payload, for whoever sends it."""


def shown(value: object) -> str:
    """A sender's value, short and harmless enough for a log or a status."""
    text = "a list" if isinstance(value, list) else "an object" if isinstance(value, dict) else json.dumps(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def parse(payload: bytes) -> object:
    """JSON with every number a float, or else the payload's text, such as `auto`."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"its size of {len(payload)} bytes is over the limit of {MAX_PAYLOAD_BYTES}")
    try:
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")  # a PLC pads its strings with NULs
        document = json.loads(text, parse_int=float)
    except UnicodeDecodeError:
        raise PayloadError("it is not UTF-8 text") from None
    except RecursionError:
        raise _too_deep() from None
    except json.JSONDecodeError as error:
        if text.startswith(("{", "[")):
            raise PayloadError(f"it is not valid JSON: {error.msg} at character {error.pos + 1}") from None
        return text
    _check_nesting(document)
    return document


def _check_nesting(document: object) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        nests = [item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)]
        if not nests:
            return
        level = [item for nest in nests for item in nest]
    raise _too_deep()


def _too_deep() -> PayloadError:
    return PayloadError(f"its nesting is over the limit of {MAX_NESTING} levels")


def is_missing(value: object) -> bool:
    """Whether it is one of the ways in which a gateway says that it has no value."""
    if isinstance(value, str):
        return value.strip().lower() in NO_VALUE
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: object, name: str) -> float:
    """A finite number, which may be written as text."""
    try:
        result = float(value) if isinstance(value, float | str) and "_" not in str(value) else math.nan
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise PayloadError(f"{name} should be a number, not {shown(value)}")
    return result


def flag(value: object, name: str) -> float:
    """0 or 1."""
    word = str(value).strip().lower() if isinstance(value, bool | float | str) else ""
    result = FLAGS.get(word, {"0": 0.0, "0.0": 0.0, "1": 1.0, "1.0": 1.0}.get(word))
    if result is None:
        raise PayloadError(f"{name} should be true or false, not {shown(value)}")
    return result


def instants_s(value: object, name: str, zone: ZoneInfo) -> tuple[float, ...]:
    """What a time can mean, earliest first: two instants for a local time in the hour that autumn repeats."""
    try:
        candidates = _epoch(value) if isinstance(value, float) else _iso(value, zone)
    except (ValueError, OverflowError):
        candidates = ()
    if not candidates or not EARLIEST_S <= candidates[0] <= LATEST_S:
        raise PayloadError(f"{name} should be a time such as 2026-03-29T14:00:00+02:00, not {shown(value)}")
    return candidates


def _epoch(count: float) -> tuple[float, ...]:
    return (count / 1000 if count > LATEST_S else count,)


def _iso(value: object, zone: ZoneInfo) -> tuple[float, ...]:
    if not isinstance(value, str):
        return ()
    moment = datetime.fromisoformat(value.strip().upper())
    if moment.tzinfo:
        return (moment.timestamp(),)
    first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return (first_s, second_s) if second_s > first_s else (first_s,)


def required(document: dict[str, object], key: str) -> object:
    if key not in document:
        raise PayloadError(f'"{key}" is missing')
    return document[key]
