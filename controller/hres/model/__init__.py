"""All that a device or tariff plugin imports. See docs/plugins.md."""

from hres.model.arrays import Array, Value, Values
from hres.model.charges import Charge, PeakCharge, Term, TotalCharge
from hres.model.context import Context
from hres.model.declaration import (
    COLD,
    ELECTRICITY,
    HEAT,
    SETPOINT,
    Control,
    Declaration,
    Port,
    Priority,
    Response,
    Role,
    State,
)
from hres.model.device import Device
from hres.model.discrete import Breaks, Job, Switched, SwitchingKeys
from hres.model.errors import InputError
from hres.model.parameters import (
    Curve,
    Efficiency,
    EfficiencyCurve,
    Fraction,
    NonNegative,
    Parameters,
    Positive,
    PowerSeries,
    PriceSeries,
    Quantity,
    RisingPoints,
    SeriesInput,
    knots_of,
    on_curve,
)
from hres.model.tariff import Tariff

__all__ = [
    "COLD", "ELECTRICITY", "HEAT", "SETPOINT", "Array", "Breaks", "Charge", "Context", "Control", "Curve",
    "Declaration", "Device", "Efficiency", "EfficiencyCurve", "Fraction", "InputError", "Job", "NonNegative",
    "Parameters", "PeakCharge", "Port", "Positive", "PowerSeries", "PriceSeries", "Priority", "Quantity", "Response",
    "RisingPoints", "Role", "SeriesInput", "State", "Switched", "SwitchingKeys", "Tariff", "Term", "TotalCharge",
    "Value", "Values", "knots_of", "on_curve",
]  # fmt: skip
