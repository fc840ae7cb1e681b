"""Watches the control cycle, and holds what it saw for other threads to read without a lock."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from hres.adapters.gateways.mappings import Mappings
from hres.adapters.monitor.devices import doings
from hres.adapters.monitor.summary import summary_document
from hres.adapters.monitor.view import Planned, View
from hres.adapters.mqtt.link import MqttLink
from hres.adapters.state.journal_file import JournalFile
from hres.config import Config
from hres.control.decision import ControlState, Decision, Source
from hres.control.memory import Memory
from hres.control.site import Site
from hres.control.status import input_ages_s
from hres.daemon.ports import Observer
from hres.daemon.status import Status
from hres.simulation.journal import extended

SILENT_FOR_S = 30
"""A cycle that has not turned for this long hangs. It turns while it waits for a plan, too."""


class Monitor(Observer):
    def __init__(
        self,
        config: Config,
        file: JournalFile,
        link: MqttLink,
        now_s: Callable[[], float],
        memory: Callable[[], Memory],
    ) -> None:
        self._file, self._link, self._memory, self._before = file, link, memory, Memory()
        self._site = cache(partial(Site, config.plant, config.inputs))  # Late, as it runs the plugins' code.
        self._pulse_s, self._connections = time.monotonic(), 0
        self.now_s = now_s
        self.view = View(config.plant, Mappings.of(config).topics, file.load().as_of(now_s(), config.plant))
        self.status = Status(ControlState.STARTING, (), now_s())

    @property
    def is_alive(self) -> bool:
        return time.monotonic() - self._pulse_s < SILENT_FOR_S

    @property
    def is_connected(self) -> bool:
        return self._link.connected

    def input_ages_s(self) -> dict[str, float]:
        return input_ages_s(self._memory(), self.now_s())

    def reconfigure(self, config: Config) -> None:
        self._site = cache(partial(Site, config.plant, config.inputs))
        self.view = View(config.plant, Mappings.of(config).topics, self.view.journal, steps=self.view.steps)

    def deciding(self, memory: Memory) -> None:
        self._before = memory

    def decided(self, decision: Decision, memory: Memory) -> None:
        view, before, self._before = self.view, self._before, Memory()
        steps = {**view.steps, decision.source: view.steps.get(decision.source, 0) + 1}
        view = replace(view, decision=decision, doings=(), planned=_followed(view, decision), steps=steps)
        try:
            view = replace(view, doings=doings(view.plant, decision))
            view = replace(view, journal=extended(view.journal, self._site(), before, memory, decision.time_s))
        finally:  # A plugin that fails here must not leave an old step on show.
            self.view = view
            self._publish()
        self._file.save(view.journal)

    def status_changed(self, status: Status) -> None:
        self.status = status
        if self._connections != self._link.connections:
            self._publish()

    def alive(self) -> None:
        self._pulse_s = time.monotonic()

    def _publish(self) -> None:
        self._connections = self._link.connections
        if decision := self.view.decision:
            document = summary_document(self.view, decision.time_s, decision.input_ages_s)
            self._link.publish(self.view.topics.summary, json.dumps(document, separators=(",", ":")), retain=True)


def _followed(view: View, decision: Decision) -> Planned | None:
    if decision.plan and decision.situation:
        return Planned(decision.situation, decision.plan)
    return view.planned if decision.source is Source.PREVIOUS_PLAN else None
