"""What is said to a dispatch request, and how long that is remembered."""

from dataclasses import replace

from hres.control.decision import Answer
from hres.control.inputs import Enquiry
from hres.control.memory import Memory
from hres.control.wording import clock
from hres.model.commitments import DispatchRequest
from hres.model.horizon import Horizon
from hres.model.plant import Plant
from hres.planning.weighing import LEAST_GAIN, Weighing

MAX_ANSWERS = 256


def ready_answer(memory: Memory, enquiry: Enquiry) -> Answer | None:
    """The answer that takes no step: to an id that has had one, or to a request that cannot be read."""
    if enquiry.id is not None and (given := memory.answers.get(str(enquiry.id))):
        return given
    return None if enquiry.request else Answer(enquiry.id, False, enquiry.fault)


def remembered(memory: Memory, answer: Answer) -> Memory:
    """The oldest answers are forgotten first, but never that to a request which still binds."""
    answers = memory.answers | {str(answer.id): answer}
    binding = {request.id for request in memory.commitments.requests}
    forgotten = [key for key in answers if key not in binding][: max(len(answers) - MAX_ANSWERS, 0)]
    return replace(memory, answers={key: kept for key, kept in answers.items() if key not in forgotten})


def obstacle(plant: Plant, request: DispatchRequest, horizon: Horizon) -> str | None:
    """Why a request cannot be weighed over a horizon."""
    now_s = horizon.start_s
    end = clock(request.end_s, now_s, plant.zone)
    if plant.tariff is None or plant.grid.stands_alone:
        return "the plant does not trade with a grid"
    if request.end_s <= now_s:
        return f"it is past: its window ended at {end}"
    if request.end_s > horizon.end_s:
        return (
            f"it is beyond the forecasts: it ends at {end}, and the plan at {clock(horizon.end_s, now_s, plant.zone)}"
        )
    return None


def verdict(request_id: str | int | None, weighing: Weighing) -> Answer:
    accepted, refused = weighing.if_accepted, weighing.if_refused
    if not (accepted.solver.is_optimised and refused.solver.is_optimised):
        return Answer(request_id, False, "it could not be planned for")
    return Answer(request_id, weighing.pays, _reason(weighing), accepted.total_cost, refused.total_cost)


def _reason(weighing: Weighing) -> str:
    if weighing.harms:
        return f"accepting would cause a shortfall: {', '.join(weighing.harms)}"
    if abs(weighing.gain) < LEAST_GAIN:
        return "accepting gains nothing"
    if not weighing.pays:
        return f"accepting costs {-weighing.gain:.2f} more"
    with_it, without = (
        plan.cost_by_item.get("dispatch_shortfall", 0) for plan in (weighing.if_accepted, weighing.if_refused)
    )
    partly = f", after {with_it - without:.2f} for what is not delivered" if with_it - without >= LEAST_GAIN else ""
    return f"accepting saves {weighing.gain:.2f}{partly}"
