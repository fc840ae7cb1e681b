"""Why a job runs or waits, and why a load takes a break."""

from hres.control.overrides import first_boundary_s
from hres.control.reasons.grounds import Grounds, price, runs
from hres.control.switching import start_obstacle
from hres.model.discrete import History, Job


def job_reason(grounds: Grounds, job: Job) -> str:
    cycles = runs(grounds.on)
    if grounds.on[0]:
        mean = f", at a mean of {price(grounds.mean_worth(cycles[0]))}/kWh" if grounds.priced else ""
        return f"in its cycle until {grounds.end_time(cycles[0].stop)}{mean}"
    present = grounds.present
    history = present.histories.get(grounds.unit.name, History.fresh(job))
    obstacle = start_obstacle(job, history, present.step, first_boundary_s(present))
    if not cycles:
        return f"off: {obstacle or 'no cycle is planned'}"
    waits = f"waits for its cycle at {grounds.priced_window(cycles[0])}"
    return waits + (f"; for now, {obstacle}" if obstacle else _worth_now(grounds))


def breaks_reason(grounds: Grounds) -> str:
    breaks = runs(~grounds.on)
    if not breaks:
        return "on: no break is planned"
    if grounds.on[0]:
        return f"on until its break at {grounds.priced_window(breaks[0], by_energy=False)}{_worth_now(grounds)}"
    return f"on a break until {grounds.end_time(breaks[0].stop)}{_worth_now(grounds)}"


def _worth_now(grounds: Grounds) -> str:
    return f"; {grounds.carrier} is worth {price(grounds.worth[0])}/kWh now" if grounds.priced else ""
