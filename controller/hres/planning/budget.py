"""How much work a plan may take."""

from collections.abc import Callable
from dataclasses import dataclass


class DeadlineError(Exception):
    pass


@dataclass(frozen=True)
class Budget:
    """`effort` scales counts of work, which keeps plans repeatable. The stopwatch only ends a run gone wrong."""

    effort: float
    stopwatch: Callable[[], float]
    deadline: float

    def check(self) -> None:
        if self.stopwatch() > self.deadline:
            raise DeadlineError
