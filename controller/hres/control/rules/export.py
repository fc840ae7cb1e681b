"""Renewables stop feeding in while that costs money, as at a negative price."""

from hres.control.rules.draft import Draft
from hres.model.declaration import Role
from hres.planning.balancing import Limit, Outcome
from hres.planning.balancing.lever import NEGLIGIBLE_KW


def stop_costly_export(draft: Draft) -> None:
    for unit in draft.free(Role.CURTAILABLE):
        outcome = draft.outcome()
        if outcome.net_export_kw <= NEGLIGIBLE_KW:
            return
        limit = Limit(max(unit.flow_kw(outcome.setpoint(unit.name)) - outcome.net_export_kw, 0))
        if _cost(draft.outcome({unit.name: limit})) < _cost(outcome) - 1e-9:
            draft.give(unit.name, limit, "curtailed: exporting costs money now")


def _cost(outcome: Outcome) -> float:
    return sum(sum(items.values()) for items in outcome.costs.values())
