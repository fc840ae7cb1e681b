"""What the status says of the grid, and of values that are worked out from several readings."""

from collections.abc import Iterator

from hres.control.decision import Problem, Severity
from hres.control.memory import Memory
from hres.control.readings import fresh_sensor, measurement_topic
from hres.control.remainder import unknown_parts
from hres.control.reported import outage_since_s
from hres.control.site import Site
from hres.model.meter import GRID


def site_problems(site: Site, memory: Memory, now_s: float) -> Iterator[Problem]:
    if (since_s := outage_since_s(memory)) is not None:
        yield Problem("grid_outage", Severity.WARNING, GRID, since_s, "the grid is down; the plant stands alone")
    for name, equipment in site.equipment.items():
        if equipment.declaration.from_meter and (unknown := unknown_parts(site, memory, name, now_s)):
            severity = Severity.INFO if GRID in unknown else Severity.WARNING
            message = f"{name} cannot be worked out without the power on {', '.join(map(measurement_topic, unknown))}"
            yield Problem("load_unknown", severity, name, now_s, message)
        for state in equipment.states.values():
            silent = [field for field in state.sensors if not fresh_sensor(site, memory, name, field, now_s)]
            if 0 < len(silent) < len(state.sensors):
                message = f"{state.name} cannot be worked out without {', '.join(silent)}"
                yield Problem("sensor_silent", Severity.WARNING, measurement_topic(name), now_s, message)
