"""The base class of every tariff plugin."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from hres.model.arrays import Array, Value
from hres.model.charges import Charge
from hres.model.context import Context
from hres.model.declaration import Priority, Response
from hres.model.parameters import NonNegative, Parameters


class Tariff(Parameters):
    """How the energy through the meter is settled."""

    type_name: ClassVar[str]
    """The value of `tariff.type` that selects this plugin in a config."""
    priorities: ClassVar[Mapping[str, Priority]] = {}
    """The priority of each of the response's `misses_kw`."""

    peak_price_per_kw: NonNegative = 0
    """Money per kW of the calendar month's highest import, as the mean over a step."""

    @abstractmethod
    def settle(self, context: Context, import_kw: Array, export_kw: Array) -> Response:
        """One step's costs, tallies and misses. At most one of the two powers is above 0."""

    def knots_kw(self, context: Context) -> Sequence[Value]:
        """The net exports, other than 0, at which `settle` bends."""
        return ()

    def charges(self, context: Context) -> Sequence[Charge]:
        """What is settled on totals rather than step by step."""
        return ()
