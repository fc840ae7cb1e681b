"""One strategy's run through a backtest, and what it comes to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from hres.model.horizon import local_day
from hres.simulation.ledger import Ledger
from hres.simulation.plant import PlantState, SimulatedPlant
from hres.simulation.strategies import STRATEGIES, Strategy
from hres.simulation.study import Study
from hres.simulation.valuation import StoredEnergy, Valuation


@dataclass(eq=False)
class Run:
    """All that a run has to remember. It can be advanced in pieces, to the same result."""

    strategy: Strategy
    state: PlantState
    ledger: Ledger

    @classmethod
    def begin(cls, strategy: str, start_s: float, shown_days: frozenset[date] = frozenset()) -> "Run":
        return cls(STRATEGIES[strategy](), PlantState(start_s), Ledger(start_s, shown_days))

    def advance(self, study: Study, until_s: float) -> None:
        """Up to a step boundary."""
        while self.state.time_s < until_s:
            for span in self.strategy.step(study, self.state):
                self.ledger.add(span)
                self.state = span.after

    def result(self, simulated: SimulatedPlant) -> "Result":
        return Result.of(simulated, self.ledger, self.state, self.strategy.sources)


@dataclass(frozen=True, eq=False)
class Result:
    ledger: Ledger
    end: PlantState
    stored: Sequence[StoredEnergy]
    unserved_cost: float
    sources: dict[str, int]

    @classmethod
    def of(
        cls, simulated: SimulatedPlant, ledger: Ledger, end: PlantState, sources: Mapping[str, int] | None = None
    ) -> "Result":
        valuation = Valuation(simulated, ledger.start_s, end.time_s)
        stored, unserved_cost = valuation.stored_energy(end.levels), valuation.unserved_cost(ledger.shortfalls)
        return cls(ledger, end, stored, unserved_cost, dict(sources or {}))

    @property
    def stored_cost(self) -> float:
        return sum(store.cost for store in self.stored)

    @property
    def cost(self) -> float:
        return self.ledger.bill + self.stored_cost + self.unserved_cost


def sample_days(start_s: float, end_s: float, zone: ZoneInfo) -> frozenset[date]:
    """The middle one of the days that a span has in each month."""
    first, last = local_day(start_s, zone), local_day(end_s - 1, zone)
    days = (first + timedelta(days=count) for count in range((last - first).days + 1))
    months = (list(month) for _, month in groupby(days, lambda day: (day.year, day.month)))
    return frozenset(month[len(month) // 2] for month in months)
