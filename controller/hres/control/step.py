"""The control step, which the daemon, the backtest and a replay all run.

    controller = Controller(config.plant, config.horizon, config.inputs, config.shadow)
    decision, memory = controller.step(StepInputs(now_s, readings, forecasts, commands), memory, planner)

Between steps a daemon folds what arrives into the memory with `observe`, which keeps it flat under any burst.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from hres.control.decision import Decision, Problem, Rejection
from hres.control.inputs import ForecastUpdate, Reading, StepInputs
from hres.control.memory import Memory
from hres.control.settings import HorizonSettings, InputSettings
from hres.model.plant import Plant
from hres.planning.plan import Plan, WarmStart
from hres.planning.situation import Situation

Planner: TypeAlias = Callable[[Situation, WarmStart | None], Plan]
"""Called at most once in a step. If it raises, the step falls back, and the status shows the error's text."""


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

    def step(self, inputs: StepInputs, memory: Memory, planner: Planner) -> tuple[Decision, Memory]:
        """Take in the inputs, then plan or fall back. It always decides, if only to release every device."""
        raise NotImplementedError

    def observe(
        self, memory: Memory, now_s: float, readings: Sequence[Reading] = (), forecasts: Sequence[ForecastUpdate] = ()
    ) -> Observation:
        """Take in readings and forecasts without deciding anything. Cheap enough to call every second."""
        raise NotImplementedError

    def waiting_for(self, memory: Memory, now_s: float) -> tuple[Problem, ...]:
        """The series without which nothing can be planned yet. Empty once there is enough."""
        raise NotImplementedError
