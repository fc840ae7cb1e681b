"""Timers and counters as finite automata: the one place that knows each kind of on/off rule."""

from hres.model.arrays import Array
from hres.model.discrete import Discrete, History, Job, Switched
from hres.model.horizon import Horizon
from hres.planning.automata.automaton import Automaton, Rule, Stakes
from hres.planning.automata.breaks import breaks_automaton
from hres.planning.automata.job import job_automaton
from hres.planning.automata.switched import switched_automaton
from hres.planning.levers import Lever

__all__ = ["Automaton", "Rule", "Stakes", "compile_automaton"]


def compile_automaton(
    lever: Lever, kind: Discrete, history: History, horizon: Horizon, stakes: Stakes, hold: Array | None
) -> Automaton:
    if isinstance(kind, Switched):
        automaton = switched_automaton(lever, kind, history, horizon, stakes)
    elif isinstance(kind, Job):
        automaton = job_automaton(lever, kind, history, horizon, stakes)
    else:
        automaton = breaks_automaton(lever, kind, history, horizon)
    return automaton if hold is None else automaton.held(hold)
