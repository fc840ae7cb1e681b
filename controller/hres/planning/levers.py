"""The plant's controls, as the planner sees them: cut into smooth pieces, within finite bounds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hres.model.arrays import Array, Values
from hres.model.declaration import Control, Response, Role
from hres.model.discrete import Switched
from hres.model.meter import GRID
from hres.planning.network import Network, Part


@dataclass(frozen=True, eq=False)
class Lever:
    index: int
    part: Part
    control: Control
    knots: Array
    """By knot and step, in rising order, from the lower bound to the upper."""
    absorbs: bool
    """Whether it takes whatever its bus leaves, without limit. Its knots are then only a sample."""

    @cached_property
    def rest(self) -> Array:
        return np.asarray(np.clip(0, self.knots[0], self.knots[-1]))


def _knots(network: Network, part: Part, control: Control, lower: Array, upper: Array) -> Array:
    kind = part.declaration.discrete
    least = [kind.min_load] if isinstance(kind, Switched) and control is part.setpoint else []
    inner = [
        network.per_step(knot)
        for knot in (*control.knots, *least, *([0] if control.role is Role.STORE or part.name == GRID else []))
    ]
    inner = [knot for knot in inner if not least or (knot >= least[0]).any()]
    knots = np.sort(np.clip([lower, *inner, upper], lower, upper), axis=0)
    distinct: Array = knots[np.append(True, (np.diff(knots, axis=0) > 1e-12).any(axis=1))]
    return distinct


def _bounds(network: Network, control: Control) -> tuple[Array, Array]:
    return network.per_step(control.lower), network.per_step(control.upper)


def at_knots(network: Network, part: Part, states: Mapping[str, Values]) -> Iterator[tuple[Control, Response]]:
    """A part's response as each commanded control passes its knots, with the rest at rest."""
    resting = {control.name: np.clip(0, *_bounds(network, control)) for control in part.declaration.controls}
    for control in part.declaration.controls:
        if control.role is not Role.PASSIVE:
            knots = _knots(network, part, control, *_bounds(network, control))
            yield control, part.respond({**resting, control.name: knots}, states)


def reach_kw(network: Network, states: Mapping[str, Values]) -> dict[str, float]:
    """For each bus, more than could ever flow through it."""
    reach = dict.fromkeys(network.carriers, 1.0)
    for part in network.parts.values():
        resting = {control.name: network.per_step(0) for control in part.declaration.controls}
        for response in [part.respond(resting, states), *(found for _, found in at_knots(network, part, states))]:
            for bus, flow_kw in response.flows_kw.items():
                reach[bus] += float(np.abs(flow_kw).max())
    return reach


def make_levers(network: Network, reach: Mapping[str, float]) -> list[Lever]:
    levers: list[Lever] = []
    for part in network.parts.values():
        for control in part.declaration.controls:
            lower, upper = _bounds(network, control)
            absorbs = bool(np.isinf(lower).all() and np.isinf(upper).all())
            if control.role is Role.PASSIVE:
                lower, upper = np.clip([lower, upper], -reach[control.bus], reach[control.bus])
            levers.append(Lever(len(levers), part, control, _knots(network, part, control, lower, upper), absorbs))
    return levers
