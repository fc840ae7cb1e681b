"""Validated config values. A plugin's fields are its config keys, its schema and its reference docs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, TypeAlias, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from hres.model.arrays import Array

Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Fraction: TypeAlias = Annotated[float, Field(ge=0, le=1)]
Efficiency: TypeAlias = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class SeriesInput:
    """Marks a key that takes a number or the name of a series, and says which values are possible.

    `measured_by` names the device's output that shows the series' true value, when there is one.
    """

    unit: str
    lowest: float = -math.inf
    highest: float = math.inf
    measured_by: str | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._checked, handler(source))

    def _checked(self, value: object) -> object:
        number = _as_number(value)
        if number is None:
            if not isinstance(value, str) or not value.strip():
                raise ValueError("should be a number or the name of a series")
            return value
        if not math.isfinite(number):
            raise ValueError("should be a finite number")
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
PriceSeries: TypeAlias = Annotated[Quantity, SeriesInput("per kWh")]
FlagSeries: TypeAlias = Annotated[Quantity, SeriesInput("", lowest=0, highest=1)]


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

    def series_uses(self) -> Iterator[SeriesUse]:
        for key, info in type(self).model_fields.items():
            value = getattr(self, key)
            if isinstance(value, Parameters):
                yield from (SeriesUse(use.series, f"{key}.{use.key}", use.input) for use in value.series_uses())
            elif isinstance(value, str):
                yield from (SeriesUse(value, key, marker) for marker in _markers([*info.metadata, info.annotation]))


def _markers(annotations: Any) -> Iterator[SeriesInput]:
    for annotation in annotations:
        if isinstance(annotation, SeriesInput):
            yield annotation
        else:
            yield from _markers(get_args(annotation))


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
    return np.interp(load, loads, values)


def knots_of(curve: Points) -> tuple[float, ...]:
    return tuple(load for load, _ in curve) if len(curve) > 1 else ()
