"""Buying and selling at each step's price: the paper's eq. 8–16."""

from hres.model import Array, Context, PriceSeries, Response, Tariff


class Market(Tariff):
    """Each step's import and export at that step's prices."""

    type_name = "market"

    buy_price: PriceSeries
    """Per kWh imported."""
    sell_price: PriceSeries = 0
    """Per kWh exported."""

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        return Response(
            costs_per_hour={
                "purchases": context.series(self.buy_price) * import_kw,
                "sales": -context.series(self.sell_price) * export_kw,
            }
        )
