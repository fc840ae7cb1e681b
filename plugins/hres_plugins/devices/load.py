"""A load that must be served as it comes."""

from typing import Annotated

from hres.model import ELECTRICITY, Context, Declaration, Device, Quantity, Response, SeriesInput, Values


class Load(Device):
    """An electrical load with no setpoint: the paper's L1."""

    type_name = "load"

    demand_kw: Annotated[Quantity, SeriesInput("kW", lowest=0, measured_by="power_kw")]
    """What it takes."""

    def declare(self, context: Context) -> Declaration:
        return Declaration()

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        power_kw = context.series(self.demand_kw)
        return Response(flows_kw={ELECTRICITY: -power_kw}, outputs={"power_kw": power_kw})
