"""Everything that a plan starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hres.model.arrays import Array, Values
from hres.model.commitments import Commitments
from hres.model.discrete import History
from hres.model.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Situation:
    horizon: Horizon
    forecasts: Values
    """A finite value for each step, for every series that the plant uses."""
    states: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """Store levels at the start, by device. One that is missing takes its initial value from the config."""
    histories: Mapping[str, History] = field(default_factory=dict)
    """By device. One that is missing has been at rest for long."""
    holds: Mapping[str, Array] = field(default_factory=dict)
    """Setpoints that are not the planner's to choose, by device and step; NaN where it is free."""
    totals: Mapping[str, float] = field(default_factory=dict)
    """What the meter has counted so far, for charges that span more than the horizon."""
    commitments: Commitments = field(default_factory=Commitments)
    """Accepted dispatch requests, and the profile that was declared."""
