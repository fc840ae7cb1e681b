"""Buying and selling at each step's price: the paper's eq. 8–16."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from hres.model import Array, Context, NonNegative, PriceSeries, Quantity, Response, SeriesInput, Tariff, Value


class Market(Tariff):
    """Each step's import and export at that step's prices, with an optional declared profile."""

    type_name = "market"

    buy_price: PriceSeries
    """Per kWh imported."""
    sell_price: PriceSeries = 0
    """Per kWh exported."""
    declared_export_kw: Annotated[Quantity, SeriesInput("kW")] | None = None
    """The net export promised to the grid operator; negative for import."""
    tolerance_kw: NonNegative = 0
    """How far the meter may miss the declared profile for free."""
    imbalance_price: PriceSeries = 0
    """Per kWh missed beyond the tolerance."""

    def knots_kw(self, context: Context) -> Sequence[Value]:
        if self.declared_export_kw is None:
            return ()
        declared_kw = context.series(self.declared_export_kw)
        return declared_kw - self.tolerance_kw, declared_kw + self.tolerance_kw

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        costs = {
            "purchases": context.series(self.buy_price) * import_kw,
            "sales": -context.series(self.sell_price) * export_kw,
        }
        if self.declared_export_kw is not None:
            miss_kw = np.abs(export_kw - import_kw - context.series(self.declared_export_kw))
            costs["imbalance"] = context.series(self.imbalance_price) * np.maximum(miss_kw - self.tolerance_kw, 0)
        return Response(costs_per_hour=costs)
