"""Stops what would pass a limit on a total, such as a fuel's daily quantity."""

from collections.abc import Mapping

from hres.model.discrete import History
from hres.planning.balancing import Unit
from hres.planning.balancing.unit import number


def ration_locks(
    units: Mapping[str, Unit], histories: Mapping[str, History], locks: Mapping[str, tuple[bool, str]]
) -> dict[str, tuple[bool, str]]:
    """Each unit needs enough for full load through this step, or through its shortest run if it has yet to start."""
    running = {name for name, history in histories.items() if history.on}
    able = [unit for unit in units.values() if unit.part.setpoint and locks.get(unit.name, (True,))[0]]
    able.sort(key=lambda unit: (unit.name not in locks, unit.name not in running))
    stopped = {}
    for limit in (limit for unit in units.values() for limit in unit.part.declaration.total_limits):
        room = float(limit.room[0])
        for unit in able:
            hours = number(unit.part.context.hours)
            if unit.switching and unit.name not in running:
                hours = max(hours, unit.switching.min_up_minutes / 60)
            needed = number(unit.at(1).response.tallies.get(limit.tally, 0)) * hours
            if needed > max(room, 0) and unit.name not in locks:
                stopped[unit.name] = False, f"off: too little {limit.subject} is left"
            else:
                room -= needed
    return stopped
