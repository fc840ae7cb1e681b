"""The `plant` section, and the time zones that it and others name."""

from typing import Annotated, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from hres.model.errors import nearest, quoted
from hres.model.parameters import Parameters


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
    by_city = {zone.rpartition("/")[2]: zone for zone in zones}
    near = by_city.get(nearest(name.rpartition("/")[2], by_city) or "")
    advice = f"did you mean {near}? Use that name" if near else "use a name such as Europe/Rome or UTC"
    raise ValueError(f"{quoted(name)} is not a time zone; {advice}")


ZoneName: TypeAlias = Annotated[str, AfterValidator(_known_zone)]


class PlantSettings(Parameters):
    """Which plant this is."""

    name: Annotated[str, Field(coerce_numbers_to_str=True)]
    """Its name in topics, plans and logs."""
    timezone: ZoneName
    """Where it stands, such as `Europe/Rome`. Days, windows and times without an offset are local to it."""
    shadow: bool = False
    """Plan and publish the plan, but send no setpoints."""
