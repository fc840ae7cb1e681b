"""All that one step of the true plant adds to the bill."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from hres.model.arrays import Array
from hres.model.discrete import History, Switched
from hres.planning.balancing import Outcome
from hres.planning.balancing.unit import number


def tallies_of(outcome: Outcome, devices: Iterable[str]) -> dict[str, Array]:
    tallies: dict[str, Array] = defaultdict(lambda: outcome.network.per_step(0))
    for device in devices:
        for name, rate in outcome.responses[device].tallies.items():
            tallies[name] += rate
    return tallies


def step_costs(outcome: Outcome, before: Mapping[str, History], on: Mapping[str, bool]) -> dict[str, float]:
    """By item. A charge on a peak or a total costs what this step adds to it."""
    network = outcome.network
    costs: dict[str, float] = defaultdict(float)
    tallies = tallies_of(outcome, network.parts)
    for name, part in network.parts.items():
        for item, amount in outcome.costs[name].items():
            costs[item] += amount
        for charge in part.declaration.charges:
            costs[charge.item] += charge.cost(tallies, network.horizon.hours)
        if isinstance(kind := part.declaration.discrete, Switched) and on[name]:
            costs["starts"] += 0 if before[name].on else kind.start_cost
            costs["wear"] += kind.cost_per_running_hour * number(network.horizon.hours)
    return dict(costs)
