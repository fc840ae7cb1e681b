"""What a plant keeps in hand for when its forecasts are wrong."""

from typing import Annotated

from pydantic import Field

from hres.model.parameters import NonNegative, Parameters

_Amount = Annotated[NonNegative, Field(le=1e6)]
"""Far more would drown the loads in the solver's rounding."""


class Reserve(Parameters):
    """Spare power and stored energy, for a plant that stands alone or comes near its import limit."""

    power_kw: _Amount = 0
    """Spare power to keep at all times, from running engines, stores and the grid."""
    energy_kwh: _Amount = 0
    """Electricity to keep in the stores, above the bottom of their operating bands."""
    error_factor: Annotated[NonNegative, Field(le=100)] = 1
    """Scales the spare power that is added for the surprises in the plant's own history. With 0 there is none."""
