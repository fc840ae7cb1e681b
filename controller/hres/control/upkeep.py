"""Keeps the memory true to the config, and its sequence number rising."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from hres.control.memory import Memory
from hres.control.readings import is_used
from hres.control.site import Site
from hres.model.horizon import SECONDS_PER_DAY

HIGHEST_SEQUENCE = 2**31 - 1
SEQUENCE_EPOCH_S = 946_684_800
"""The start of 2000. The seconds since then fit 31 bits until 2068."""
SEQUENCE_ROOM = 50_000_000
"""A number this near the top comes from a wrong clock or a stranger, and following it would use up the rest."""
REJECTION_SHOWN_S = SECONDS_PER_DAY

_Item = TypeVar("_Item")


def next_sequence(memory: Memory, now_s: float, highest_seen: int) -> int:
    """At least the clock's seconds, so that it still rises when the memory has been lost."""
    floors = int(now_s - SEQUENCE_EPOCH_S), highest_seen + 1
    sequence = max(memory.sequence + 1, *(floor for floor in floors if floor < HIGHEST_SEQUENCE - SEQUENCE_ROOM), 1)
    return min(sequence, HIGHEST_SEQUENCE)


def tidied(site: Site, memory: Memory, now_s: float) -> Memory:
    """Without what belongs to devices and series that the config no longer has, or to the past."""
    commanded, series = site.commanded.__contains__, site.series.__contains__
    sensors = {
        device: {field: sensor for field, sensor in fields.items() if is_used(site, device, field)}
        for device, fields in _only(memory.sensors, site.has).items()
    }
    rejected = {
        key: problem
        for key, problem in memory.rejected.items()
        if abs(now_s - problem.since_s) < REJECTION_SHOWN_S and _is_input(site, problem.subject)
    }
    return replace(
        memory,
        overrides=_only(memory.overrides, commanded),
        setpoints=_only(memory.setpoints, commanded),
        plan=memory.plan if memory.plan and memory.plan.controls.keys() == set(site.planned) else None,
        assumed=_only(memory.assumed, lambda name: series(name) or site.has(name.partition("/")[0])),
        commitments=memory.commitments.since(min(memory.estimate.time_s, now_s) if memory.estimate else now_s),
        declared_day=memory.declared_day if memory.declared_day and memory.declared_day.edges_s[-1] > now_s else None,
        sensors={device: fields for device, fields in sensors.items() if fields},
        reports=_only(memory.reports, site.has),
        reported={
            device: _only(fields, site.reported[device].__contains__)
            for device, fields in _only(memory.reported, site.has).items()
        },
        conduct=_only(memory.conduct, commanded),
        forecasts=_only(memory.forecasts, series),
        records=_only(memory.records, series),
        rejected=rejected,
    )


def _only(items: Mapping[str, _Item], wanted: Callable[[str], bool]) -> dict[str, _Item]:
    return {name: item for name, item in items.items() if wanted(name)}


def _is_input(site: Site, subject: str) -> bool:
    kind, _, name = subject.partition("/")
    return name in site.series if kind == "forecast" else site.has(name)
