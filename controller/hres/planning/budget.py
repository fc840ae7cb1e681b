"""How much work a plan may take."""

from collections.abc import Callable
from dataclasses import dataclass


class DeadlineError(Exception):
    pass


@dataclass(frozen=True)
class Budget:
    """The effort bounds the search, so that the same inputs give the same plan. The clock is only a guard."""

    effort: float
    stopwatch: Callable[[], float]
    deadline: float

    def check(self) -> None:
        if self.stopwatch() > self.deadline:
            raise DeadlineError
