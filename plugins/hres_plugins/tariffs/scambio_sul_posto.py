"""Net metering over the calendar year."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from hres.model import Array, Charge, Context, Counter, NonNegative, PriceSeries, Response, Tariff, Term, TotalCharge
from hres_plugins.tariffs.year_to_date import ExchangeToDate, yearly

TALLIES = ("import_kwh", "export_kwh", "import_value", "export_value")


class ScambioSulPosto(Tariff):
    """Exports are set against the year's imports, by value and by energy."""

    type_name = "scambio_sul_posto"

    buy_price: PriceSeries
    """Per kWh imported."""
    zonal_price: PriceSeries
    """What a kWh exported is worth."""
    national_price: PriceSeries | None = None
    """What a kWh imported is worth. It matters only if the surplus is not paid out."""
    refund_per_kwh: NonNegative
    """The network charges paid back on the lesser of the year's import and export."""
    surplus_paid_out: bool = True
    """Whether exports that are worth more than the year's imports are paid for."""
    year_to_date: ExchangeToDate | None = None
    """The year's totals before the controller began."""

    @model_validator(mode="after")
    def _imports_have_a_worth(self) -> Self:
        if not self.surplus_paid_out and self.national_price is None:
            raise ValueError("surplus_paid_out: false needs national_price, to tell what is surplus")
        return self

    def counters(self) -> Sequence[Counter]:
        return [yearly(tally, self.year_to_date) for tally in TALLIES]

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        """The credit and the surplus add up to the exports' worth, so that much is settled step by step."""
        export_value = context.series(self.zonal_price) * export_kw
        import_value = context.series(self.national_price or 0) * import_kw
        return Response(
            costs_per_hour={"purchases": context.series(self.buy_price) * import_kw, "sales": -export_value},
            tallies=dict(zip(TALLIES, (import_kw, export_kw, import_value, export_value), strict=True)),
        )

    def charges(self, context: Context) -> Sequence[Charge]:
        so_far = {counter.tally: counter.carried(context) for counter in self.counters()}
        periods, refund = self.counters()[0].periods(context.horizon), self.refund_per_kwh
        refunds = [Term({tally: -refund}, -refund * so_far[tally]) for tally in ("import_kwh", "export_kwh")]
        charges = [TotalCharge("exchange_refund", "max", refunds, periods)]
        if not self.surplus_paid_out:
            surplus = Term({"export_value": 1, "import_value": -1}, so_far["export_value"] - so_far["import_value"])
            charges.append(TotalCharge("unpaid_surplus", "max", [Term({"export_value": 0}), surplus], periods))
        return charges
