"""A control step, recorded so that it can be repeated."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from itertools import chain, repeat
from typing import Any

from hres.control.decision import Decision, Setpoint
from hres.control.inputs import StepInputs
from hres.control.memory import Memory


@cache
def this_release() -> str:
    return version("hres-controller")


@dataclass(frozen=True)
class Outcome:
    """What a repeat of the step must give again."""

    setpoints: dict[str, Setpoint] = field(default_factory=dict)
    cost: float | None = None
    """Of the new plan."""

    @classmethod
    def of(cls, decision: Decision) -> "Outcome":
        return cls(dict(decision.setpoints), decision.plan.total_cost if decision.plan else None)


@dataclass(frozen=True)
class PlannerRun:
    """What the planner's result owed to the machine, and not to its inputs."""

    error: str | None = None
    stopwatch_s: tuple[float, ...] = ()

    def stopwatch(self) -> Callable[[], float]:
        """One that reads as the real one did."""
        return chain(self.stopwatch_s, repeat(self.stopwatch_s[-1] if self.stopwatch_s else 0.0)).__next__


@dataclass(frozen=True, eq=False)
class Snapshot:
    release: str
    config: dict[str, Any]
    """As written, but without its `mqtt` section, where the secrets are."""
    config_folder: str
    inputs: StepInputs
    memory: Memory
    """As it was before the step."""
    planner: PlannerRun = field(default_factory=PlannerRun)
    outcome: Outcome | None = None
    """None if the step itself failed."""
    later_runs: tuple[PlannerRun, ...] = ()
    """Of the planner, in a step that weighed a request or made a declaration."""
