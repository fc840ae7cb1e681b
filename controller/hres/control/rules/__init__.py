"""Operation by rules, as a well-kept plant runs without an optimiser: the last fallback, and the backtest's yardstick.

The rules see only the first step of the situation, so they need no forecast.
"""

from hres.control.rules.demands import serve_demands
from hres.control.rules.draft import Draft, Ruling
from hres.control.rules.engines import follow_load, rescue_supply
from hres.control.rules.export import stop_costly_export
from hres.control.rules.jobs import start_jobs
from hres.control.rules.thermal import follow_thermal_demand
from hres.model.plant import Plant
from hres.planning.situation import Situation

__all__ = ["Ruling", "apply_rules"]


def apply_rules(plant: Plant, situation: Situation) -> Ruling:
    """An order for every device that has a setpoint, for the situation's first step."""
    draft = Draft(plant, situation)
    follow_thermal_demand(draft)
    start_jobs(draft)
    serve_demands(draft)
    follow_load(draft)
    rescue_supply(draft)
    stop_costly_export(draft)
    return draft.ruling()
