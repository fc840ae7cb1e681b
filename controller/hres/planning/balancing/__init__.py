"""One step of the true plant: what happens when each device obeys its order, whatever was forecast."""

from hres.planning.balancing.orders import Follow, Hold, Limit, Order, Release
from hres.planning.balancing.outcome import Outcome
from hres.planning.balancing.step import balance
from hres.planning.balancing.unit import Levels, Unit

__all__ = ["Follow", "Hold", "Levels", "Limit", "Order", "Outcome", "Release", "Unit", "balance"]
