"""A battery, with or without a management system that tapers its power."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hres.model import (
    ELECTRICITY,
    SETPOINT,
    Context,
    Control,
    Declaration,
    Device,
    Efficiency,
    Fraction,
    NonNegative,
    Positive,
    Response,
    Role,
    State,
    Values,
)

Knee = Annotated[float, Field(gt=0, lt=1)]


class Battery(Device):
    """A battery. Its setpoint runs from −1, charging, to 1, discharging."""

    type_name = "battery"

    capacity_kwh: Positive
    """The energy between a state of charge (SOC) of 0 and 1."""
    charge_kw: NonNegative
    """The highest charging power, at the terminals."""
    discharge_kw: NonNegative
    """The highest discharging power, at the terminals."""
    charge_efficiency: Efficiency = 0.95
    """From the terminals into the cells."""
    discharge_efficiency: Efficiency = 0.95
    """From the cells to the terminals."""
    min_soc: Fraction = 0.1
    """The bottom of the operating band."""
    max_soc: Fraction = 0.95
    """The top of the operating band."""
    initial_soc: Fraction = 0.5
    """Used until there is a measurement."""
    final_soc: Fraction | None = None
    """The least SOC at the horizon's end."""
    self_discharge_per_hour: Annotated[float, Field(ge=0, lt=0.5)] = 0
    """The share of its charge that it loses."""
    wear_per_kwh: NonNegative = 0
    """Money per kWh discharged."""
    charge_taper_soc: Knee | None = None
    """Above this SOC the charging power falls in a straight line, to 0 when full."""
    discharge_taper_soc: Knee | None = None
    """Below this SOC the discharging power falls in a straight line, to 0 when empty."""

    @model_validator(mode="after")
    def _band_holds_target(self) -> Self:
        if self.min_soc > self.max_soc:
            raise ValueError(f"min_soc {self.min_soc:g} is above max_soc {self.max_soc:g}; swap them")
        if self.final_soc is not None and self.final_soc > self.max_soc:
            raise ValueError(f"final_soc {self.final_soc:g} is above max_soc {self.max_soc:g}; lower it")
        return self

    def declare(self, context: Context) -> Declaration:
        lower, upper = -float(self.charge_kw > 0), float(self.discharge_kw > 0)
        soc = State(
            "soc",
            unit="",
            initial=self.initial_soc,
            kwh_per_unit=self.capacity_kwh,
            bus=ELECTRICITY,
            lowest=0,
            highest=1,
            band=(self.min_soc, self.max_soc),
            final=self.final_soc,
        )
        return Declaration(controls=[Control(SETPOINT, Role.STORE, ELECTRICITY, lower, upper, knots=[0])], states=[soc])

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        setpoint, soc = controls[SETPOINT], states["soc"]
        charge, discharge = np.maximum(-setpoint, 0), np.maximum(setpoint, 0)
        in_kw, out_kw = charge * self.charge_kw, discharge * self.discharge_kw
        stored_kw = in_kw * self.charge_efficiency - out_kw / self.discharge_efficiency
        kept = 1 - self.self_discharge_per_hour * context.hours
        limits = {}
        if self.charge_taper_soc is not None:
            limits["charge_taper"] = charge - (1 - soc) / (1 - self.charge_taper_soc)
        if self.discharge_taper_soc is not None:
            limits["discharge_taper"] = discharge - soc / self.discharge_taper_soc
        return Response(
            flows_kw={ELECTRICITY: out_kw - in_kw},
            states={"soc": soc * kept + stored_kw * context.hours / self.capacity_kwh},
            costs_per_hour={"wear": self.wear_per_kwh * out_kw},
            limits=limits,
            outputs={"power_kw": out_kw - in_kw},
        )
