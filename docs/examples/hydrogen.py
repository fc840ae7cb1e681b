"""An electrolyser and a hydrogen store, as an outside plugin."""

import math

from hres.model import (
    ELECTRICITY,
    SETPOINT,
    Context,
    Control,
    Declaration,
    Device,
    EfficiencyCurve,
    NonNegative,
    Port,
    Positive,
    PowerSeries,
    Response,
    Role,
    State,
    SwitchingKeys,
    Values,
    knots_of,
    on_curve,
)

HYDROGEN = "hydrogen"
KWH_PER_KG = 33.33


class Electrolyser(SwitchingKeys, Device):
    """Makes hydrogen from electricity."""

    type_name = "electrolyser"

    feeds: str
    """The hydrogen store that it fills."""
    nominal_kw: Positive
    """The electricity taken at setpoint 1."""
    efficiency: EfficiencyCurve
    """On the hydrogen's lower heating value."""

    def declare(self, context: Context) -> Declaration:
        return Declaration(
            controls=[Control(SETPOINT, Role.TOP_UP, self.feeds, knots=knots_of(self.efficiency))],
            ports=[Port("feeds", self.feeds, HYDROGEN, supplies=True)],
            discrete=self.switching(context),
        )

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        power_kw = controls[SETPOINT] * self.nominal_kw
        hydrogen_kw = power_kw * on_curve(self.efficiency, controls[SETPOINT])
        return Response(
            flows_kw={ELECTRICITY: -power_kw, self.feeds: hydrogen_kw},
            outputs={"power_kw": power_kw, "hydrogen_kg_per_h": hydrogen_kw / KWH_PER_KG},
        )


class HydrogenStore(Device):
    """A pressure vessel with a customer. It has no setpoint: it takes what is left over, and gives what is missing."""

    type_name = "hydrogen_store"

    capacity_kg: Positive
    """When full."""
    initial_kg: NonNegative
    """Used until there is a measurement."""
    final_kg: NonNegative | None = None
    """The least that it holds at the horizon's end."""
    demand_kw: PowerSeries
    """What the customer takes, at the lower heating value."""

    def declare(self, context: Context) -> Declaration:
        mass = State(
            "mass_kg",
            unit="kg",
            initial=self.initial_kg,
            kwh_per_unit=KWH_PER_KG,
            bus=context.name,
            lowest=0,
            highest=self.capacity_kg,
            final=self.final_kg,
        )
        filling = Control("filling_kw", Role.PASSIVE, context.name, -math.inf, math.inf)
        return Declaration(controls=[filling], states=[mass], hosts=HYDROGEN)

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        filling_kw = controls["filling_kw"]
        return Response(
            flows_kw={context.name: -filling_kw - context.series(self.demand_kw)},
            states={"mass_kg": states["mass_kg"] + filling_kw * context.hours / KWH_PER_KG},
        )
