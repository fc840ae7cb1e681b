"""One table of load, PV and price, saved in all the ways that people do."""

import gzip
import io
import json
import math
import zipfile
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import openpyxl

ZONE = ZoneInfo("Europe/Rome")
NAMES = ("load_kw", "pv_kw", "buy_price")
STEP = timedelta(minutes=30)


def sample_rows(first_day, days=2):
    """Half-hours as (local start, load in kW, PV in kW, price per kWh)."""
    start = datetime.fromisoformat(first_day).replace(tzinfo=ZONE).astimezone(UTC)
    return [
        (
            (start + step * STEP).astimezone(ZONE),
            1 + step % 7 * 0.375,
            round(max(0, 6 * math.sin((step % 48 - 12) / 24 * math.pi)), 2),
            round(0.12 + 0.15 * math.sin(step / 5), 3),
        )
        for step in range(48 * days)
    ]


def _end(start):
    return (start.astimezone(UTC) + STEP).astimezone(ZONE)


def _meter_end(start):
    """By the clock of the period that ends."""
    return start.replace(tzinfo=None) + STEP


def _csv(rows, time=datetime.isoformat, header=("time", *NAMES), separator=",", number=str, factors=(1, 1, 1)):
    lines = [separator.join(header)]
    for start, *values in rows:
        scaled = (round(value * factor, 9) for value, factor in zip(values, factors, strict=True))
        lines.append(separator.join([time(start), *map(number, scaled)]))
    return "\n".join(lines) + "\n"


def _dated(pattern, **keys):
    return lambda rows: _csv(rows, lambda start: start.strftime(pattern), **keys)


def _german(value):
    return f"{value:,.3f}".translate(str.maketrans(",.", ".,"))


def _sheet(rows, header=("time", *NAMES), times=lambda start: [start.replace(tzinfo=None)]):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Site report"], [], [None, *header], *([None, *times(start), *values] for start, *values in rows)):
        sheet.append(row)
    sheet.append([None, "Total", 12.5])
    book.save(content)
    return content.getvalue()


def _zipped(rows):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("export/data.csv", _csv(rows))
    return content.getvalue()


def _records(rows):
    return [dict(zip(("time", *NAMES), (start.isoformat(), *values), strict=True)) for start, *values in rows]


def _columns(rows):
    return {name: [row[index] for row in rows] for index, name in enumerate(NAMES, 1)}


def _serial(start):
    return f"{(start.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1):.6f}"


_LOCAL = "%Y-%m-%d %H:%M"
_IN_WATTS = {"header": ("Time", "Load (W)", "PV [W]", "Buy price in €/MWh"), "factors": (1000, 1000, 1000)}

SPELLINGS = {
    "clean": _csv,
    "utc": lambda rows: _csv(rows, lambda start: f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.0000000Z"),
    "utc in the header": lambda rows: _csv(rows, lambda s: f"{s.astimezone(UTC):{_LOCAL}}", ("Time (UTC)", *NAMES)),
    "local": _dated(_LOCAL),
    "zone names": _dated("%d.%m.%Y %H:%M %Z"),
    "day first": _dated("%d/%m/%Y %H:%M"),
    "month first": _dated("%m/%d/%Y %I:%M:%S %p"),
    "short year": _dated("%d-%m-%y %H:%M"),
    "italian clock": _dated("%d/%m/%Y %H.%M"),
    "month names": _dated('"%a, %b %d, %Y %H:%M"'),
    "compact": _dated("%Y%m%d%H%M"),
    "two columns": _dated("%d.%m.%Y,%H:%M", header=("Date", "Time", *NAMES)),
    "spans": lambda rows: _csv(rows, lambda start: f"{start:%d.%m.%Y %H:%M} - {_end(start):%d.%m.%Y %H:%M}"),
    "tight spans": lambda rows: _csv(rows, lambda start: f"{start:{_LOCAL}}-{_end(start):%H:%M}"),
    "japanese": lambda rows: _csv(rows, lambda start: f"{start.year}年{start.month}月{start.day}日 {start:%H:%M}"),
    "dated notes": lambda rows: f"Meter,45000\nFrom,2026-01-01\n{_csv(rows)}\n2026-12-01,checked\n",
    "numbers in the header": lambda rows: _csv(rows, lambda s: f"{s:{_LOCAL}},0,0,0,0", ("time", *"1234", *NAMES)),
    "from and to": lambda rows: _csv(rows, lambda s: f"{_end(s):{_LOCAL}},{s:{_LOCAL}}", ("to", "from", *NAMES)),
    "ends": lambda rows: _csv(rows, lambda start: f"{_end(start):{_LOCAL}}", ("period_end", *NAMES)),
    "a meter's ends": lambda rows: _csv(rows, lambda start: f"{_meter_end(start):{_LOCAL}}", ("End", *NAMES)),
    "unix seconds": lambda rows: _csv(rows, lambda start: f"{start.timestamp():.0f}"),
    "unix nanoseconds": lambda rows: _csv(rows, lambda start: f"{start.timestamp():.0f}000000000"),
    "day numbers": lambda rows: _csv(rows, _serial),
    "newest first": lambda rows: _dated(_LOCAL)(rows[::-1]),
    "sorted by local time": lambda rows: _dated(_LOCAL)(sorted(rows, key=lambda row: f"{row[0]:{_LOCAL}}")),
    "shuffled": lambda rows: _csv(Random(1).sample(rows, len(rows))),
    "repeated rows": lambda rows: _csv(rows + rows[10:20]),
    "tabs": lambda rows: _csv(rows, separator="\t"),
    "bars": lambda rows: _csv(rows, separator=" | "),
    "spaces": lambda rows: _csv(rows, separator="  "),
    "separator line": lambda rows: "sep=;\n" + _csv(rows, separator=";"),
    "german": _dated("%d.%m.%Y %H:%M", separator=";", number=_german, **_IN_WATTS),
    "quoted decimal commas": lambda rows: _csv(rows, number=lambda value: f'"{_german(value)}"'),
    "thousands commas": lambda rows: _csv(rows, number=lambda value: f'"{value:,.1f}"', **_IN_WATTS),
    "accountants' minus": lambda rows: _csv(rows, number=lambda value: f"({-value})" if value < 0 else str(value)),
    "exponents": lambda rows: _csv(rows, number=lambda value: f"{value:E}".replace("-", "−")),
    "energy": lambda rows: _csv(rows, header=("t", "load_kwh", "pv_wh", "buy_price_ct_kwh"), factors=(0.5, 500, 100)),
    "units row": lambda rows: _csv(rows, factors=(1000, 0.001, 100)).replace("\n", "\n,W,MW,ct/kWh\n", 1),
    "upper case": lambda rows: _csv(rows).upper(),
    "titles and notes": lambda rows: f"Site report\nExported,2026-12-01\n\n{_csv(rows)}Total,1,2,3\n\n1) as metered\n",
    "empty rows": lambda rows: _csv(rows).replace("\n", "\n,,,\n\n"),
    "pages": lambda rows: f"{_csv(rows[:30])}# page 2\n{_csv(rows[30:])}",
    "utf-16": lambda rows: _csv(rows, separator="\t", **_IN_WATTS).replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda rows: _csv(rows, **_IN_WATTS).encode("cp1252"),
    "byte-order mark": lambda rows: _csv(rows).replace("\n", "\r").encode("utf-8-sig"),
    "gzip": lambda rows: gzip.compress(_csv(rows).encode(), mtime=0),
    "zip": _zipped,
    "workbook": _sheet,
    "workbook with two columns": lambda rows: _sheet(rows, ("day", "time", *NAMES), lambda s: [s.date(), s.time()]),
    "json records": lambda rows: json.dumps({"result": {"rows": _records(rows)}}),
    "json lines": lambda rows: "\n".join(map(json.dumps, _records(rows))),
    "json by hand": lambda rows: "// mine\n" + json.dumps(_records(rows)).replace("}]", "},]"),
    "json arrays": lambda rows: json.dumps({"time": [row[0].timestamp() for row in rows], **_columns(rows)}),
    "json by time": lambda rows: json.dumps({record.pop("time"): record for record in _records(rows)}),
    "json pairs": lambda rows: json.dumps({n: [[r["time"], r[n]] for r in _records(rows)] for n in NAMES}),
    "json forecasts": lambda rows: json.dumps(
        {n: {"start": f"{rows[0][0]:{_LOCAL}}", "step_minutes": 30, "values": v} for n, v in _columns(rows).items()}
    ),
}


def saved_as(spelling, rows):
    content = SPELLINGS[spelling](rows)
    return content.encode() if isinstance(content, str) else content
