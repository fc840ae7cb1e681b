"""The plant in the one step that is being decided, or that has just passed."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from hres.model.discrete import History
from hres.model.horizon import Horizon
from hres.model.plant import Plant
from hres.planning.balancing import Order, Outcome, Unit, balance
from hres.planning.network import Network
from hres.planning.situation import Situation


class Present:
    """The first step of a situation, with each device's physics at the stores' levels."""

    def __init__(self, plant: Plant, situation: Situation) -> None:
        self.step = situation.horizon.part(0, 1)
        forecasts = {series: values[:1] for series, values in situation.forecasts.items()}
        self.network = Network(plant, self.step, forecasts, situation.totals, situation.commitments)
        self.plant = self.network.plant
        """During an outage, it stands alone."""
        self.levels = self.network.initial_states(situation.states)
        self.histories: Mapping[str, History] = situation.histories
        self.units = {name: Unit(part, self.levels) for name, part in self.network.parts.items()}
        self._situation = situation

    @cached_property
    def ahead(self) -> Network:
        """Over the situation's whole horizon."""
        situation = self._situation
        return Network(self.plant, situation.horizon, situation.forecasts, situation.totals, situation.commitments)

    def under(self, orders: Mapping[str, Order]) -> Outcome:
        """What the step comes to. A device without an order is released."""
        return balance(self.network, self.levels, orders)


def one_step(plant: Plant, start_s: float, end_s: float) -> Horizon:
    """Any span, as a single step."""
    return Horizon(np.array([start_s, end_s], dtype=float), plant.step_minutes, plant.zone)
