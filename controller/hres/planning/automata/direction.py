"""The meter's direction, in the steps in which an LP would buy and sell at once. It has no timers."""

import numpy as np

from hres.model.arrays import Mask
from hres.planning.automata.automaton import OFF_ON, Automaton, by_step
from hres.planning.levers import Lever


def direction_automaton(meter: Lever, decided: Mask) -> Automaton:
    """Choice 1 exports. In the other steps the only choice is 0, which leaves the meter free."""
    cost = np.where(OFF_ON & ~by_step(decided), np.inf, np.zeros((2, 2)))
    sides = np.arange(2)
    return Automaton(
        meter,
        start=0,
        successor=np.zeros(cost.shape, dtype=np.intp) + sides,
        cost=cost,
        broken=np.zeros(cost.shape, dtype=np.intp),
        option=sides,
        lower=np.array([meter.knots[0], np.zeros(len(decided))]),
        upper=np.array([np.where(decided, 0, meter.knots[-1]), meter.knots[-1]]),
        end_cost=np.zeros(2),
        abstractions=[sides],
    )
