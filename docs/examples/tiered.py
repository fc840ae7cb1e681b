"""A tariff with a monthly allowance, as an outside plugin."""

from hres.model import Array, Charge, Context, Counter, NonNegative, PriceSeries, Response, Tariff, Term, TotalCharge

MONTHS_IMPORT = Counter("import_kwh", "month")


class Tiered(Tariff):
    """Imports cost more once the month's allowance is used up."""

    type_name = "tiered"

    buy_price: PriceSeries
    """Per kWh imported."""
    allowance_kwh: NonNegative
    """Per calendar month."""
    surcharge_per_kwh: NonNegative
    """On imports beyond it."""

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        purchases = context.series(self.buy_price) * import_kw
        return Response(costs_per_hour={"purchases": purchases}, tallies={"import_kwh": import_kw})

    def counters(self) -> list[Counter]:
        return [MONTHS_IMPORT]

    def charges(self, context: Context) -> list[Charge]:
        rate, over_kwh = self.surcharge_per_kwh, MONTHS_IMPORT.carried(context) - self.allowance_kwh
        terms = [Term({"import_kwh": 0}), Term({"import_kwh": rate}, carried=rate * over_kwh)]
        return [TotalCharge("surcharge", "max", terms, MONTHS_IMPORT.periods(context.horizon))]
