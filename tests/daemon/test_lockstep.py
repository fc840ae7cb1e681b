from hres.control.inputs import Reading
from hres.daemon.lockstep import LONGEST_WAIT_S, Lockstep


def meter(time_s):
    return Reading("grid", "import_kwh", 1.0, received_s=0, time_s=time_s)


def in_step(stopwatch=lambda: 0):
    lockstep = Lockstep(stopwatch)
    lockstep.hear([meter(0)])
    lockstep.begin_step(0)
    return lockstep


def test_a_step_waits_for_the_meter_of_a_gateway_that_was_in_step():
    lockstep = in_step()
    lockstep.begin_step(400)  # a replan between two boundaries
    lockstep.hear([Reading("battery", "soc", 0.5, received_s=0, time_s=900)])
    assert lockstep.holds_back(900)
    lockstep.hear([meter(900)])
    assert not lockstep.holds_back(900)


def test_a_gateway_that_reports_after_each_step_is_not_waited_for():
    lockstep = Lockstep()
    lockstep.begin_step(0)
    lockstep.hear([meter(0)])
    assert not lockstep.holds_back(900)


def test_a_gateway_that_has_gone_is_waited_for_once():
    now_s = [0]
    lockstep = in_step(lambda: now_s[0])
    assert lockstep.holds_back(900)
    now_s[0] = LONGEST_WAIT_S
    assert not lockstep.holds_back(900)
    lockstep.begin_step(900)
    assert not lockstep.holds_back(1800)
