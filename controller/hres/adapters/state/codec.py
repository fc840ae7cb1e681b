"""Turns frozen dataclasses into JSON and back, bit for bit. Reading follows the fields' annotations.

No class is named in the JSON, so classes may move. A field that the JSON lacks takes its default, and a key that
the class lacks is ignored, so adding a field with a default needs no new version of the format.
"""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

Kind = TypeVar("Kind")

_NOT_FINITE = ("inf", "-inf", "nan")


class FormatError(ValueError):
    """The JSON does not fit the type."""


def encode(value: Any) -> Any:
    match value:
        case Enum():
            return value.value
        case np.ndarray():
            little_endian = value.astype(value.dtype.newbyteorder("<"), copy=False)
            content = base64.b64encode(little_endian.tobytes()).decode()
            return {"dtype": little_endian.dtype.str, "shape": list(value.shape), "base64": content}
        case np.generic():
            return encode(value.item())
        case float() if not math.isfinite(value):
            return str(value)
        case None | bool() | int() | float() | str():
            return value
        case Mapping() if all(isinstance(key, str) for key in value):
            return {key: encode(item) for key, item in value.items()}
        case list() | tuple() | frozenset():
            return [encode(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
        case _ if is_dataclass(value):
            return {field.name: encode(getattr(value, field.name)) for field in fields(value) if field.init}
    raise FormatError(f"a {type(value).__name__} cannot be saved")


def decode(kind: type[Kind], document: Any) -> Kind:
    try:
        value: Kind = _decode(kind, document)
    except (TypeError, ValueError, KeyError, OverflowError, RecursionError) as error:
        raise FormatError(f"{type(error).__name__}: {error}") from error
    return value


def _decode(kind: Any, document: Any) -> Any:
    base, arguments = get_origin(kind) or kind, get_args(kind)
    if base in (Any, Literal):
        return document
    if base in (Union, UnionType):
        return _first_that_fits(arguments, document)
    if base is np.ndarray:
        return _array(_expect(dict, document))
    if is_dataclass(base):
        return _instance(base, _expect(dict, document))
    if base in (dict, Mapping):
        return {key: _decode(arguments[1], item) for key, item in _expect(dict, document).items()}
    if base in (tuple, list, frozenset, Sequence):
        return _collection(base, arguments, _expect(list, document))
    return _scalar(base, document)


def _instance(kind: Any, document: dict[str, Any]) -> Any:
    hints = _annotations(kind)
    return kind(**{name: _decode(hints[name], item) for name, item in document.items() if name in hints})


def _scalar(kind: type, document: Any) -> Any:
    if issubclass(kind, Enum):
        return kind(document)
    if kind is float:
        return float(document if document in _NOT_FINITE else _expect(int | float, document))
    return _expect(kind, document)


def _collection(base: Any, arguments: tuple[Any, ...], items: list[Any]) -> Any:
    kinds = arguments if base is tuple and arguments[-1] is not Ellipsis else arguments[:1] * len(items)
    return (tuple if base is Sequence else base)(_decode(*pair) for pair in zip(kinds, items, strict=True))


def _first_that_fits(kinds: tuple[Any, ...], document: Any) -> Any:
    if document is None and NoneType in kinds:
        return None
    *others, last = (kind for kind in kinds if kind is not NoneType)
    for kind in others:
        try:
            return _decode(kind, document)
        except (TypeError, ValueError):
            continue
    return _decode(last, document)


def _array(document: dict[str, Any]) -> Any:
    dtype = np.dtype(document["dtype"])
    if dtype.kind not in "biuf":
        raise TypeError(f"an array of {dtype} is not one of numbers")
    stored = np.frombuffer(base64.b64decode(document["base64"], validate=True), dtype)
    return stored.reshape(document["shape"]).astype(dtype.newbyteorder("="))


def _expect(kind: Any, document: Any) -> Any:
    if not isinstance(document, kind):
        raise TypeError(f"found {type(document).__name__} in place of {getattr(kind, '__name__', kind)}")
    return document


@cache
def _annotations(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}
