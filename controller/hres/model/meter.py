"""The grid connection, as one more device: it takes what the electrical bus leaves, and the tariff prices that."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from hres.model.arrays import Values
from hres.model.charges import PeakCharge
from hres.model.context import Context
from hres.model.declaration import ELECTRICITY, Control, Declaration, Response, Role
from hres.model.device import Device
from hres.model.parameters import Parameters, PowerSeries
from hres.model.tariff import Tariff

GRID = "grid"
"""The meter's name among the devices."""
NET_EXPORT = "net_export_kw"
IMPORT_TALLY = "import_kw"
NO_LIMIT_KW = 1e9


class Grid(Parameters):
    """The limits of the connection. With both at 0 the plant stands alone."""

    import_limit_kw: PowerSeries = NO_LIMIT_KW
    """The most that may be drawn from the grid."""
    export_limit_kw: PowerSeries = NO_LIMIT_KW
    """The most that may be fed into it."""

    @property
    def stands_alone(self) -> bool:
        return self.import_limit_kw == 0 and self.export_limit_kw == 0


def peak_key(moment: datetime) -> str:
    """The key, in `Context.totals`, of the import peak of a local month."""
    return f"import_peak_kw:{moment.year}-{moment.month:02}"


class Meter(Device):
    type_name = GRID

    grid: Grid
    tariff: Tariff | None

    def declare(self, context: Context) -> Declaration:
        lower, upper = -context.series(self.grid.import_limit_kw), context.series(self.grid.export_limit_kw)
        control = Control(NET_EXPORT, Role.PASSIVE, ELECTRICITY, lower, upper)
        if self.tariff is None:
            return Declaration(controls=[control])
        peak = [_peak_charge(context, self.tariff.peak_price_per_kw)] if self.tariff.peak_price_per_kw else []
        return Declaration(
            controls=[replace(control, knots=[0, *self.tariff.knots_kw(context)])],
            priorities=self.tariff.priorities,
            charges=[*peak, *self.tariff.charges(context)],
        )

    def physics(self, context: Context, controls: Values, states: Values) -> Response:
        net_kw = controls[NET_EXPORT]
        import_kw, export_kw = np.maximum(-net_kw, 0), np.maximum(net_kw, 0)
        bill = self.tariff.settle(context, import_kw, export_kw) if self.tariff else Response()
        return replace(
            bill,
            flows_kw={ELECTRICITY: -net_kw},
            tallies={**bill.tallies, IMPORT_TALLY: import_kw},
            outputs={"import_kw": import_kw, "export_kw": export_kw},
        )


def _peak_charge(context: Context, price: float) -> PeakCharge:
    months, periods = np.unique([peak_key(moment) for moment in context.horizon.times], return_inverse=True)
    paid_kw = np.array([context.totals.get(month, 0.0) for month in months], dtype=float)
    return PeakCharge("peak", IMPORT_TALLY, price, periods, paid_kw)
