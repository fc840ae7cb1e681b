"""Compressors that turn electricity into heat or cold."""

from typing import Annotated, ClassVar

from hres.model import (
    COLD,
    ELECTRICITY,
    HEAT,
    SETPOINT,
    Context,
    Control,
    Declaration,
    Device,
    Port,
    Positive,
    Quantity,
    Response,
    Role,
    SeriesInput,
    SwitchingKeys,
    Values,
)


class Compressor(SwitchingKeys, Device):
    carrier: ClassVar[str]

    feeds: str
    """The load or tank that takes its output."""
    nominal_kw: Positive
    """The thermal output at setpoint 1."""
    cop: Annotated[Quantity, SeriesInput("", lowest=0.1, highest=50)]
    """Thermal output per unit of electricity."""

    def declare(self, context: Context) -> Declaration:
        return Declaration(
            controls=[Control(SETPOINT, Role.TOP_UP, self.feeds)],
            ports=[Port("feeds", self.feeds, self.carrier, supplies=True)],
            discrete=self.switching(context),
        )

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        thermal_kw = controls[SETPOINT] * self.nominal_kw
        power_kw = thermal_kw / context.series(self.cop)
        return Response(
            flows_kw={self.feeds: thermal_kw, ELECTRICITY: -power_kw},
            outputs={"power_kw": power_kw, "thermal_kw": thermal_kw},
        )


class HeatPump(Compressor):
    """Makes heat from electricity. With a COP of 1 it is a heating rod."""

    type_name = "heat_pump"
    carrier = HEAT


class ElectricChiller(Compressor):
    """Makes cold from electricity."""

    type_name = "electric_chiller"
    carrier = COLD
