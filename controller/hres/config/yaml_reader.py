"""Reads YAML as people mean it, and remembers the line of every key.

PyYAML parses, but the values are built here by YAML 1.2's rules. Its own would read `22:00` as 1320, `no` as false
and `1e-3` as text, and would silently keep the last of two equal keys.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import yaml

from hres.config.source import Source
from hres.model.errors import InputError, quoted

MAX_NESTING = 16
MAX_VALUES = 100_000
"""Counted with every alias written out."""

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOO_DEEP = f"the nesting passes the limit of {MAX_NESTING} levels"
_MERGE_KEY = "<<"
_WIDEST_LEVEL = 8


def read_yaml(text: str, name: str) -> tuple[Any, Source]:
    builder = _Builder(name, iter(yaml.parse(_plain(text), _Parser)))
    try:
        return builder.document(), Source(name, builder.positions)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, name) from None
    except (yaml.YAMLError, UnicodeError):
        line = next((number for number, line in enumerate(text.split("\n"), 1) if not _printable(line)), 1)
        raise InputError(f"{name}, line {line}", "there is an unprintable character", "Type the line again") from None


def scalar_value(text: str) -> Any:
    """What unquoted text stands for."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else text


def _printable(line: str) -> bool:
    return "".join(line.split()).isprintable()


def _plain(text: str) -> str:
    """Editors indent with tabs, and web pages with no-break spaces; YAML takes neither. A tab is one level."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    level = min(re.findall(r"^ +(?=[^\s#])", text, re.MULTILINE), default="  ")
    return text.replace("\t", level[:_WIDEST_LEVEL])


def _syntax_error(error: yaml.MarkedYAMLError, name: str) -> InputError:
    mark, begun = error.problem_mark or error.context_mark, error.context_mark
    # The parser looks ahead, so it may meet its own limit first.
    cause = _TOO_DEEP if "nesting" in str(error.problem) else f"this is not valid YAML: {error.problem}"
    if begun and mark and begun.line != mark.line:
        cause += f" ({error.context} from line {begun.line + 1})"
    remedy = "Check the indentation, that brackets and quotes are closed, and that a space follows each colon"
    return InputError(f"{name}, line {mark.line + 1}" if mark else name, cause, remedy)


class _Builder:
    """Builds plain lists and dicts from parser events, refusing a document as soon as it passes a limit."""

    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self.positions: dict[str, str] = {}
        self._name, self._events = name, events
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._node(event, ())
                if found is not None and value is not None:
                    raise self._error(event, "a second document begins here", "Remove the '---' above it")
                found = found if value is None else value
        return found

    def _node(self, event: Any, path: tuple[str, ...]) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                cause = f"no anchor &{event.anchor} is complete before this alias"
                raise self._error(event, cause, "Define it further up, or put text that begins with * in quotes")
            return self._copy(self._anchors[event.anchor], event, len(path))
        self._count(event, len(path))
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(event, f"tags such as {quoted(event.tag)} are not supported", "Write the plain value")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else scalar_value(event.value)
        else:
            value = self._mapping(path) if isinstance(event, yaml.MappingStartEvent) else self._sequence(path)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _sequence(self, path: tuple[str, ...]) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self.positions[".".join((*path, str(len(items))))] = _line(event)
            items.append(self._node(event, (*path, str(len(items)))))
        return items

    def _mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key should be a plain name", "Check the brackets and colons on this line")
            key, dotted = event.value, ".".join((*path, event.value))
            if key in own:
                cause = f"{quoted(key)} is given twice, first on {self.positions[dotted]}"
                raise self._error(event, cause, "Remove or rename one of them")
            self.positions[dotted] = _line(event)
            value = self._node(next(self._events), (*path, key))
            if key == _MERGE_KEY:
                merged |= self._merged(value, event)
            else:
                own[key] = value
        return merged | own

    def _merged(self, value: Any, event: Any) -> dict[str, Any]:
        sections = value if isinstance(value, list) else [value]
        if not all(isinstance(section, dict) for section in sections):
            raise self._error(event, "only keys and values can be merged", "Let << name an anchor on a section")
        return {key: item for section in reversed(sections) for key, item in section.items()}

    def _copy(self, value: Any, event: Any, depth: int) -> Any:
        self._count(event, depth)
        if isinstance(value, dict):
            return {key: self._copy(item, event, depth + 1) for key, item in value.items()}
        return [self._copy(item, event, depth + 1) for item in value] if isinstance(value, list) else value

    def _count(self, event: Any, depth: int) -> None:
        self._values += 1
        if depth > MAX_NESTING:
            raise self._error(event, _TOO_DEEP, "Check the brackets")
        if self._values > MAX_VALUES:
            cause = f"the config passes the limit of {MAX_VALUES:,} values, with its aliases written out"
            raise self._error(event, cause, "Put long series in a data file")

    def _error(self, event: Any, cause: str, remedy: str) -> InputError:
        return InputError(f"{self._name}, {_line(event)}", cause, remedy)


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1}"
