"""The control step, which the daemon, the backtest and a replay all run.

    controller = Controller(config.plant, config.horizon, config.inputs, config.shadow)
    decision, memory = controller.step(StepInputs(now_s, readings, forecasts, commands), memory, planner)

Between steps a daemon folds what arrives into the memory with `observe`, which keeps it flat under any burst.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hres.control import (
    conduct,
    day_ahead,
    estimation,
    forecaster,
    gauges,
    holds,
    metering,
    reported,
    status,
    upkeep,
    watch,
)
from hres.control.commands import Desk
from hres.control.decision import Decision, Problem, Rejection, Severity, Source
from hres.control.demands import deliverable
from hres.control.dispatch import Dispatcher
from hres.control.inputs import ForecastUpdate, Reading, StepInputs
from hres.control.intake import take_readings
from hres.control.ladder import Rung, descend
from hres.control.memory import Memory
from hres.control.orders import Stamp, release_all, render
from hres.control.outlook import Outlook, look_ahead
from hres.control.present import Present
from hres.control.prospect import Prospect
from hres.control.readings import booked
from hres.control.settings import DeclarationSettings, HorizonSettings, InputSettings
from hres.control.sharing import within_shared_limits
from hres.control.site import Site
from hres.control.site_problems import site_problems
from hres.control.supply import take_forecasts
from hres.control.urgency import reason_to_replan
from hres.model.horizon import step_end_s
from hres.model.plant import Plant
from hres.planning.situation import Situation
from hres.planning.weighing import Planner

__all__ = ["Controller", "Observation", "Planner"]


@dataclass(frozen=True, eq=False)
class Observation:
    memory: Memory
    rejections: tuple[Rejection, ...]
    replan_because: str | None
    """Why a step should be made before the next boundary, if it should. A command always calls for one."""


@dataclass(frozen=True, eq=False)
class Controller:
    """A plant and its settings. It holds no state: every method is a pure function."""

    plant: Plant
    horizon: HorizonSettings = field(default_factory=HorizonSettings)
    inputs: InputSettings = field(default_factory=InputSettings)
    shadow: bool = False
    declaration: DeclarationSettings = field(default_factory=DeclarationSettings)

    def step(self, inputs: StepInputs, memory: Memory, planner: Planner) -> tuple[Decision, Memory]:
        """Take in the inputs, then plan or fall back. It always decides, if only to release every device.

        It calls the planner once, and again for a dispatch request or a declaration. If that raises, the step falls
        back, and the status shows the error's text.
        """
        site, now_s = self._site, inputs.now_s
        memory, rejections = self._take_in(upkeep.tidied(site, memory, now_s), now_s, inputs.readings, inputs.forecasts)
        memory, outlook = self._catch_up(memory, now_s)
        situation = _situation(site, memory, outlook)
        present = Present(self.plant, situation) if situation else None
        unwatched = watch.unwatched(site, memory, now_s)
        desk = Desk(site, now_s, self.shadow, present, holds.unavailable(site, memory, unwatched))
        memory, responses = desk.obey(memory, inputs.commands)
        prospect = Prospect(site, situation, present, unwatched) if situation and present else None
        dispatcher = Dispatcher(prospect, planner, self.shadow)
        memory, answers = dispatcher.answer(memory, inputs.enquiries)

        rung = Rung(None, {}, memory.plan)
        if prospect and not memory.paused:
            situation, present = prospect.under(memory.commitments)
            situation, rung = self._decide(memory, situation, present, unwatched, dispatcher.plan)
            memory, rung = self._declare(memory, prospect, rung, planner)
        memory = self._tell(memory, inputs, present, rung)
        found = [*rung.problems, *outlook.problems, *site_problems(site, memory, now_s)]
        problems = status.survey(site, memory, unwatched, found, now_s)
        decision = Decision(
            time_s=now_s,
            state=status.state_of(problems, memory.paused, self.shadow),
            setpoints=memory.setpoints,
            source=rung.source,
            plan=rung.plan,
            situation=situation,
            problems=problems,
            responses=responses,
            rejections=rejections,
            input_ages_s=status.input_ages_s(memory, now_s),
            forecast_scores={name: score for name in outlook.estimated if (score := memory.records[name].score)},
            answers=answers,
            declared_day=memory.declared_day,
        )
        return decision, replace(memory, plan=rung.kept, problems=problems)

    def observe(
        self, memory: Memory, now_s: float, readings: Sequence[Reading] = (), forecasts: Sequence[ForecastUpdate] = ()
    ) -> Observation:
        """Take in readings and forecasts without deciding anything. Cheap enough to call every second."""
        after, rejections = self._take_in(memory, now_s, readings, forecasts)
        return Observation(after, rejections, reason_to_replan(self._site, self.horizon, memory, after, now_s))

    def waiting_for(self, memory: Memory, now_s: float) -> tuple[Problem, ...]:
        """The series without which nothing can be planned yet. Empty once there is enough."""
        seen = gauges.sightings(self._site, memory, now_s)
        problems = look_ahead(self._site, self.horizon, memory, seen, now_s).problems
        return status.continued(
            (problem for problem in problems if problem.severity is Severity.ERROR), memory.problems
        )

    @cached_property
    def _site(self) -> Site:
        return Site(self.plant, self.inputs)

    def _take_in(
        self, memory: Memory, now_s: float, readings: Sequence[Reading], forecasts: Sequence[ForecastUpdate]
    ) -> tuple[Memory, tuple[Rejection, ...]]:
        memory, bad_forecasts = take_forecasts(self._site, memory, forecasts, now_s)
        memory, bad_readings = take_readings(self._site, memory, readings)
        return memory, (*bad_forecasts, *bad_readings)

    def _catch_up(self, memory: Memory, now_s: float) -> tuple[Memory, Outlook]:
        """Books all that has happened since the last step, and looks ahead from there."""
        site = self._site
        seen = gauges.sightings(site, memory, now_s)
        memory = replace(memory, records=gauges.updated_records(site, memory, seen, now_s))
        keeps_totals = metering.keeps_totals(self.plant)
        needs_model = keeps_totals or not estimation.is_fully_measured(site, memory, now_s)
        past = estimation.model_past(site, memory, seen, now_s) if needs_model else None
        outlook = look_ahead(site, self.horizon, memory, seen, now_s)
        values = reported.by_series(site, memory) | gauges.loads_in_manual(site, memory, now_s)
        steady = {series: np.full(outlook.horizon.steps, float(value)) for series, value in values.items()}
        outlook = replace(outlook, forecasts=outlook.forecasts | steady)
        scored = {
            series: forecaster.scored(memory.records[series], now_s, self.plant.zone, site.series[series].follows_sun)
            for series in outlook.estimated
        }
        return replace(
            memory,
            estimate=estimation.estimate(site, memory, seen, past, now_s),
            metering=metering.metered(site, memory, past, now_s) if keeps_totals else memory.metering,
            conduct=conduct.reviewed(site, memory, now_s),
            assumed={series: float(values[0]) for series, values in outlook.forecasts.items() if len(values)},
            records=memory.records | scored,
            sensors=booked(memory.sensors),
            reported=booked(memory.reported),
        ), outlook

    def _decide(
        self, memory: Memory, situation: Situation, present: Present, unwatched: Mapping[str, str], planner: Planner
    ) -> tuple[Situation, Rung]:
        exempt, problems = holds.exemptions(self._site, memory, present, situation.horizon, unwatched)
        situation = replace(situation, holds={name: why.hold for name, why in exempt.items() if why.hold is not None})
        rung = descend(present, situation, memory.plan, planner)
        directives = within_shared_limits(present, rung.directives)
        directives = {name: exempt[name].applied(d) if name in exempt else d for name, d in directives.items()}
        return situation, replace(rung, directives=directives, problems=(*rung.problems, *problems))

    def _declare(self, memory: Memory, prospect: Prospect, rung: Rung, planner: Planner) -> tuple[Memory, Rung]:
        """In shadow mode nothing is promised, as nothing could be kept."""
        if self.shadow or not day_ahead.is_due(self.plant, self.declaration, memory, prospect.present.step.start_s):
            return memory, rung
        memory, problems = day_ahead.declare(prospect, self.horizon, memory, rung.plan, planner)
        return memory, replace(rung, problems=(*rung.problems, *problems))

    def _tell(self, memory: Memory, inputs: StepInputs, present: Present | None, rung: Rung) -> Memory:
        """The memory with the setpoints that go out."""
        now_s = inputs.now_s
        until_s = step_end_s(now_s, self.plant.step_minutes, self.plant.zone) + self.horizon.grace_seconds
        stamp = Stamp(now_s, until_s, upkeep.next_sequence(memory, now_s, inputs.highest_sequence))
        if self.shadow:
            setpoints = {}
        elif present and rung.source:
            sent = {name: rung.directives[name] for name in self._site.commanded}
            setpoints = {name: render(present.units[name], wanted, stamp) for name, wanted in sent.items()}
        elif memory.paused:
            setpoints = release_all(self._site, stamp, Source.OVERRIDE, "control is paused")
        else:
            setpoints = release_all(self._site, stamp, Source.RULES, "no plan" if present else "a forecast is missing")
        conducts = conduct.after_telling(memory, setpoints, now_s)
        return replace(memory, sequence=stamp.sequence, setpoints=setpoints, conduct=conducts)


def _situation(site: Site, memory: Memory, outlook: Outlook) -> Situation | None:
    if not outlook.horizon.steps or memory.estimate is None:
        return None
    return Situation(
        outlook.horizon,
        outlook.forecasts,
        deliverable(site, memory, memory.estimate.present_levels, outlook.horizon.start_s),
        memory.estimate.histories,
        totals=memory.metering.totals,
        commitments=memory.commitments,
    )
