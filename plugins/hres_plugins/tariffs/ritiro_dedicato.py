"""Sale at the zonal price, with a minimum that is guaranteed over the calendar year."""

from collections.abc import Sequence

import numpy as np

from hres.model import (
    Array,
    Charge,
    Context,
    Counter,
    NonNegative,
    PriceSeries,
    Response,
    Tariff,
    Term,
    TotalCharge,
    Value,
)
from hres_plugins.tariffs.year_to_date import ExportToDate, yearly

ITEM = "guaranteed_minimum"
ENERGY, WORTH = "export_kwh", "export_value"
# No plant that this regime admits can export more.
LARGEST_PLANT_KW = 1e5


class RitiroDedicato(Tariff):
    """Exports earn the zonal price, topped up to a minimum for the year as a whole."""

    type_name = "ritiro_dedicato"

    buy_price: PriceSeries
    """Per kWh imported."""
    zonal_price: PriceSeries
    """Per kWh exported."""
    minimum_price: NonNegative = 0.0475
    """The least that the year's exports earn per kWh, on average. The default is that of PV in 2026."""
    cap_kwh: NonNegative = 1_500_000
    """The minimum holds for this much of each year's first exports."""
    year_to_date: ExportToDate | None = None
    """The year's exports under the cap, before the controller began."""

    def counters(self) -> Sequence[Counter]:
        return yearly(ENERGY, self.year_to_date), yearly(WORTH, self.year_to_date)

    def knots_kw(self, context: Context) -> Sequence[Value]:
        room_kw = self._room_kw(context)
        return [room_kw] if room_kw.min() < LARGEST_PLANT_KW else []

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        zonal_price, covered_kw = context.series(self.zonal_price), np.minimum(export_kw, self._room_kw(context))
        return Response(
            costs_per_hour={"purchases": context.series(self.buy_price) * import_kw, "sales": -zonal_price * export_kw},
            tallies={ENERGY: covered_kw, WORTH: zonal_price * covered_kw},
        )

    def charges(self, context: Context) -> Sequence[Charge]:
        """The top-up is the lower of 0 and the margin: what the exports earned beyond the minimum.

        If the cap is passed inside the horizon, the energy beyond it is taken out again at the horizon's mean price.
        """
        energy, worth = self.counters()
        periods, so_far_kwh = energy.periods(context.horizon), energy.carried(context)
        margin = worth.carried(context) - self.minimum_price * so_far_kwh
        terms = [Term({ENERGY: 0}), Term({WORTH: 1, ENERGY: -self.minimum_price}, margin)]
        room_kwh = np.maximum(self.cap_kwh - so_far_kwh, 0)
        gap = self.minimum_price - float(np.average(context.series(self.zonal_price), weights=context.hours))
        if gap < 0:
            at_cap = Term({WORTH: 1, ENERGY: gap - self.minimum_price}, margin - gap * room_kwh)
            return [TotalCharge(ITEM, "min", [*terms, at_cap], periods)]
        # Passing the cap takes nothing back in a year that has no top-up by then.
        room_kwh[margin >= gap * room_kwh] = LARGEST_PLANT_KW * context.hours.sum()
        past_cap = [Term({ENERGY: 0}), Term({ENERGY: gap}, -gap * room_kwh)]
        return [TotalCharge(ITEM, "min", terms, periods), TotalCharge(ITEM, "max", past_cap, periods)]

    def _room_kw(self, context: Context) -> Array:
        """The export that would reach the cap in one step."""
        energy, _ = self.counters()
        room_kwh = np.maximum(self.cap_kwh - energy.carried(context), 0)
        return room_kwh[energy.periods(context.horizon)] / context.hours
