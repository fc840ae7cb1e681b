"""A control rig that keeps the day's journal, as the daemon does."""

from hres.control.site import Site
from hres.simulation.journal import Journal, extended
from tests.support.control import Rig


class Diary(Rig):
    journal = Journal()

    def step(self, moment=None, commands=()):
        before, decision = self.memory, super().step(moment, commands)
        site = Site(self.controller.plant, self.controller.inputs)
        self.journal = extended(self.journal, site, before, self.memory, self.now_s)
        return decision
