"""What one control step leaves for the next.

It is all frozen dataclasses of numbers, text, enums, tuples, dicts with text keys and arrays, and bounded in size.
Floats may be infinite, and arrays may hold NaN. A step never changes the memory that it is given, and accepts one
that was made under another config.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hres.control.decision import ForecastScore, Problem, Setpoint
from hres.model.arrays import Array
from hres.model.discrete import History
from hres.model.series import Series
from hres.planning.plan import WarmStart


@dataclass(frozen=True)
class Sensor:
    """The last accepted reading of one field."""

    value: float
    time_s: float
    changed_s: float
    """Since when it has had this value."""
    booked: bool = False
    """Whether the estimate has taken it in."""
    integral: float = 0
    """Of the value over the `covered_s` that readings have covered since the last step."""
    covered_s: float = 0
    suspect: float | None = None
    """A later reading that jumped, and waits to be confirmed."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """What has been supplied of one series."""

    periods: Series
    received_s: float
    bare: bool = False
    """The last update was a bare number."""


@dataclass(frozen=True, eq=False)
class Record:
    """The past of one series: the mean of each slot, or NaN where it is not known."""

    start_s: float
    slot_s: float
    values: Array
    score: ForecastScore | None = None
    scored_s: float = -math.inf
    """The end of the last day that `score` includes."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The plant as it was at the last step."""

    time_s: float
    trail_s: Array = field(default_factory=lambda: np.zeros(0))
    """The times of the last few steps, up to `time_s`, against which a late reading is compared."""
    levels: dict[str, dict[str, Array]] = field(default_factory=dict)
    """By device and state, at each time of the trail."""
    histories: dict[str, History] = field(default_factory=dict)
    totals: dict[str, float] = field(default_factory=dict)
    counters_kwh: dict[str, float] = field(default_factory=dict)
    """The meter's counters as last booked, by field."""
    counted_s: float = -math.inf
    """When they were read."""
    step_kwh: tuple[float, float] = (0, 0)
    """Imported and exported so far in a step that is not over."""


@dataclass(frozen=True)
class Conduct:
    """How a device has obeyed."""

    unstarted_since_s: float | None = None
    """It has been told to run, and measured off, since then."""
    failed_s: float | None = None
    """When it was given up on."""
    astray_steps: int = 0
    """For how many steps in a row it has not done as told."""


@dataclass(frozen=True)
class Override:
    setpoint: float
    until_s: float


@dataclass(frozen=True, eq=False)
class KeptPlan:
    """As much of the last plan as is needed to go on with it, or from it."""

    edges_s: Array
    controls: dict[str, Array]
    """By device: what its physics was given for its setpoint."""
    net_export_kw: Array
    warm_start: WarmStart | None = None


@dataclass(frozen=True, eq=False)
class Memory:
    """`Memory()` is that of a plant that has never been controlled."""

    sequence: int = 0
    paused: bool = False
    overrides: dict[str, Override] = field(default_factory=dict)
    setpoints: dict[str, Setpoint] = field(default_factory=dict)
    """Those that went out last."""
    plan: KeptPlan | None = None
    estimate: Estimate | None = None
    sensors: dict[str, dict[str, Sensor]] = field(default_factory=dict)
    """By device and field."""
    device_states: dict[str, str] = field(default_factory=dict)
    """The devices that last reported `manual` or `fault`."""
    conduct: dict[str, Conduct] = field(default_factory=dict)
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    records: dict[str, Record] = field(default_factory=dict)
    rejected: dict[str, Problem] = field(default_factory=dict)
    """Inputs whose last value was implausible."""
    problems: tuple[Problem, ...] = ()
