"""Validated config values. A plugin's fields are its config keys, its schema and its reference docs."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, TypeAlias, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    field_validator,
)
from pydantic_core import CoreSchema, core_schema

from hres.model.arrays import Array
from hres.model.horizon import Horizon

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Fraction: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class SeriesInput:
    """Marks a key that may name a series in place of a number, and says which values are possible.

    `measured_by` names the device's output that shows the series' true value, when there is one.
    """

    unit: str
    lowest: float = -math.inf
    highest: float = math.inf
    measured_by: str | None = None
    is_flag: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._checked, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        limits = {"minimum": self.lowest, "maximum": self.highest}
        return handler(schema) | {key: limit for key, limit in limits.items() if math.isfinite(limit)}

    def _checked(self, value: object) -> object:
        if isinstance(value, Expression):
            return value
        number = _as_number(value)
        if number is None:
            if not isinstance(value, str) or not value.strip():
                raise ValueError("should be a number or the name of a series")
            return value
        if not math.isfinite(number):
            raise ValueError("should be a finite number")
        if not self.unit and not self.is_flag and self.highest == 1 < number <= 100:
            raise ValueError(f"should be at most 1; it is a fraction: write {number / 100:g} for {number:g} %")
        if not self.lowest <= number <= self.highest:
            limit = f"at least {self.lowest:g}" if number < self.lowest else f"at most {self.highest:g}"
            raise ValueError(f"should be {limit} {self.unit}".rstrip())
        return number


def _as_number(value: object) -> float | None:
    try:
        return float(value) if isinstance(value, int | float | str) else None
    except (ValueError, OverflowError):
        return None


Quantity: TypeAlias = float | str
PowerSeries: TypeAlias = Annotated[Quantity, SeriesInput("kW", lowest=0)]
FlagSeries: TypeAlias = Annotated[Quantity, SeriesInput("", lowest=0, highest=1, is_flag=True)]
FractionSeries: TypeAlias = Annotated[Quantity, SeriesInput("", lowest=0, highest=1)]


@dataclass(frozen=True)
class SeriesUse:
    """One config key that names a series."""

    series: str
    key: str
    input: SeriesInput


class Parameters(BaseModel):
    """A frozen section of the config. The docstring under a field is its description."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, written: object, info: ValidationInfo) -> object:
        """Pydantic would take `export_limit_kw: true` for 1 kW."""
        if _holds_switch(written):
            field = cls.model_fields[str(info.field_name)]
            parts = list(_parts_of([*field.metadata, field.annotation]))
            takes_switch = bool in parts or any(isinstance(part, SeriesInput) and part.is_flag for part in parts)
            if (int in parts or float in parts) and not takes_switch:
                remedy = "write the amount" if field.is_required() else "write the amount, or leave the key out"
                raise ValueError(f"should be a number; {remedy}")
        return written

    def series_uses(self) -> Iterator[SeriesUse]:
        for key, info in type(self).model_fields.items():
            yield from _uses(getattr(self, key), key, next(_markers([*info.metadata, info.annotation]), None))


class Expression(Parameters):
    """A key's value that is worked out from the time and from series."""

    @abstractmethod
    def per_step(self, horizon: Horizon, series: Callable[["Quantity | Expression"], Array]) -> Array: ...


def measured_key(section: Parameters) -> tuple[str, SeriesInput] | None:
    """The key whose value a device's output shows, be it a series or a number."""
    for key, info in type(section).model_fields.items():
        for marker in _markers([*info.metadata, info.annotation]):
            if marker.measured_by:
                return key, marker
    return None


def _holds_switch(written: object) -> bool:
    """Sections inside it answer for their own keys."""
    return any(map(_holds_switch, written)) if isinstance(written, list | tuple) else isinstance(written, bool)


def _uses(value: object, key: str, marker: SeriesInput | None) -> Iterator[SeriesUse]:
    if isinstance(value, Parameters):
        for use in value.series_uses():
            # A series inside an expression has the key's unit, though not its range.
            yield SeriesUse(
                use.series, f"{key}.{use.key}", replace(use.input, unit=marker.unit) if marker else use.input
            )
    elif isinstance(value, tuple | list | dict):
        for place, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _uses(item, f"{key}.{place}", marker)
    elif isinstance(value, str) and marker:
        yield SeriesUse(value, key, marker)


def _markers(annotations: Any) -> Iterator[SeriesInput]:
    return (part for part in _parts_of(annotations) if isinstance(part, SeriesInput))


def _parts_of(annotations: Any) -> Iterator[object]:
    for annotation in annotations:
        yield annotation
        yield from _parts_of(get_args(annotation))


Points: TypeAlias = tuple[tuple[float, float], ...]


def _rising(points: Points) -> Points:
    if not points:
        raise ValueError("needs at least one point")
    if any(right[0] <= left[0] for left, right in pairwise(points)):
        raise ValueError("the points should be in rising order of their first number")
    return points


def _flat_if_number(value: object) -> object:
    return value if isinstance(value, list | tuple) else [[1, value]]


def _over_loads(points: Points) -> Points:
    if not all(0 <= load <= 1 for load, _ in points):
        raise ValueError("each load should be a fraction from 0 to 1")
    if not all(value > 0 for _, value in points):
        raise ValueError("each value should be above 0")
    return points


def _at_most_one(points: Points) -> Points:
    if any(value > 1 for _, value in points):
        raise ValueError("an efficiency is a fraction: write 0.33 for 33 %")
    return points


RisingPoints: TypeAlias = Annotated[Points, AfterValidator(_rising)]
Curve: TypeAlias = Annotated[
    RisingPoints, AfterValidator(_over_loads), BeforeValidator(_flat_if_number, json_schema_input_type=float | Points)
]
EfficiencyCurve: TypeAlias = Annotated[Curve, AfterValidator(_at_most_one)]


def on_curve(curve: Points, load: Array) -> Array:
    """The points joined by straight lines, and flat beyond the ends."""
    loads, values = zip(*curve, strict=True)
    on_it: Array = np.interp(load, loads, values)
    return on_it


def knots_of(curve: Points) -> tuple[float, ...]:
    return tuple(load for load, _ in curve) if len(curve) > 1 else ()
