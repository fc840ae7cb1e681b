"""A feed-in tariff on what eligible generators export."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from hres.model import (
    Array,
    Charge,
    Context,
    NonNegative,
    PriceSeries,
    Response,
    Tariff,
    Term,
    TotalCharge,
    generation_tally,
)

EXPORT = "export_kwh"


class TariffaOnnicomprensiva(Tariff):
    """A fixed rate on the lesser of each step's export and its eligible generation. The rest earns nothing."""

    type_name = "tariffa_onnicomprensiva"

    buy_price: PriceSeries
    """Per kWh imported."""
    rate_per_kwh: Annotated[Mapping[str, NonNegative], Field(min_length=1)] = {"wind": 0.30, "biomass": 0.28}
    """By eligible source. The best-paid source counts as exported first."""

    def rewarded_sources(self) -> Sequence[str]:
        return sorted(self.rate_per_kwh, key=lambda source: -self.rate_per_kwh[source])

    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        # The generators add to these tallies. They start at 0 here, as the plant may lack a source.
        generation = {generation_tally(source): 0 * export_kw for source in self.rate_per_kwh}
        return Response(
            costs_per_hour={"purchases": context.series(self.buy_price) * import_kw},
            tallies={EXPORT: export_kw, **generation},
        )

    def charges(self, context: Context) -> Sequence[Charge]:
        """One term for each rate that the last kWh exported may earn. The true revenue is the least of them."""
        rates = self.rate_per_kwh
        terms = [
            Term(
                {EXPORT: -last, **{generation_tally(name): last - rate for name, rate in rates.items() if rate > last}}
            )
            for last in sorted({0, *rates.values()})
        ]
        return [TotalCharge("sales", "max", terms, np.arange(context.horizon.steps))]
