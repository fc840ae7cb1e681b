"""Works out the load that has no meter of its own: what the grid's meter shows beyond all other devices."""

from hres.control.decision import Mode
from hres.control.inputs import EXPORT_KW, IMPORT_KW, POWER, DeviceState
from hres.control.memory import Memory
from hres.control.readings import Sighting, sighted
from hres.control.reported import stands_alone
from hres.control.site import Site
from hres.model.meter import GRID


def remainder(site: Site, memory: Memory, load: str, now_s: float) -> Sighting | None:
    """Nothing, if any part of the sum is unknown."""
    flows_kw = _flows_kw(site, memory, load, now_s)
    sources = [(GRID, IMPORT_KW), (GRID, EXPORT_KW), *((name, POWER) for name in flows_kw if name != GRID)]
    when = next(filter(None, (sighted(site, memory, *source, now_s) for source in sources)), None)
    if when is None or None in flows_kw.values():
        return None
    return Sighting(sum(filter(None, flows_kw.values())), when.start_s, when.end_s)


def unknown_parts(site: Site, memory: Memory, load: str, now_s: float) -> list[str]:
    return [name for name, flow_kw in _flows_kw(site, memory, load, now_s).items() if flow_kw is None]


def _flows_kw(site: Site, memory: Memory, load: str, now_s: float) -> dict[str, float | None]:
    """Into the electrical bus."""
    others = [name for name, equipment in site.equipment.items() if name != load and equipment.power_sign]
    return {GRID: _import_kw(site, memory, now_s), **{name: _flow_kw(site, memory, name, now_s) for name in others}}


def _import_kw(site: Site, memory: Memory, now_s: float) -> float | None:
    """A meter that has never reported one of its two ways has no flow that way."""
    signs = {field: sign for field, sign in ((IMPORT_KW, 1), (EXPORT_KW, -1)) if field in memory.sensors.get(GRID, {})}
    seen = {field: sighting.value for field in signs if (sighting := sighted(site, memory, GRID, field, now_s))}
    if seen and len(seen) == len(signs):
        return sum(signs[field] * kw for field, kw in seen.items())
    return 0.0 if stands_alone(site, memory) else None


def _flow_kw(site: Site, memory: Memory, name: str, now_s: float) -> float | None:
    """As measured; else as it was told to hold, or as the config fixes it."""
    equipment, told, state = site.equipment[name], memory.setpoints.get(name), memory.device_states.get(name)
    if sighting := sighted(site, memory, name, POWER, now_s):
        return equipment.power_sign * sighting.value
    if state is DeviceState.FAULT:
        return 0.0
    if told and told.mode is Mode.POWER and now_s <= told.valid_until_s and state is None:
        return equipment.power_sign * told.power_kw
    is_steady = not equipment.declaration.controls and not any(site.plant.devices[name].series_uses())
    return equipment.power_sign * equipment.rating_kw(POWER) if is_steady else None
