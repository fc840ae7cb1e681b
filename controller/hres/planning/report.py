"""Turns a solution into a plan: replays it, bills it and checks it."""

from collections.abc import Mapping

import numpy as np

from hres.model.arrays import Array, Indices, Mask, Values
from hres.model.declaration import SETPOINT, Response
from hres.model.discrete import Job, Switched
from hres.model.meter import GRID
from hres.planning.effects import Row
from hres.planning.network import Part
from hres.planning.plan import Plan
from hres.planning.problem import Point, Problem, Schedule
from hres.planning.replay import replay
from hres.planning.shortfalls import find_shortfalls

_SETPOINT_DECIMALS = 9


def replayed_plan(problem: Problem, schedule: Schedule, planned: Point, unserved_kw: Values) -> Plan:
    network = problem.network
    commanded = planned.controls.round(_SETPOINT_DECIMALS).clip(*problem.windows(schedule)) + 0.0
    point = replay(problem, Point(commanded, planned.levels_kwh, planned.prices), unserved_kw)
    controls = {
        name: {lever.control.name: point.controls[lever.index] for lever in unit.levers}
        for name, unit in problem.units.items()
    }
    states: dict[str, dict[str, Array]] = {}
    for store in problem.stores:
        states.setdefault(store.device, {})[store.state.name] = point.starts_kwh[store.index] / store.state.kwh_per_unit
    responses = {name: part.respond(controls[name], states) for name, part in network.parts.items()}
    chosen = {problem.levers[index].part.name: choices for index, choices in schedule.items()}
    on = {name: _on(own, chosen.get(name)) for name, own in controls.items() if SETPOINT in own}
    tallies = _summed(problem, responses)
    by_step = {name: _step_costs(problem, part, responses[name], on.get(name)) for name, part in network.parts.items()}
    shown = {
        name: _shown(problem, part, responses[name], controls[name], on.get(name))
        for name, part in network.parts.items()
    }
    meter = shown.pop(GRID)
    return Plan(
        plant=network.plant.name,
        horizon=problem.horizon,
        devices=shown,
        import_kw=meter["import_kw"],
        export_kw=meter["export_kw"],
        costs={name: _bill(problem, part, by_step[name], tallies) for name, part in network.parts.items()},
        shortfalls=find_shortfalls(problem, schedule, point, responses, tallies),
        controls=controls,
        on=on,
        flows_kw={
            bus: {name: network.per_step(own.flows_kw[bus]) for name, own in responses.items() if bus in own.flows_kw}
            for bus in network.carriers
        },
        step_costs=network.per_step(sum(cost for items in by_step.values() for cost in items.values())),
        bus_worth_per_kwh=_bus_worth(problem, point),
        store_worth_per_kwh=_store_worth(problem, point),
    )


def _on(controls: Values, choices: Indices | None) -> Mask:
    return (controls[SETPOINT] if choices is None else choices).astype(bool)


def _summed(problem: Problem, responses: Mapping[str, Response]) -> Values:
    tallies: dict[str, Array] = {}
    for response in responses.values():
        for name, rate in response.tallies.items():
            tallies[name] = problem.network.per_step(tallies.get(name, 0) + rate)
    return tallies


def _shown(problem: Problem, part: Part, response: Response, controls: Values, on: Mask | None) -> Values:
    outputs = {name: problem.network.per_step(value) for name, value in part.outputs(response).items()}
    if on is None:
        return outputs
    return {SETPOINT: on.astype(float) if isinstance(part.declaration.discrete, Job) else controls[SETPOINT], **outputs}


def _step_costs(problem: Problem, part: Part, response: Response, on: Mask | None) -> dict[str, Array]:
    costs = {item: rate * problem.hours for item, rate in part.costs_per_hour(response).items()}
    kind, history = part.declaration.discrete, problem.situation.histories.get(part.name)
    if isinstance(kind, Switched) and on is not None:
        was_on = np.append(history is not None and history.on, on[:-1])
        costs["starts"] = costs.get("starts", 0) + kind.start_cost * (on & ~was_on).astype(float)
        costs["wear"] = costs.get("wear", 0) + kind.cost_per_running_hour * on * problem.hours
    return costs


def _bill(problem: Problem, part: Part, step_costs: Values, tallies: Values) -> dict[str, float]:
    bill = {item: float(costs.sum()) for item, costs in step_costs.items()}
    for charge in part.declaration.charges:
        bill[charge.item] = bill.get(charge.item, 0) + charge.cost(tallies, problem.hours)
    return bill


def _bus_worth(problem: Problem, point: Point) -> Values:
    buses = {row.name: index for row, index in problem.rows.items() if row.kind == "bus"}
    return {bus: -point.prices[row] * problem.price_unit / problem.hours for bus, row in buses.items()}


def _store_worth(problem: Problem, point: Point) -> Mapping[str, Values]:
    worth: dict[str, dict[str, Array]] = {}
    for store in problem.stores:
        row = problem.rows[Row("store", store.state.name, store.device)]
        worth.setdefault(store.device, {})[store.state.name] = -point.prices[row] * problem.price_unit
    return worth
