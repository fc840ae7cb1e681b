"""Settles the buses in turn until they agree."""

from collections.abc import Mapping, Sequence

from hres.model.declaration import SETPOINT
from hres.planning.balancing.bus import BALANCED_KW, Bus
from hres.planning.balancing.lever import lever_for
from hres.planning.balancing.orders import Order, Release
from hres.planning.balancing.outcome import Outcome
from hres.planning.balancing.unit import Levels, Unit
from hres.planning.network import Network

MAX_SWEEPS = 12


def balance(network: Network, levels: Levels, orders: Mapping[str, Order]) -> Outcome:
    """Run a one-step network, of any length. A missing level is the config's; a missing order is `Release`."""
    if network.horizon.steps != 1:
        raise ValueError(f"a network of one step is needed, not of {network.horizon.steps}")
    levels = network.initial_states(levels)
    units = [Unit(part, levels) for part in network.parts.values()]
    levers = [
        lever_for(unit, control, orders.get(unit.name, Release()) if name == SETPOINT else Release())
        for unit in units
        for name, control in unit.controls.items()
    ]
    # Stores come first, so that their own top-ups act before those beside them. Electricity drives the rest: last.
    buses = sorted((Bus(name, units, levers) for name in network.carriers), key=lambda b: (not b.has_store, not b.host))
    for bus in buses:
        bus.fill_stores()
    _sweep(buses, protect=False)
    if any(_in_danger(bus) for bus in buses):
        _sweep(buses, protect=True)
    return Outcome(
        network,
        controls={unit.name: unit.values for unit in units},
        responses={unit.name: unit.now.response for unit in units},
        surplus_kw={bus.name: kw for bus in buses if abs(kw := bus.surplus_kw) > 100 * BALANCED_KW},
    )


def _sweep(buses: Sequence[Bus], protect: bool) -> None:
    for _ in range(MAX_SWEEPS):
        if not sum(bus.settle(protect) for bus in buses):
            return


def _in_danger(bus: Bus) -> bool:
    return bus.host is not None and (abs(bus.surplus_kw) > BALANCED_KW or bus.host.out_of_range)
