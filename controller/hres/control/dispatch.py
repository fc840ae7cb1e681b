"""Decides on dispatch requests within a control step."""

from collections.abc import Sequence
from dataclasses import replace

from hres.control.answers import obstacle, ready_answer, remembered, verdict
from hres.control.decision import Answer
from hres.control.inputs import Enquiry
from hres.control.ladder import MAX_ERROR_LENGTH
from hres.control.memory import Memory
from hres.control.prospect import Prospect
from hres.model.commitments import DispatchRequest
from hres.model.horizon import next_midnight_s
from hres.model.series import Series
from hres.planning.plan import Plan, WarmStart
from hres.planning.situation import Situation
from hres.planning.weighing import Planner, Weighing, to_search_from, weigh

MAX_BINDING = 100


class _RefusalError(Exception):
    """Says why a request is not even weighed."""


class Dispatcher:
    """Serves one step. It keeps the plan that won, so that the step need not make it again."""

    def __init__(self, prospect: Prospect | None, planner: Planner, shadow: bool) -> None:
        self._prospect, self._planner, self._shadow = prospect, planner, shadow
        self._chosen: Plan | None = None

    def answer(self, memory: Memory, enquiries: Sequence[Enquiry]) -> tuple[Memory, tuple[Answer, ...]]:
        answers = []
        for enquiry in enquiries:
            answer = ready_answer(memory, enquiry)
            if answer is None and enquiry.request:
                memory, answer = self._decide(memory, enquiry.id, enquiry.request)
                memory = remembered(memory, answer)
            answers += [answer] if answer else []
        return memory, tuple(answers)

    def plan(self, situation: Situation, warm_start: WarmStart | None) -> Plan:
        """The step's own planner."""
        if self._chosen and self._chosen.horizon is situation.horizon:
            return self._chosen
        start = self._chosen.warm_start if self._chosen else warm_start
        if start and _is_requested(situation, float(start.edges_s[-1])):
            start = to_search_from(start)
        return self._planner(situation, start)

    def _decide(self, memory: Memory, request_id: str | int | None, request: DispatchRequest) -> tuple[Memory, Answer]:
        try:
            weighing = self._weigh(memory, request)
        except _RefusalError as refusal:
            return memory, Answer(request_id, False, str(refusal))
        except Exception as error:
            return memory, Answer(request_id, False, f"it could not be planned for: {error}"[:MAX_ERROR_LENGTH])
        answer = verdict(request_id, weighing)
        if answer.accepted and self._shadow:
            answer = replace(answer, accepted=False, reason=f"the controller is in shadow mode; {answer.reason}")
        self._chosen = weighing.if_accepted if answer.accepted else weighing.if_refused
        return replace(memory, commitments=weighing.commitments) if answer.accepted else memory, answer

    def _weigh(self, memory: Memory, request: DispatchRequest) -> Weighing:
        situation, kept = self._situation(memory, request), memory.plan
        warm_start = self._chosen.warm_start if self._chosen else kept.warm_start if kept else None
        in_force = Series.from_edges(kept.edges_s, kept.net_export_kw) if kept else None
        return weigh(self._planner, situation, request, warm_start, in_force)

    def _situation(self, memory: Memory, request: DispatchRequest) -> Situation:
        """The step's own, or else up to the midnight that follows the request, today or tomorrow."""
        if memory.paused:
            raise _RefusalError("control is paused")
        if self._prospect is None:
            raise _RefusalError("it is beyond the forecasts: there is none for the present")
        if len(memory.commitments.requests) >= MAX_BINDING:
            raise _RefusalError(f"the limit of {MAX_BINDING} accepted requests that are not over is reached")
        plant, own = self._prospect.site.plant, self._prospect.situation.horizon
        end_s = own.end_s
        if request.end_s > end_s:
            if request.end_s > next_midnight_s(next_midnight_s(own.start_s, plant.zone), plant.zone):
                raise _RefusalError("it is beyond the forecasts that are planned on: it ends after tomorrow")
            if lacking := self._prospect.lacking(memory, request.end_s):
                raise _RefusalError(f"it is beyond the forecasts: it ends after {', '.join(lacking)}")
            end_s = next_midnight_s(request.end_s - 1, plant.zone)
        situation = self._prospect.until(memory, end_s)
        if reason := obstacle(self._prospect.present.plant, request, situation.horizon):
            raise _RefusalError(reason)
        return situation


def _is_requested(situation: Situation, since_s: float) -> bool:
    """Whether a request binds the horizon from an instant on. No forecast shows that, so it calls for a search."""
    end_s = situation.horizon.end_s
    return any(max(asked.start_s, since_s) < min(asked.end_s, end_s) for asked in situation.commitments.requests)
