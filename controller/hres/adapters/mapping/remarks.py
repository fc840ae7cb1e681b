"""What the titles and notes round a table say of its zone and its units."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from hres.adapters.mapping.table import Table
from hres.adapters.mapping.units import PRICE, Unit, parse_unit

_OFFSET = r"(?:utc|gmt) ?(?P<sign>[-+])(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?(?!\d)"
_ZONE = re.compile(
    r"(?<!local )\b(?:times?|timestamps?|time ?zone|zeit(?:en|zone|stempel|angaben)?)\W+(?:(?:are|is|given|in)\W+)*"
    rf"(?:{_OFFSET}|(?P<utc>utc|gmt)\b(?! ?[-+/])|(?P<name>[a-z]+/[a-z_/-]++))"
    r"(?!\W*\d)",  # `Export time (UTC): 10:00` is not about the table.
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?:\b(?:in|units?:?) +|[(\[])(?=([^\s()\[\],;]{1,12}(?:(?: per | ?/ ?)\w{1,4})?))", re.IGNORECASE)


def fixed_offset(text: str) -> tzinfo | None:
    """From a text such as `Date GMT+1`."""
    if not (found := re.search(_OFFSET, text.lower())):
        return None
    offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
    return timezone(-offset if found["sign"] == "-" else offset)


def remarked_zone(table: Table) -> tuple[tzinfo, str] | None:
    """From a line such as `All times are UTC`, with that line's place."""
    for place, text in table.remarks.items():
        found = _ZONE.search(text)
        if found and (zone := UTC if found["utc"] else fixed_offset(found[0]) or _named_zone(found["name"])):
            return zone, place
    return None


def _named_zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def remarked_unit(table: Table, wanted: str) -> tuple[str, str] | None:
    """Another unit than the key's own, from a line such as `Prices in EUR/MWh`, with that line's place."""
    for place, text in table.remarks.items():
        for spelling in (found.rstrip(".") for found in _UNIT.findall(text)):
            unit = parse_unit(spelling) if wanted else None
            is_clear = wanted == "kW" or (wanted == PRICE and "wh" in spelling.lower())
            if is_clear and unit and unit.base == wanted and unit != Unit(wanted):
                return spelling, place
    return None
