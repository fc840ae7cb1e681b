"""The `data` and `series` sections: how someone else's files and messages map onto the plant's series."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from hres.config.sections import ZoneName
from hres.config.text import quoted
from hres.model.parameters import NonNegative, Parameters

Stamps: TypeAlias = Literal["start", "end", "instant"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
Preset: TypeAlias = Literal[
    "solcast", "forecast_solar", "open_meteo", "nord_pool", "awattar", "tibber", "energy_charts", "pvgis"
]


def _compiles(path: str) -> str:
    import jmespath

    try:
        jmespath.compile(path)
    except (ValueError, RecursionError):
        raise ValueError(f'{quoted(path)} is not a JMESPath; write keys as a.b, and odd ones as "a:b"') from None
    return path


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


JsonPath: TypeAlias = Annotated[str, Field(max_length=500), AfterValidator(_compiles)]
Columns: TypeAlias = Annotated[
    tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...],
    BeforeValidator(_as_list, json_schema_input_type=str | list[str]),
]


class DataFormat(Parameters):
    """What a data file may leave open. It holds for every series that does not say otherwise."""

    timezone: ZoneName | None = None
    """The zone of times that have no offset. By default the plant's."""
    stamps: Stamps | None = None
    """What a time marks: its period's start or end, or an instant. By default what the header says, else start."""
    date_order: DateOrder | None = None
    """The order of day, month and year, where the dates do not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers do not show it."""
    step_minutes: Annotated[float, Field(ge=1 / 60, le=44_640)] | None = None
    """How long a row lasts. By default the spacing of the rows."""
    max_gap_minutes: NonNegative = 60
    """A gap up to this long is bridged by a straight line."""


class SeriesSource(DataFormat):
    """Where one series comes from, if not from a column of its own name and unit."""

    preset: Preset | None = None
    """A known forecast service, which sets the keys below."""
    file: str | None = None
    """The name of the data file that holds it, where several have such a column. `*` stands for any text."""
    sheet: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The sheet of a workbook, where several have such a column."""
    path: JsonPath | None = None
    """A JMESPath to the table inside a JSON document."""
    column: Columns = ()
    """The header or JSON key of its values; or a list of them, which are added up. By default the series' name."""
    time_column: Columns = ()
    """The header of its times; or two, for the date and the time of day."""
    unit: str | None = None
    """Such as `W`, `kWh` (per period), `EUR/MWh` or `km/h`. By default what the header says, else the key's own."""
    scale: Annotated[float, Field(ge=-1e9, le=1e9)] = 1
    """A factor on the values. −1 turns the sign."""
