"""The starting values of a tariff that is settled by the calendar year."""

from typing import Annotated

from pydantic import Field

from hres.model import Counter, NonNegative, Parameters


class ExportToDate(Parameters):
    """What the meter had counted in a year before the controller began."""

    year: Annotated[int, Field(ge=1970, le=9999)]
    """These figures count in that year only."""
    export_kwh: NonNegative = 0
    """The energy exported."""
    export_value: float = 0
    """What that was worth at the zonal price."""


class ExchangeToDate(ExportToDate):
    """What the meter had counted in a year before the controller began."""

    import_kwh: NonNegative = 0
    """The energy imported."""
    import_value: float = 0
    """What that was worth at the national price."""


def yearly(tally: str, to_date: ExportToDate | None) -> Counter:
    """The yearly sum of a tally, which opens with the starting value of the same name."""
    return Counter(tally, "year", {str(to_date.year): getattr(to_date, tally)} if to_date else {})
