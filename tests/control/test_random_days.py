"""Whatever arrives and whenever, a step decides, and asks only what the equipment can do."""

import math

import numpy as np
import pytest

from hres.control.decision import Mode
from hres.control.inputs import Command, CommandKind, ForecastUpdate, Reading
from tests.support.control import (
    BATTERY,
    ENGINE,
    HEATING,
    HOUSE,
    ISLAND,
    MARKET,
    ROOF,
    WASHER,
    Rig,
    failing_planner,
    periods,
)

COOLER = {"type": "interruptible_load", "demand_kw": 2, "max_off_minutes": 60, "max_off_minutes_per_day": 120}
DEVICES = {"house": HOUSE, "roof": ROOF, "battery": BATTERY, "engine": ENGINE, "washer": WASHER, "cooler": COOLER}
PLANTS = [
    (DEVICES, ISLAND),
    (DEVICES | {"battery": BATTERY | {"measured": True}}, {"tariff": MARKET | {"peak_price_per_kw": 5}}),
    (HEATING | {"house": HOUSE}, {"inputs": {"devices": {"chp": {"on_change": True}}}}),
]
VALUES = {
    "soc": [0, 0.1, 0.5, 0.55, 1, 55, math.nan],
    "temperature_c": [12, 49, 60, 88, -127],
    "power_kw": [0, -0.01, 1, 4, -6, 10, 1e300],
    "thermal_kw": [0, 9, 30],
    "on": [0, 1, 2],
    "state": ["auto", "auto", "auto", "manual", "fault", 3],
    "import_kw": [0, 5, 30],
    "import_kwh": [0, 100, 101, 103, 1e9],
}
WAITS_S = [0, 0.001, 40, 420, 899.999, 900, 900, 3600, 3 * 86_400, -5000]


def something_happens(rig, random):
    def pick(choices):
        return choices[random.integers(len(choices))]

    rig.now_s += pick(WAITS_S)
    if random.random() < 0.6:
        rig.wait_a_step()
    now_s, names = rig.now_s, [*rig.controller.plant.parts, "stranger"]
    times_s = [None, None, now_s - 600, now_s + 600, 0]
    fields = [pick(list(VALUES)) for _ in range(25)]
    readings = [Reading(pick(names), f, pick(VALUES[f]), now_s, pick(times_s), random.random() < 0.1) for f in fields]
    forecasts = [
        ForecastUpdate(series, now_s, periods(now_s - pick([0, 77, 86_400]), random.uniform(0, top, pick([2, 30]))))
        if random.random() < 0.9
        else ForecastUpdate(series, now_s, value=pick([top, math.inf]))
        for series, top in {"load_kw": 9, "pv_kw": 14, "heat_kw": 30, "buy": 0.5}.items()
        if random.random() < 0.6
    ]
    rig.observe(readings, forecasts)
    rig.controller.waiting_for(rig.memory, now_s)
    rig.planner = pick([rig.optimise, failing_planner])
    override = Command(
        CommandKind.OVERRIDE, pick(names), pick([None, 0, 0, 0.5, 1, 1, -1]), now_s + pick([1, 1800, 9e4])
    )
    return [pick([override] * 8 + [Command(CommandKind.RESUME)] * 4 + [Command(CommandKind.PAUSE)])]


@pytest.mark.parametrize("seed", range(6))
def test_any_inputs_give_setpoints_that_can_be_followed(seed):
    devices, sections = PLANTS[seed % len(PLANTS)]
    rig, random = Rig(devices, "19:00", horizon={"step_minutes": 30}, **sections), np.random.default_rng(seed)
    for _ in range(40):
        sequence, decision = rig.memory.sequence, rig.step(commands=something_happens(rig, random))
        rig.restart()
        assert len(decision.responses) == 1
        assert rig.problem("no_plan") is None
        assert rig.problem("planner_failed") is None or rig.planner is failing_planner
        assert decision.setpoints.keys() == devices.keys() - {"house", "heating", "tank"}
        for name, told in decision.setpoints.items():
            assert told.sequence > sequence
            assert told.valid_from_s == rig.now_s < told.valid_until_s
            assert (told.mode is Mode.FOLLOW) == (told.min_kw is not None)
            if name in ("engine", "chp") and told.mode is not Mode.RELEASE:
                assert told.setpoint == 0 or 0.4 - 1e-6 <= told.setpoint <= 1
                assert told.on == (told.setpoint > 0)
        told = decision.setpoints.get("battery")
        if told and told.mode is not Mode.RELEASE:
            stored_kwh, hours = 20 * rig.level("battery"), decision.situation.horizon.hours[0]
            for power_kw in (told.power_kw, told.min_kw or 0, told.max_kw or 0):
                assert abs(power_kw) <= 10 + 1e-6
                assert -0.004 <= stored_kwh - hours * power_kw * (1 / 0.95 if power_kw > 0 else 0.95) <= 20.004
