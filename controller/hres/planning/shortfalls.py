"""Names whatever a replayed plan does not meet."""

from collections.abc import Iterator, Mapping

import numpy as np

from hres.model.arrays import Array, Indices, Values
from hres.model.declaration import ELECTRICITY, Priority, Response
from hres.model.meter import GRID
from hres.planning.automata import Automaton, Rule
from hres.planning.frame import BALANCE_TOLERANCE_KW
from hres.planning.plan import Shortfall
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.stores import Store

_COUNTED_RULES = Rule.MAX_STARTS | Rule.MIN_UP_MINUTES | Rule.MIN_DOWN_MINUTES


def find_shortfalls(
    problem: Problem, schedule: Schedule, point: Point, responses: Mapping[str, Response], tallies: Values
) -> list[Shortfall]:
    found = [*_of_buses(problem, responses), *_of_responses(problem, responses), *_of_limits(problem, tallies)]
    for store in problem.stores:
        found += _of_store(problem, store, point.levels_kwh[store.index, 1:])
    for index, choices in schedule.items():
        found += _of_automaton(problem, problem.automata[index], choices)
    return sorted(found, key=lambda shortfall: (-shortfall.priority, shortfall.start_s))


def _runs(problem: Problem, amounts: Array, tolerance: float) -> Iterator[tuple[float, float, slice]]:
    """Each unbroken run of steps in which an amount is above its tolerance."""
    changes = np.flatnonzero(np.diff(amounts > tolerance, prepend=False, append=False))
    for first, stop in changes.reshape(-1, 2):
        yield float(problem.horizon.edges_s[first]), float(problem.horizon.edges_s[stop]), slice(first, stop)


def _of_power(problem: Problem, code: str, device: str, power_kw: Array, priority: Priority) -> Iterator[Shortfall]:
    for start_s, end_s, steps in _runs(problem, power_kw, BALANCE_TOLERANCE_KW):
        yield Shortfall(code, device, start_s, end_s, float(power_kw[steps] @ problem.hours[steps]), "kWh", priority)


def _of_buses(problem: Problem, responses: Mapping[str, Response]) -> Iterator[Shortfall]:
    for bus, carrier in problem.network.carriers.items():
        left_kw = problem.network.per_step(sum(response.flows_kw.get(bus, 0) for response in responses.values()))
        device = GRID if bus == ELECTRICITY else bus
        yield from _of_power(problem, f"unmet_{carrier}", device, -left_kw, problem.bus_priority(bus))
        yield from _of_power(problem, f"excess_{carrier}", device, left_kw, problem.bus_priority(bus))


def _of_responses(problem: Problem, responses: Mapping[str, Response]) -> Iterator[Shortfall]:
    for name, response in responses.items():
        priorities = problem.network.parts[name].declaration.priorities
        for code, miss_kw in response.misses_kw.items():
            yield from _of_power(problem, code, name, problem.network.per_step(miss_kw), priorities[code])
    for limit in problem.shared_limits.values():
        if limit.priority:
            excess_kw = problem.network.per_step(sum(each.shared_kw.get(limit.name, 0) for each in responses.values()))
            yield from _of_power(problem, limit.code, limit.subject, excess_kw, limit.priority)


def _of_limits(problem: Problem, tallies: Values) -> Iterator[Shortfall]:
    for limit in problem.total_limits:
        for period, excess_kwh in enumerate(limit.excess(tallies, problem.hours).tolist()):
            for start_s, end_s, _ in _runs(problem, (limit.periods == period) * excess_kwh, BALANCE_TOLERANCE_KW):
                yield Shortfall(limit.code, limit.subject, start_s, end_s, excess_kwh, "kWh", Priority.RULE)


def _of_store(problem: Problem, store: Store, ends_kwh: Array) -> Iterator[Shortfall]:
    per_unit = store.state.kwh_per_unit
    emptier, fuller = ("below_band", "above_band") if per_unit > 0 else ("above_band", "below_band")
    level_unit = "K" if store.state.unit == "°C" else store.state.unit or store.state.name
    for code, miss_kwh, priority, is_energy in (
        (emptier, store.floor_kwh - ends_kwh, Priority.BAND, False),
        (fuller, ends_kwh - store.ceiling_kwh, Priority.BAND, False),
        *((target.code, target.levels_kwh - ends_kwh, target.priority, target.is_energy) for target in store.targets),
    ):
        unit, kwh_per_unit = ("kWh", 1.0) if is_energy else (level_unit, abs(per_unit))
        for start_s, end_s, steps in _runs(problem, miss_kwh, store.tolerance_kwh / 2):
            worst = float(miss_kwh[steps].max() / kwh_per_unit)
            yield Shortfall(code, store.device, start_s, end_s, worst, unit, priority)


def _of_automaton(problem: Problem, automaton: Automaton, choices: Indices) -> Iterator[Shortfall]:
    device, path = automaton.lever.part.name, automaton.paths(choices)
    broken = automaton.broken[np.arange(problem.steps), path[:-1], choices]
    for rule in Rule if broken.any() else ():
        counted = rule in _COUNTED_RULES
        amounts = np.where(broken & rule, 1.0 if counted else 60 * problem.hours, 0)
        for start_s, end_s, steps in _runs(problem, amounts, 0):
            code, unit = str(rule.name).lower(), "times" if counted else "minutes"
            yield Shortfall(code, device, start_s, end_s, float(amounts[steps].sum()), unit, Priority.RULE)
    if automaton.missed is not None:
        lost = automaton.missed[np.arange(1, len(path)), path[1:]].astype(float)
        for start_s, end_s, steps in _runs(problem, lost, 0):
            yield Shortfall("cycles", device, start_s, end_s, float(lost[steps].sum()), "cycles", Priority.CYCLE)
