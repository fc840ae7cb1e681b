"""The status and the summary, for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from hres.control.wording import duration

Document: TypeAlias = Mapping[str, Any]


def status_text(prefix: str, online: bool, status: Document, summary: Document | None) -> str:
    """Raises `KeyError`, `TypeError` or `ValueError` if the documents are not the daemon's."""
    state = status["state"] if online else f"offline; when last heard it was {status['state']}"
    blocks = [[f"{summary['plant'] if summary else prefix}: {state}, at {_time(status['time'])}"], _problems(status)]
    if summary:
        blocks += [_money(summary["today"]), _devices(summary), _inputs(summary)]
    return "\n\n".join(filter(None, ("\n".join(map(_harmless, lines)) for lines in blocks))) + "\n"


def _problems(status: Document) -> list[str]:
    return [
        f"{one['severity']}: {one['subject']}: {one['message']} (since {_time(one['since'])})"
        for one in status["problems"]
    ]


def _money(today: Document) -> list[str]:
    amounts = {
        f"cost since {today['since'][11:16]}": today["cost"],
        "saving against simple rules": today["saving"],
        "rest of today, as planned": today["planned_cost"],
    }
    return _columns([(what, f"{amount:z9.2f}") for what, amount in amounts.items() if amount is not None])


def _devices(summary: Document) -> list[str]:
    return [f"The step of {_time(summary['time'])}", *_columns(list(_device_rows(summary["devices"])), indent="  ")]


def _device_rows(devices: Sequence[Document]) -> Iterator[tuple[str, str]]:
    for device in devices:
        level, mode = device["level"] and f"at {device['level']}", device["mode"] and f"mode {device['mode']}"
        yield device["name"], "; ".join(filter(None, (device["activity"], level, mode)))
        if device["reason"]:
            yield "", f"why: {device['reason']}"


def _inputs(summary: Document) -> list[str]:
    ages_s = {one["topic"]: one["age_seconds"] for one in summary["inputs"]}
    rows = [(topic, "never came" if age_s is None else duration(age_s)) for topic, age_s in ages_s.items()]
    return ["The age of each input then", *_columns(rows, indent="  ")] if rows else []


def _columns(rows: Sequence[tuple[str, str]], indent: str = "") -> list[str]:
    width = max((len(first) for first, _ in rows), default=0)
    return [f"{indent}{first:{width}}  {second}" for first, second in rows]


def _time(iso: str) -> str:
    return f"{iso[:10]} {iso[11:16]}"


def _harmless(line: str) -> str:
    """A problem may quote a payload, whose control characters a terminal would obey."""
    return "".join(letter if letter.isprintable() or letter in "\u200c\u200d" else "\ufffd" for letter in line)
