"""A step's situation, and the same over a longer horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hres.control import holds
from hres.control.memory import Memory
from hres.control.outlook import Outlook, look_ahead
from hres.control.present import Present
from hres.control.settings import HorizonSettings
from hres.control.site import Site
from hres.model.commitments import Commitments
from hres.model.horizon import SECONDS_PER_HOUR, step_start_s
from hres.planning.situation import Situation


@dataclass(frozen=True, eq=False)
class Prospect:
    site: Site
    situation: Situation
    """Without holds."""
    present: Present
    unwatched: Mapping[str, str]

    def under(self, commitments: Commitments) -> tuple[Situation, Present]:
        """Once the step has answered its requests."""
        if commitments is self.situation.commitments:
            return self.situation, self.present
        situation = replace(self.situation, commitments=commitments)
        return situation, Present(self.site.plant, situation)

    def until(self, memory: Memory, end_s: float) -> Situation:
        """At least the step's own horizon, and on to an instant as far as every series is known or estimated."""
        situation = self.situation
        if end_s > situation.horizon.end_s:
            outlook, own = self._outlook(memory, end_s), situation.forecasts
            # The step's own values have been corrected by measurements.
            forecasts = {name: np.append(own[name], far[len(own[name]) :]) for name, far in outlook.forecasts.items()}
            # What is left has been reported, and holds throughout.
            forecasts |= {name: np.full(outlook.horizon.steps, own[name][0]) for name in own if name not in forecasts}
            situation = replace(situation, horizon=outlook.horizon, forecasts=forecasts)
        exempt, _ = holds.exemptions(self.site, memory, self.present, situation.horizon, self.unwatched)
        held = {name: why.hold for name, why in exempt.items() if why.hold is not None}
        return replace(situation, holds=held, commitments=memory.commitments)

    def lacking(self, memory: Memory, end_s: float) -> list[str]:
        """The topics of the forecasts that end before an instant, unless the step's own horizon reaches it."""
        if end_s <= self.situation.horizon.end_s:
            return []
        return [problem.subject for problem in self._outlook(memory, end_s).problems if problem.code != "forecast_old"]

    def _outlook(self, memory: Memory, end_s: float) -> Outlook:
        now_s, plant = self.situation.horizon.start_s, self.site.plant
        hours = (end_s - step_start_s(now_s, plant.step_minutes, plant.zone)) / SECONDS_PER_HOUR
        return look_ahead(self.site, HorizonSettings(mode="rolling", hours=hours), memory, {}, now_s)
