"""Reads a series' true value off the devices that show it, and keeps its record."""

import math
from statistics import fmean

import numpy as np

from hres.control import records
from hres.control.decision import Mode
from hres.control.inputs import EXPORT_KW, IMPORT_KW, ON, POWER, DeviceState
from hres.control.memory import Memory, Record, Sensor
from hres.control.readings import Sighting, fresh_sensor, sighted, span_mean
from hres.control.remainder import remainder
from hres.control.reported import stands_alone
from hres.control.site import Gauge, Site
from hres.control.supply import bare_number
from hres.model.declaration import Role
from hres.model.meter import GRID
from hres.model.parameters import measured_key
from hres.model.reported import MANUAL, reported_series
from hres.model.series import Series
from hres.planning.balancing.lever import NEGLIGIBLE_KW

BELOW_LIMIT = 0.9
"""A renewable that gives less than this share of its limit is not being held back by it."""


def sightings(site: Site, memory: Memory, now_s: float) -> dict[str, Sighting]:
    """By series: what has been measured of it lately, unless it was curtailed or shed."""
    found = {}
    for series, facts in site.series.items():
        if seen := [sighting for gauge in facts.gauges if (sighting := _sight(site, memory, gauge, now_s))]:
            value = min(max(fmean(sighting.value for sighting in seen), facts.lowest), facts.highest)
            found[series] = Sighting(value, seen[0].start_s, seen[0].end_s)
    return found


def updated_records(site: Site, memory: Memory, seen: dict[str, Sighting], now_s: float) -> dict[str, Record]:
    """Up to now: as measured, or else as supplied. Nothing that the controller estimated gets in."""
    last_s = memory.estimate.time_s if memory.estimate else now_s
    start_s = max(last_s, now_s - 2 * 60 * site.plant.step_minutes)
    updated = {}
    for series in site.series:
        record = memory.records.get(series)
        if series in seen:
            record = records.with_measured(site, record, start_s, now_s, seen[series].value)
        record = records.moved_on(site, record, now_s)
        if forecast := memory.forecasts.get(series):
            record = records.filled(record, forecast.periods, now_s)
            if (bare := bare_number(site, series, forecast, now_s)) is not None and start_s < now_s:
                held = Series.from_edges(np.array([start_s - record.slot_s + 1, now_s]), np.array([bare]))
                record = records.filled(record, held, now_s)
        updated[series] = record
    return updated


def loads_in_manual(site: Site, memory: Memory, now_s: float) -> dict[str, float]:
    """What each is measured taking, as a situation's forecasts name it. A device with a setpoint is held instead."""
    values = {}
    for device, state in memory.device_states.items():
        equipment, measured = site.equipment[device], measured_key(site.plant.devices[device])
        if state is DeviceState.MANUAL and equipment.role is None and measured:
            wanted = measured[1]
            latest: Sensor | Sighting | None = fresh_sensor(site, memory, device, wanted.measured_by or POWER, now_s)
            if latest is None and equipment.declaration.from_meter:
                latest = remainder(site, memory, device, now_s)
            if latest:
                values[reported_series(device, MANUAL)] = min(max(latest.value, wanted.lowest), wanted.highest)
    return values


def _sight(site: Site, memory: Memory, gauge: Gauge, now_s: float) -> Sighting | None:
    if direct := sighted(site, memory, gauge.device, gauge.key, now_s):
        return direct
    sighting = sighted(site, memory, gauge.device, gauge.output, now_s)
    if sighting is None and site.equipment[gauge.device].declaration.from_meter:
        sighting = remainder(site, memory, gauge.device, now_s)
    return None if sighting is None or _held_back(site, memory, gauge.device, sighting, now_s) else sighting


def _held_back(site: Site, memory: Memory, device: str, sighting: Sighting, now_s: float) -> bool:
    report, switch = memory.reports.get(device), fresh_sensor(site, memory, device, ON, now_s)
    if report and report.state is not DeviceState.AUTO:
        return True
    is_load_with_switch = site.equipment[device].declaration.discrete is not None
    if switch and is_load_with_switch and (not switch.value or sighting.start_s < switch.changed_s < sighting.end_s):
        return True
    told, conduct = memory.setpoints.get(device), memory.conduct.get(device)
    if told is None or conduct is None:
        return bool(memory.setpoints) and _was_shedding(memory, sighting.start_s)
    if sighting.end_s <= conduct.told_s:
        return True  # It is from under an earlier setpoint, which may have held it back.
    if site.equipment[device].role is Role.CURTAILABLE and _has_no_outlet(site, memory, now_s):
        return True
    if told.mode is Mode.LIMIT:
        return sighting.value >= BELOW_LIMIT * told.power_kw - NEGLIGIBLE_KW
    return told.mode is not Mode.RELEASE and told.setpoint < 1


def _has_no_outlet(site: Site, memory: Memory, now_s: float) -> bool:
    """Whether the grid and all that follow it were measured taking all they can. Renewables then curtail themselves."""

    def mean_kw(device: str, field: str, otherwise: float) -> float:
        measured_kw = span_mean(site, memory, device, field, now_s)
        return otherwise if measured_kw is None else measured_kw

    if not stands_alone(site, memory):
        limit = site.plant.grid.export_limit_kw
        limit_kw = memory.assumed.get(limit, math.inf) if isinstance(limit, str) else limit
        if mean_kw(GRID, EXPORT_KW, -math.inf) - mean_kw(GRID, IMPORT_KW, 0) < limit_kw - NEGLIGIBLE_KW:
            return False
    return all(
        mean_kw(name, POWER, math.inf) <= told.min_kw + NEGLIGIBLE_KW
        for name, told in memory.setpoints.items()
        if told.grid_export_kw is not None and told.min_kw is not None
    )


def _was_shedding(memory: Memory, time_s: float) -> bool:
    if memory.plan is None:
        return False
    step = int(np.searchsorted(memory.plan.edges_s, time_s, side="right")) - 1
    return 0 <= step < len(memory.plan.sheds) and bool(memory.plan.sheds[step])
