"""Carries out an operator's commands, and answers each."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from hres.control.decision import CommandResponse
from hres.control.inputs import Command, CommandKind
from hres.control.memory import Memory, Override
from hres.control.overrides import obstacle
from hres.control.present import Present
from hres.control.site import Site
from hres.control.wording import clock
from hres.model.errors import nearest
from hres.model.horizon import SECONDS_PER_DAY

LONGEST_OVERRIDE_DAYS = 31


@dataclass(frozen=True, eq=False)
class Desk:
    """What a command is judged against."""

    site: Site
    now_s: float
    shadow: bool
    present: Present | None
    """None if there are no forecasts."""
    unavailable: Mapping[str, str]

    def obey(self, memory: Memory, commands: Iterable[Command]) -> tuple[Memory, tuple[CommandResponse, ...]]:
        lasting = {name: override for name, override in memory.overrides.items() if override.until_s > self.now_s}
        memory, responses = replace(memory, overrides=lasting), []
        for command in commands:
            if refusal := self._refusal(memory, command):
                responses.append(CommandResponse(command.kind.value, False, refusal))
            else:
                memory, answer = self._carry_out(memory, command)
                responses.append(CommandResponse(command.kind.value, True, answer))
        return memory, tuple(responses)

    def _carry_out(self, memory: Memory, command: Command) -> tuple[Memory, str]:
        if command.kind is CommandKind.REPLAN:
            return memory, "planning again"
        if command.kind is CommandKind.PAUSE:
            return replace(memory, paused=True), "paused: every device is left to its own control"
        if command.kind is CommandKind.RESUME:
            return replace(memory, paused=False), "resumed" if memory.paused else "it was not paused"
        name = command.device
        others = {device: override for device, override in memory.overrides.items() if device != name}
        if command.setpoint is None or command.until_s is None:
            answer = f"the override of {name} is cancelled" if name in memory.overrides else f"{name} had no override"
            return replace(memory, overrides=others), answer
        answer = (
            f"{name} is held at {command.setpoint:g} until {clock(command.until_s, self.now_s, self.site.plant.zone)}"
        )
        return replace(memory, overrides=others | {name: Override(command.setpoint, command.until_s)}), answer

    def _refusal(self, memory: Memory, command: Command) -> str | None:
        if command.kind is CommandKind.REPLAN and memory.paused:
            return "control is paused; resume it first"
        if command.kind is CommandKind.REPLAN and self.present is None:
            return "there are no forecasts to plan with"
        if command.kind is not CommandKind.OVERRIDE:
            return None
        if command.device not in self.site.commanded:
            return self._no_such_setpoint(command.device)
        if command.setpoint is None:
            return None
        if command.until_s is None or not math.isfinite(command.setpoint):
            return "an override needs a number as its setpoint, and a time until which it holds"
        return self._override_refusal(memory, command.device, Override(command.setpoint, command.until_s))

    def _no_such_setpoint(self, name: str) -> str:
        if name in self.site.equipment:
            return f"{name} has no setpoint"
        near = nearest(name, self.site.commanded)
        return f"there is no device '{name[:80]}'" + (f"; did you mean '{near}'?" if near else "")

    def _override_refusal(self, memory: Memory, name: str, override: Override) -> str | None:
        if not override.until_s > self.now_s:
            return "'until' is in the past"
        if override.until_s > self.now_s + LONGEST_OVERRIDE_DAYS * SECONDS_PER_DAY:
            return f"an override may last for at most {LONGEST_OVERRIDE_DAYS} days"
        if self.shadow:
            return "nothing is commanded in shadow mode"
        if memory.paused:
            return "control is paused; resume it first"
        if self.present is None:
            return "every device is released, as there are no forecasts"
        cause = self.unavailable.get(name) or obstacle(self.present, name, override)
        return f"{name} cannot be held at {override.setpoint:g}: {cause}" if cause else None
