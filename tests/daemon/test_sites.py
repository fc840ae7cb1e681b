"""What a site's gateway reports, through a real broker."""

from pytest import approx

from tests.support.daemon import SMALL_PLANT, codes

VAN = {"type": "flexible_load", "energy_kwh": 20, "min_kw": 4, "max_kw": 10, "window": ["22:00", "06:00"]}


def test_an_arrival_and_an_outage_take_effect_at_once_and_outlast_a_restart(rig):
    devices = SMALL_PLANT["devices"]
    rig.configure(devices={**devices, "van": VAN, "roof": devices["roof"] | {"commanded": False}})
    rig.forecast()
    daemon = rig.start()
    assert not rig.wait("setpoint/van")["on"]

    rig.publish("measurement/van", {"present": True, "energy_kwh": 15, "deadline": "2026-06-10T13:00"})
    assert rig.wait("setpoint/van", lambda told: told["on"])["power_kw"] == approx(10)
    (late,) = rig.wait("plan", lambda plan: plan["shortfalls"])["shortfalls"]
    assert (late["code"], late["device"], late["unit"]) == ("deadline", "van", "kWh")

    rig.publish("measurement/grid/outage", "true")
    rig.wait_problem("grid_outage")
    daemon.kill()
    plan = rig.after(rig.start, "plan")
    assert (max(plan["grid"]["import_kw"]), plan["devices"]["van"]["power_kw"][0]) == (0, approx(4 + 10 - 6))

    rig.after(lambda: rig.publish("measurement/van/deadline", "null"), "setpoint/van", lambda told: not told["on"])
    ended = rig.after(
        lambda: rig.publish("measurement/grid", {"outage": False}), "status", lambda s: "grid_outage" not in codes(s)
    )
    assert ended["state"] == "ok"
    assert not rig.payloads("setpoint/roof")
